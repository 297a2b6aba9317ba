"""What probes on the stimulator's outputs would see."""

from typing import NamedTuple


class Phase(NamedTuple):
    """A stretch of constant current, which is negative while `cathode` sinks it."""

    start_us: float
    duration_us: float
    cathode: int
    anode: int
    current_ua: float


class Short(NamedTuple):
    """The pair's leads are joined, from now until the next phase on any pair."""

    start_us: float
    cathode: int
    anode: int
