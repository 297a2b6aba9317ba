"""The console's hold on one device: it attends each procedure, and watches the device between."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bdbci.console.live import LiveRun, signal_view
from bdbci.console.virtual import VirtualBench
from bdbci.device import Client, Status
from bdbci.device.events import Event
from bdbci.device.ports import SerialPort
from bdbci.device.session import Session
from bdbci.errors import BdbciError
from bdbci.notes import Notes
from bdbci.protocols import procedures
from bdbci.protocols.blind_run import BLIND
from bdbci.protocols.operator import POLL_S, Operator, Prompt, Result
from bdbci.protocols.settings_file import is_surface
from bdbci.protocols.signal_quality import LevelWindow, SignalWindow
from bdbci.runs.controller import Run

if TYPE_CHECKING:
    from bdbci.console.station import Station

UNATTENDED_S = 300.0  # Armed, and waiting this long for the operator, it disarms.
_LISTEN_S = 0.04
_ASK_EVERY_S = 0.5
_DRAW_EVERY_S = 0.15
_PATIENCE_S = 1.5  # for an answer between runs


class HaltedError(Exception):
    """Unwinds work that STOP has ended."""


@lru_cache(maxsize=1)
def _notes(image: bytes) -> dict[str, Any] | None:
    return asdict(Notes.from_image(image)) if image else None


class _WatchedSession(Session):
    """Every long wait of a session asks for the status, which makes that the place to break in."""

    def __init__(self, client: Client, impedance_log: Path, watch: Callable[[], None]) -> None:
        super().__init__(client, impedance_log=impedance_log)
        self._watch = watch
        self.latest, self.heard_s = client.status(), time.monotonic()

    def status(self) -> Status:
        self.latest, self.heard_s = super().status(), time.monotonic()
        self._watch()
        return self.latest


class Attendant(Operator):
    session: _WatchedSession

    def __init__(
        self, station: "Station", transport: SerialPort | VirtualBench, impedance_log: Path
    ) -> None:
        self._station, self._transport = station, transport
        self.bench = transport if isinstance(transport, VirtualBench) else None
        self.live: LiveRun | None = None  # the run under way, or else the last
        self.window: SignalWindow | LevelWindow | None = None  # while the signal is being watched
        self.asked: Prompt | None = None
        self.trouble: str | None = None  # with the link, between runs
        self.stand_in = False  # whether the bench's participant answers
        self.attended_s = time.monotonic()
        self._answer: str | None = None
        self._haltable = self._stop_pending = False
        self._blocks_drawn = 0
        self.input_ohms: list[int | None] = []  # as of the last start of watching
        self._signal: tuple[float, dict[str, Any] | None] = (0.0, None)
        try:
            super().__init__(_WatchedSession(Client(transport), impedance_log, self._watch))
            self.impedances_ohm = procedures.impedances_ohm(self.session)
            self._device_id = self.session.client.link.device_id
        except BaseException:
            transport.close()
            raise

    @property
    def run(self) -> Run | None:
        """The one under way."""
        return self.live.run if self.live and not self.live.run.ended else None

    def attend_start(self, make: Callable[[], Run], timed: bool) -> Run:
        if self._stop_pending:
            raise HaltedError
        self._hurry(timed)
        with self.haltable():
            run = make()
        self.live = LiveRun(run, blind=run.header.condition.startswith(BLIND))
        self.attended_s = time.monotonic()
        return run

    def poll(self, run: Run, wait_s: float = POLL_S) -> list[Event]:
        """After STOP it returns only when the run has ended, so that nothing more is asked for."""
        events: list[Event] = []
        while True:
            news = super().poll(run, wait_s)
            events += news
            if self.live:
                self.live.add(news)
            if self.bench:
                self.bench.feel(news)
            if run.header.planned_s is None and time.monotonic() > self.attended_s + UNATTENDED_S:
                self.attended_s = time.monotonic()
                self._station.tell(f"Disarmed after {UNATTENDED_S:g} s unattended.")
                self._station.request_stop()
            self._station.serve()
            if self._stop_pending and run.confirmed:
                self._station.confirm_stop()
            if run.ended or not self._stop_pending:
                return events

    def prompt(self, prompt: Prompt) -> None:
        self.asked, self._answer, self.attended_s = prompt, None, time.monotonic()
        self._hurry(prompt.question is None)
        if self.bench and self.stand_in and prompt.question:
            self._answer = self.bench.answer(prompt)

    def answer(self) -> str | None:
        return self._answer

    def take_answer(self, trial: int, answer: str) -> None:
        asked = self.asked
        if not asked or asked.trial != trial or answer not in asked.answers or self._answer:
            raise BdbciError(f"trial {trial} is not waiting for the answer '{answer}'.")
        self._answer = answer

    def compute(self, work: Callable[[], Result]) -> Result:
        self.asked = None
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(work)
            while not future.done():
                self.idle()
                self._station.serve()
        return future.result()

    @contextmanager
    def at_work(self) -> Iterator[None]:
        self._stop_pending = False
        if self.window:
            self.window = None
            self.session.stop()
        try:
            yield
        finally:
            self.asked = None
            self._hurry(False)
            if self.live is None or self.live.run.link_up:
                with suppress(BdbciError):  # `idle` will find that the device is gone.
                    self.session.status()

    @contextmanager
    def haltable(self) -> Iterator[None]:
        """For waits that do not poll: STOP raises inside them, and they stop on their way out."""
        self._haltable = True
        try:
            yield
        finally:
            self._haltable = False

    def watch_signal(self) -> None:
        self.rest_simulated_subject()
        self.session.events()
        self.input_ohms = self.session.client.input_impedances_ohm()
        jobs = procedures.watching_jobs(self.session) or procedures.SIGNAL_ONLY
        self.window = (LevelWindow if jobs.levels else SignalWindow)(self.session.start(jobs))

    def idle(self) -> None:
        """A device that falls silent or is unplugged is sought until it is back."""
        try:
            with self.session.client.link.patience(_PATIENCE_S):
                if self.trouble:
                    self._rejoin()
                events = self.session.events(_LISTEN_S)
                if self.window:
                    self.window.add(events)
                if self._ask_if_due():
                    self.impedances_ohm = procedures.impedances_ohm(self.session)
                    if self.session.latest.state != "live":
                        self.window = None
        except BdbciError as error:
            self.trouble = str(error)
            time.sleep(_LISTEN_S)

    def stop(self) -> None:
        """Returns only when the device has confirmed it. Otherwise it is tried again."""
        self._stop_pending, self.window = True, None
        if self.run:
            self.run.stop()
            return
        try:
            with self.session.client.link.patience(_PATIENCE_S):
                self.session.stop()
        except BdbciError as error:
            self.trouble = str(error)
            raise

    def close(self) -> None:
        try:
            with self.session.client.link.patience(3 * _PATIENCE_S):
                self.session.client.stop()
        except BdbciError as error:
            raise BdbciError(
                f"the device has not confirmed STOP, so press its emergency stop: {error}"
            ) from error
        finally:
            self.release()

    def release(self) -> None:
        self._transport.close()

    def view(self) -> dict[str, Any]:
        session, run = self.session, self.run
        status, link = session.latest, session.client.link
        return {
            "name": self._transport.name,
            "simulated": self.simulated,
            "bench": self.bench is not None,
            "state": run.state if run else status.state,
            **{name: getattr(status, name) for name in ("board", "model_id", "fault", "advice")},
            "silent_s": run.silent_s if run else time.monotonic() - session.heard_s,
            "trouble": self.trouble,
            "retries": link.retries,
            "damaged_frames": link.damaged_frames + status.damaged_frames,
            "by_radio": link.narrow,
            "notes": _notes(session.setup.image),
            "legs": {} if is_surface(session.setup) else session.setup.legs(),
            "duplex_calibrated": bool(session.setup.cleaner),
            "impedances_ohm": self.impedances_ohm,
            "input_ohms": self.input_ohms,
            "channel_names": self.channel_names,
            "watching": self.window is not None,
            "signal": self._signal_view(),
            "run": self.live.view() if self.live else None,
            "asked": self.asked._asdict() if self.asked else None,
        }

    def _signal_view(self) -> dict[str, Any] | None:
        due = time.monotonic() - self._signal[0] > _DRAW_EVERY_S
        if due and self.window and self.window.blocks_seen != self._blocks_drawn:
            self._blocks_drawn = self.window.blocks_seen
            shown = signal_view(self.window, self.channel_names or ())
            self._signal = (time.monotonic(), shown) if shown else self._signal
        made_s, shown = self._signal
        return shown | {"age_s": time.monotonic() - made_s} if shown else None

    def _ask_if_due(self) -> bool:
        if due := time.monotonic() - self.session.heard_s >= _ASK_EVERY_S:
            self.session.status()
        return due

    def _rejoin(self) -> None:
        session = self.session
        if isinstance(self._transport, SerialPort):
            self._transport.reopen()
        if self._stop_pending:
            session.client.stop()
        session.client.link.greet()
        if (found := session.client.link.device_id) != self._device_id:
            raise BdbciError(
                f"another board, {found}, is on the port. Plug {self._device_id} in again, or "
                "disconnect and connect to use this one."
            )
        session.renew()
        session.status()
        self.trouble = None
        if self._stop_pending:
            self._station.confirm_stop()

    def _hurry(self, hurrying: bool) -> None:
        if self.bench:
            self.bench.hurrying = hurrying

    def _watch(self) -> None:
        if self._haltable:
            if self._station.stop_is_waiting():
                self._haltable = False
                raise HaltedError
            self._station.publish_if_due()
