"""The graded decoder's whole job on the virtual bench, in the order of the paper's session."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from matplotlib.figure import Figure

from bdbci.bench.demos.parts import show_picture, simulated_warning, table_lines
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.decoders.graded import task
from bdbci.decoders.graded.calibration import Point, held_angle, recalibrate
from bdbci.decoders.graded.control import GradedControl, simulated_source
from bdbci.decoders.graded.decoder import graded_part
from bdbci.decoders.graded.outcome import Outcome
from bdbci.decoders.graded.subject import CHANNELS, simulated_array
from bdbci.decoders.graded.wrist import Wrist
from bdbci.device import Client
from bdbci.device.session import Session
from bdbci.errors import BdbciError
from bdbci.models.model import Model
from bdbci.models.training import train
from bdbci.pages import Page, format_value
from bdbci.runs.controller import Run
from bdbci.runs.reader import read_log
from bdbci.stimulation.plan import parse_stimulation

SIMULATED = simulated_warning("wrist")
SETTINGS = """
[electrode]
kind = "surface"
area_mm2 = 500
[muscle]
contacts = ["flexor", "return"]
current_ma = 20
frequency_hz = 20
phase_us = 500
"""
BLOCK_S = 122.0  # twelve targets, and the last one's grace

_UNSEEN_DEG = (71.0, 90.0, 114.0, 128.0)  # the paper's second block of new angles
_MOST_TIRING_BLOCKS = 3
_BREAK_S = 30.0
_COLUMNS = {"success": "cues met", "target_success": "targets met", "spread_deg": "spread (deg)"}
_PAPER = {
    "Friedenberg et al., tired": {"success": 0.667, "spread_deg": 26.6},
    "Friedenberg et al., recalibrated": {"success": 0.889, "spread_deg": 10.0},
}
_PICTURE_IN = (10.0, 2.2)  # for each block


class Sitting:
    """One subject's blocks and calibrations, with a wrist that stays tired between them."""

    def __init__(self, model: Model, session: Session, folder: Path) -> None:
        self._model, self._session, self._folder = model, session, folder
        self.wrist = Wrist()
        self.blocks: dict[str, Outcome] = {}

    def calibrate(self) -> list[Point]:
        self._take_break()
        return recalibrate(self._session, SETTINGS, held_angle(self.wrist))

    def run(self, name: str, angles_deg: Sequence[float], duration_s: float = BLOCK_S) -> Outcome:
        graded, channels, number = graded_part(self._model), self._model.channels, len(self.blocks)
        source = simulated_source(graded, channels, angles_deg, 1 + number)
        self._take_break()
        self.wrist.restart_clock()
        control = GradedControl(graded, channels, self._session, source, True, self.wrist)
        path = self._folder / f"{number}.bdlog"
        with Run(self._session, control.jobs, path, None, duration_s=duration_s) as run:
            while not run.ended:
                control.step(run, run.poll())
        if run.ended != "finished":
            raise BdbciError(f"the simulated run ended early ({run.ended}). {run.alarm or ''}")
        self.blocks[name] = Outcome(read_log(path))
        return self.blocks[name]

    def _take_break(self) -> None:
        self._session.events(_BREAK_S)
        self.wrist.rest(_BREAK_S)

    def play(self, say: Callable[[str], None] = lambda _: None) -> None:
        """Blocks until the watch asks for recalibration; then that, and a block of new angles."""
        self.calibrate()
        say("3/4 pointing at targets until the wrist tires")
        for number in range(1, _MOST_TIRING_BLOCKS + 1):
            if self.run(f"block {number}", task.ANGLES_DEG).asked_s is not None:
                break
        say("4/4 calibrating again, and pointing at angles that were never trained")
        self.calibrate()
        self.run("recalibrated, unseen angles", _UNSEEN_DEG)


@contextmanager
def sitting(model: Model, target: Any = "cpython") -> Iterator[Sitting]:
    with VirtualDevice(target) as device, TemporaryDirectory() as folder:
        session = Session(Client(device), impedance_log=None)
        session.configure(model.image, parse_stimulation(SETTINGS, "the settings"))
        yield Sitting(model, session, Path(folder))


def demo(
    report: Path, picture: Path, target: str, say: Callable[[str], None]
) -> tuple[dict[str, Any], str]:
    say(f"1/4 training on {BLOCK_S:.0f} s of {len(CHANNELS)} simulated firing rates")
    model = train(simulated_array(BLOCK_S), decoder="graded")
    say(f"2/4 flashing a virtual {target} device, and measuring the muscle's curve")
    with sitting(model, target) as day:
        day.play(say)
    runs = {name: outcome.scores() for name, outcome in day.blocks.items()}
    result = {
        "simulated": True,
        "decoder": "graded",
        "target": target,
        "model_id": model.model_id,
        "cv_r2": model.training["cv_r2"],
        "runs": runs,
        "report": str(report),
        "picture": str(picture),
    }
    named = {f"{name} (simulated)": scores for name, scores in runs.items()} | _PAPER
    rows = [
        [name, *(format_value(each.get(key)) for key in _COLUMNS)] for name, each in named.items()
    ]
    header = ["", *_COLUMNS.values()]
    size_in = _PICTURE_IN[0], _PICTURE_IN[1] * len(runs)

    page = Page("Graded wrist flexion", f"The firmware on the virtual {target} target", [SIMULATED])
    page.table(header, rows)
    page.facts({"model": model.model_id, "cross-validated R2": result["cv_r2"]})
    caption = (
        "A cue is met, and green, if the wrist stays within 15 degrees of it for 2 s. As the "
        "muscle tires it falls short of what is decoded, until its curve is measured again."
    )
    show_picture(page, picture, caption, size_in, lambda figure: _draw(figure, day.blocks))
    page.write(report)
    return result, "\n".join([SIMULATED, "", *table_lines([header, *rows], 40, 14)])


def _draw(figure: Figure, blocks: dict[str, Outcome]) -> None:
    column = figure.subplots(len(blocks), sharex=True)
    for axes, (name, outcome) in zip(column, blocks.items(), strict=True):
        outcome.draw(axes)
        met = f"{outcome.met.count(True)} of {outcome.scores()['cues']} cues met"
        axes.set_title(f"{name.capitalize()}: {met} (simulated)", loc="left")
    column[-1].set_xlabel("time (s)")
