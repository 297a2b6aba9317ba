"""What a device tells of a run. `time_s` is on its clock, from the opening of the session."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Event:
    time_s: float


@dataclass(frozen=True)
class StateChanged(Event):
    state: str  # "live" or "checking" as a run begins, then perhaps "armed", and at last "idle"


@dataclass(frozen=True)
class Faulted(Event):
    """The run has ended, and the fault is latched."""

    fault: str
    advice: str


@dataclass(frozen=True)
class Decided(Event):
    """At the time when its last block was read."""

    value: float  # P(MOVE)
    move: bool
    has_signal: bool
    vetoed: bool = False  # IDLE because of an eye movement


@dataclass(frozen=True)
class Stepped(Event):
    began: bool  # The button is being pressed; or else the step is over.
    completed: int  # steps that have ended with their tone, since the device booted


@dataclass(frozen=True)
class Swung(Event):
    leg: str
    began: bool


@dataclass(frozen=True)
class HandMoved(Event):
    command: str  # "close", "open" or "hold"; it stands until the next


@dataclass(frozen=True)
class Train(Event):
    """At the time of its first pulse, though it is told of only after its last."""

    leg: str
    pulses: int
    period_us: int
    charge_nc: int  # of the first phases
    residual_mv: int  # the reading furthest from zero
    cut_by: str | None  # "stop", "duty", a fault, or for set-points "expired" or "longest"
    probe: bool  # part of the impedance check

    @property
    def end_s(self) -> float:
        return self.time_s + self.pulses * self.period_us / 1e6


@dataclass(frozen=True)
class Pulse(Event):
    """One pulse of surface stimulation."""

    commanded_ua: int
    measured_ua: int
    phase_us: int
    level: int  # the set-point that it followed


@dataclass(frozen=True)
class TrainRefused(Event):
    leg: str
    advice: str


@dataclass(frozen=True)
class Impedance(Event):
    leg: str
    access_ohm: int
    polarisation_mv: int  # at the set current
    mismatch_permille: int  # between the phases' currents
    fault: str | None


@dataclass(frozen=True)
class FellBack(Event):
    """The device gave up full duplex, and interleaves for the rest of the run."""

    reason: str


@dataclass(frozen=True, eq=False)
class Signal(Event):
    """One block as the amplifier gave it, at the time of its first frame."""

    block: int  # from 0 at the start of the run
    counts: NDArray[np.int16]  # [frame, 32]


@dataclass(frozen=True, eq=False)
class Levels(Event):
    """Of one block, at the time of its first frame; about two are sent a second."""

    range_counts: NDArray[np.float64]  # [32]: largest less smallest, up to 6 % too low


@dataclass(frozen=True)
class Lost(Event):
    """What the device made but the host never got, at the time when that was found."""

    what: str  # "decisions", "events" or "blocks"
    count: int
