"""A host's dealings with one device: configure, start, listen, stop."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from bdbci.device import advice, impedance
from bdbci.device.client import Client, Status, Totals
from bdbci.device.events import Event, Impedance, Train, TrainRefused
from bdbci.device.setup import Setup
from bdbci.device.telemetry import Telemetry
from bdbci.errors import BdbciError
from bdbci.stimulation import StimulationPlan
from bdbci.stimulation.plan import LEG_NAMES
from bdbci_core import protocol
from bdbci_core.image import Image

_ARMING_PATIENCE_S = 30.0
_ASK_EVERY_S = 0.1
_KEEP_ALIVE_S = 0.2  # so that ten in a row must be lost to end a run
_LAST_WORDS_S = 0.05  # for the report of a train that STOP has cut short


@dataclass(frozen=True)
class Jobs:
    """What a run does. With `stimulate` but not `step`, the legs take turns during MOVE."""

    decode: bool = True
    step: bool = False
    stimulate: bool = False
    duplex: bool = False  # go on decoding through steps and trains
    signal: bool = False  # send the amplifier's raw blocks
    hand: bool = False  # drive a glove or an orthosis
    set_points: bool = False  # surface stimulation follows the host's; give decode=False
    levels: bool = False  # send each input's size, which a radio can carry
    independent: bool = False  # keep the outputs on even if this host falls silent

    @property
    def supervised(self) -> bool:
        has_outputs = self.step or self.stimulate or self.hand or self.set_points
        return has_outputs and not self.independent

    def bits(self) -> int:
        return (
            self.decode * protocol.DECODE
            | self.step * protocol.STEP
            | self.stimulate * protocol.STIMULATE
            | self.duplex * protocol.DUPLEX
            | self.signal * protocol.SEND_SIGNAL
            | self.hand * protocol.HAND
            | self.set_points * protocol.SET_POINTS
            | self.levels * protocol.SEND_LEVELS
            | self.supervised * protocol.SUPERVISED
        )


@dataclass(frozen=True)
class Acquisition:
    start_s: float  # when the run's first frame was sampled, on the session's clock
    rate_hz: float
    block_frames: int
    uv_per_count: float


class Session:
    """It may be opened on a device that is already running, and leaves it running if dropped.

    A supervised run lasts only while the session is used: call `events` at least once a second.
    Each impedance measured is appended to `impedance_log`. It is for one thread at a time.
    """

    def __init__(self, client: Client, *, impedance_log: Path | None) -> None:
        self.client = client
        self._impedance_log = impedance_log
        self.renew()

    def renew(self) -> None:
        """Begin afresh, with a new clock, as is needed once the device has restarted."""
        client = self.client
        client.keep_alive()  # If a supervised run is going on, this takes it over.
        self.setup = client.read_setup()
        self._waiting: list[Event] = []
        client.telemetry(0)  # What was waiting in the port may be of an earlier run.
        status = client.status()
        self._with_signal = bool(status.jobs & protocol.SEND_SIGNAL)
        self._supervising = bool(status.jobs & protocol.SUPERVISED)
        self._kept_alive_s = -math.inf
        image = self.setup.image
        frames = Image(image).block_frames if image else protocol.DEFAULT_BLOCK_FRAMES
        self._telemetry = Telemetry(status, client.link.transport.now_s, frames)

    @property
    def lost(self) -> Counter[str]:
        """The sums of the `Lost` events so far."""
        return self._telemetry.lost

    def configure(self, image: bytes | None = None, plan: StimulationPlan | None = None) -> None:
        """Store a model's image, stimulation settings or both, and keep what is not given."""
        self.store(self.setup.updated(image, plan))

    def store(self, setup: Setup) -> None:
        self.client.store(setup)
        self.setup = setup

    def start(self, jobs: Jobs) -> Acquisition:
        """Start a run. If it has outputs, wait until the device has checked them and is armed."""
        if (jobs.stimulate or jobs.set_points) and self._impedance_log:
            impedance.check_appendable(self._impedance_log)
        self.status()
        self._supervising, self._kept_alive_s = jobs.supervised, -math.inf
        self._keep_alive()
        start_us, rate_mhz, block_frames, nv_per_count = self.client.start(jobs.bits())
        self._with_signal = jobs.signal
        self._telemetry.begin_run(block_frames)
        start_s = self._telemetry.time_s(start_us)
        try:
            self._await_checks()
        except BaseException:
            self.client.stop()  # Nobody is left to know that it went on to arm.
            raise
        return Acquisition(start_s, rate_mhz / 1000, block_frames, nv_per_count / 1000)

    def events(self, duration_s: float = 0.0) -> list[Event]:
        """Listen for a while, and give all that has come since the last call, as it came."""
        self._listen(duration_s)
        events, self._waiting = self._waiting, []
        return events

    def train(self, leg: str, duration_s: float) -> None:
        """Start one train on an armed device, which ends it by its own clock."""
        if leg not in LEG_NAMES or not 0.001 <= duration_s <= 60:
            raise BdbciError(
                f"cannot give a train of {duration_s} s to the leg '{leg}'. Name left or right, "
                "and a length from 0.001 s to the settings' longest train."
            )
        self.client.link.ask(protocol.TRAIN, LEG_NAMES.index(leg), round(duration_s * 1000))

    def stop(self) -> Status:
        """Gives the status only once the device has confirmed that its outputs are off."""
        self.client.stop()
        self._listen(_LAST_WORDS_S)
        return self.status()

    def status(self) -> Status:
        """Also counts what was lost at the very end of the stream."""
        status = self.client.status()
        self.count_losses(status)
        return status

    def count_losses(self, status: Status) -> None:
        """Make `Lost` events of all that was sent before this status and has not come."""
        self._supervising = bool(status.jobs & protocol.SUPERVISED)
        self._listen(0)
        self._waiting += self._telemetry.reconcile(status, self._with_signal)

    def time_s(self, status: Status) -> float:
        return self._telemetry.time_s(status.ticks_us)

    def now_s(self) -> float:
        """Asks the device for its time."""
        return self.time_s(self.status())

    def totals(self) -> dict[str, Totals]:
        return self.client.totals(self.setup.pair_names())

    def _await_checks(self) -> None:
        clock_s = self.client.link.transport.now_s
        give_up_s = clock_s() + _ARMING_PATIENCE_S
        while (status := self.status()).state == "checking":
            if clock_s() > give_up_s:
                raise BdbciError(
                    f"the device was still checking its outputs after {_ARMING_PATIENCE_S:g} s, "
                    "and has been stopped. Reset it and try again."
                )
            self._listen(_ASK_EVERY_S)
        if status.fault:
            self._listen(_LAST_WORDS_S)
            raise BdbciError(
                f"the device did not arm: {status.fault}. {status.advice} {advice.CLEAR_FAULT}"
            )

    def _keep_alive(self) -> None:
        now_s = self.client.link.transport.now_s()
        if self._supervising and now_s >= self._kept_alive_s + _KEEP_ALIVE_S - 1e-6:
            self._kept_alive_s = now_s
            self.client.keep_alive()

    def _listen(self, duration_s: float) -> None:
        clock_s = self.client.link.transport.now_s
        end_s = clock_s() + duration_s
        self._keep_alive()
        while self._supervising and (due_s := self._kept_alive_s + _KEEP_ALIVE_S) < end_s:
            self._take(due_s - clock_s())
            self._keep_alive()
        self._take(end_s - clock_s() if self._supervising else duration_s)

    def _named(self, event: Event) -> Event:
        """The device numbers a muscle's pair as it does the left leg's."""
        if isinstance(event, Impedance | Train | TrainRefused) and event.leg == LEG_NAMES[0]:
            return replace(event, leg=self.setup.pair_names()[0])
        return event

    def _take(self, duration_s: float) -> None:
        for packet in self.client.telemetry(duration_s):
            for event in map(self._named, self._telemetry.read(packet)):
                self._waiting.append(event)
                if isinstance(event, Impedance) and self._impedance_log:
                    contacts = self.setup.legs()[event.leg]["contacts"]
                    impedance.append(self._impedance_log, event, contacts, self.client.link.board)
