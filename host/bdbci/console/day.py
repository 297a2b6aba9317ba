"""All the state of an operator's day, and what the pages are shown of it."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from serial.tools import list_ports

from bdbci.bench.trial import bench_stimulation
from bdbci.console.attendant import Attendant
from bdbci.console.background import Command
from bdbci.console.catalogue import catalogue
from bdbci.console.folder import Folder
from bdbci.console.station import Station
from bdbci.console.virtual import VirtualBench
from bdbci.decoders import DECODERS
from bdbci.device import impedance
from bdbci.device.ports import SerialPort, find_port
from bdbci.errors import BdbciError
from bdbci.models.model import Model, load_model
from bdbci.notes import Notes
from bdbci.protocols import procedures
from bdbci.protocols.grasp_task import GraspTask
from bdbci.protocols.percepts import read_percepts
from bdbci.protocols.settings_file import SettingsFile
from bdbci.text import read_text

LOG, MODEL, SETTINGS = ".bdlog", ".npz", ".toml"
RUNS = "walk|run"  # the kinds of log that a report is about
_LIST_EVERY_S = 1.0


class Day:
    """Only the station's thread may change it."""

    def __init__(self, folder: Folder, speed: float) -> None:
        self.folder, self.speed = folder, speed
        self.station = Station(self._describe)
        self.decoder = "walk"  # the one to train
        self.grasp_task: tuple[GraspTask, Path] | None = None  # the latest, and its log
        self.settings = SettingsFile()
        self.percepts: list[dict[str, str]] = []
        self.calibration: dict[str, Any] | None = None
        self.tasks: list[dict[str, Any]] = []
        self._command: tuple[Command, Callable[[], str]] | None = None
        self._models: dict[Path, Model | None] = {}
        self._listing: tuple[float, dict[str, Any]] = (0.0, {})

    def open(self) -> None:
        self.station.open()

    def close(self) -> None:
        self.station.close()
        if self._command:
            self._command[0].close()

    def connect(self, port: str | None, virtual: bool = False) -> None:
        """A device that is already running is left as it is."""
        station = self.station
        if station.attendant:
            raise BdbciError("a device is already connected. Disconnect it first.")
        transport = VirtualBench(self.speed) if virtual else SerialPort(find_port(port))
        named_log = os.environ.get("BDBCI_IMPEDANCE_LOG")
        history = impedance.default_log() if named_log else self.folder.path / "impedance.jsonl"
        attendant = Attendant(station, transport, history)
        try:
            self._resume(attendant)
        except BaseException:
            attendant.release()
            raise
        station.attendant, station.stop, station.notice = attendant, None, None
        self.relist()
        if attendant.session.latest.state == "idle" and procedures.watching_jobs(attendant.session):
            station.begin("reading the signal", attendant.watch_signal)
        self.percepts = []
        try:
            self.percepts = read_percepts(self.percept_table)
        except BdbciError as error:  # It must not keep the operator from the device.
            station.tell(str(error), trouble=True)

    @property
    def percept_table(self) -> Path:
        return self.folder.named("percepts", ".csv")

    def in_background(self, title: str, words: list[str | Path], done: Callable[[], str]) -> None:
        """`done` gives what to tell the operator after a success."""
        if self._command:
            raise BdbciError(f"{self._command[0].title} is under way. Wait for it, or cancel it.")
        self._command = (Command(title, words), done)

    def cancel_background(self) -> None:
        if self._command:
            self._command[0].close()
            self._command = None

    def active_model(self) -> Model:
        image = self.station.device().session.setup.image
        for path in reversed(self.folder.find("model", MODEL)):
            if (model := self._loaded(path)) and model.image == image:
                return model
        raise BdbciError(
            "the device holds none of this folder's models. Train and flash in step 3."
        )

    def relist(self) -> None:
        self._listing = (0.0, self._listing[1])

    def cue_view(self) -> dict[str, Any]:
        """For the participant. Any thread may ask, so that a cue is shown without delay."""
        attendant = self.station.attendant
        if attendant is None:
            return {"cue": None, "asked": None, "decoded": None, "simulated": False}
        run, live, asked = attendant.run, attendant.live, attendant.asked
        feedback = run and live and not (run.header.jobs["step"] or run.header.jobs["stimulate"])
        task, log = self.grasp_task or (None, None)
        return {
            **(live.for_participant() if run and live else {}),
            "trial": task.shown(run.time_s) if task and run and run.path == log else None,
            "cue": run.cue if run else None,
            "asked": asked._asdict() if asked else None,
            "decoded": live.decoded if live and feedback else None,
            "simulated": attendant.simulated,
            "stale": bool(run and not run.link_up),
        }

    def _resume(self, attendant: Attendant) -> None:
        """Take up what the folder and the device hold."""
        folder, session = self.folder, attendant.session
        if folder.simulated != attendant.simulated:
            self.calibration, self.tasks, self.grasp_task = None, [], None
        folder.simulated = attendant.simulated
        if (held := Notes.from_image(session.setup.image).decoder) in DECODERS:
            self.decoder = str(held)
        names = folder.channel_names() or (attendant.bench and attendant.bench.channel_names)
        attendant.channel_names = procedures.input_names(session, names or None)
        if kept := folder.find("stimulation", SETTINGS):
            self.settings = SettingsFile(read_text(kept[-1])).with_blocks_of(session.setup)
            if attendant.bench:
                session.store(self.settings.applied_to(session.setup))
        else:
            if attendant.bench:
                session.configure(plan=bench_stimulation())
            self.settings = SettingsFile.from_device(session.setup)

    def _describe(self) -> dict[str, Any]:
        self._collect_command()
        if time.monotonic() - self._listing[0] > _LIST_EVERY_S:
            self._listing = (time.monotonic(), self._list())
        station, command = self.station, self._command and self._command[0]
        return {
            **self._listing[1],
            "folder": self.folder.path.name,
            "speed": self.speed,
            "catalogue": catalogue(),
            "decoder": self.decoder,
            "grasp_task": self.grasp_task
            and {"trials": self.grasp_task[0].trials, "results": list(self.grasp_task[0].results)},
            "device": station.attendant.view() if station.attendant else None,
            "activity": station.activity,
            "notice": station.notice,
            "background": command
            and {"title": command.title, "elapsed_s": time.monotonic() - command.began_s},
            "settings": {"form": self.settings.form(), "blocked": self.settings.blocked},
            "percepts": self.percepts,
            "calibration": self.calibration,
            "tasks": list(self.tasks),
        }

    def _collect_command(self) -> None:
        if self._command and self._command[0].done:
            (command, done), self._command = self._command, None
            refusal = command.refusal()
            command.close()
            self.relist()
            text = f"{command.title} failed: {refusal}" if refusal else done()
            self.station.tell(text, trouble=bool(refusal))

    def _list(self) -> dict[str, Any]:
        folder = self.folder
        try:
            return {
                "ports": []
                if self.station.attendant
                else [p.device for p in list_ports.comports()],
                "recordings": [path.name for path in folder.find("training", LOG)],
                "walks": [path.name for path in folder.find(RUNS, LOG)],
                "reports": [path.name for path in folder.find("report", ".html")],
                "models": [m for path in folder.find("model", MODEL) if (m := self._model(path))],
            }
        except OSError as error:
            self.station.tell(f"cannot read the folder {folder.path}: {error.strerror}.", True)
            return self._listing[1]

    def _loaded(self, path: Path) -> Model | None:
        if path not in self._models:
            try:
                self._models[path] = load_model(path)
            except BdbciError as error:
                self._models[path] = None
                self.station.tell(str(error), trouble=True)
        return self._models[path]

    def _model(self, path: Path) -> dict[str, Any] | None:
        attendant = self.station.attendant
        if attendant and attendant.run and path not in self._models:
            return None  # A first load can take seconds, and STOP and the keep-alives would wait.
        if (model := self._loaded(path)) is None:
            return None
        return {
            "file": path.name,
            "model_id": model.model_id,
            "channels": len(model.channels),
            "decoder": model.decoder,
            "effector": model.notes.effector,
            "thresholds": model.float_model.thresholds,
            **{key: model.training.get(key) for key in ("cv_rho", "cv_lag_s", "cv_r2", "warnings")},
        }
