"""What the reader of one format hands over: the file as it is, before units and labels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from bdbci.recordings.recording import Label
from bdbci.recordings.timeline import Reader, Timeline

_BREAKS = ("bad_acq_skip", "bad boundary", "edge boundary", "boundary")


class Kind(Enum):
    BRAIN = "brain"
    TRIGGER = "trigger"  # codes, from which labels are made
    OTHER = "other"


@dataclass
class Channel:
    """A stored number times `gain`, plus `offset`, is a value in `unit`."""

    name: str
    unit: str = ""
    kind: Kind | None = None  # None: judge by the name and unit
    gain: float = 1.0
    offset: float = 0.0
    bad: bool = False
    position_mm: tuple[float, float, float] | None = None
    impedance_kohm: float = 0.0  # 0 or NaN if it is not known
    amplifier_input: int | None = None


@dataclass
class Source:
    file_format: str
    channels: list[Channel]
    read: Reader  # counts stored samples, and so knows nothing of gaps
    timeline: Timeline
    labels: list[Label] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Streams with clocks of their own. Their readers count samples of the time grid.
    sides: list[tuple[list[Channel], Reader]] = field(default_factory=list)
    # Stretches, in seconds, that are stored but hold no signal.
    blanks: list[tuple[float, float]] = field(default_factory=list)
    words: dict[float, str] = field(default_factory=dict)
    mains_hz: float | None = None
    stated_scale: float = 1.0  # a factor that the file gives, and that --scale would replace
    started: datetime | None = None
    # True for bare tables and arrays, in which a column of codes may pass for a channel.
    untyped: bool = False

    def take_labels(self, labels: Sequence[Label]) -> None:
        """Keep the labels, but make gaps of those that MNE and EEGLAB put at skips and joins."""
        one_sample_s = 1 / self.timeline.rate_hz
        self.labels = [label for label in labels if label.name.lower() not in _BREAKS]
        breaks = {
            (start_s, max(stop_s, start_s + one_sample_s))
            for name, start_s, stop_s in labels
            if name.lower() in _BREAKS and start_s >= 0
        }
        self.blanks = sorted({*self.blanks, *breaks})


def joined(parts: Sequence[tuple[int, Reader]]) -> Reader:
    """One reader over several, each given with its number of channels."""
    if len(parts) == 1:
        return parts[0][1]
    starts = np.cumsum([0, *(count for count, _ in parts)])

    def read(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        wanted = np.asarray(picks, int)
        owners = np.searchsorted(starts, wanted, "right") - 1
        if len(set(owners)) == 1:
            return parts[int(owners[0])][1]((wanted - starts[owners[0]]).tolist(), first, end)
        values = np.empty((len(wanted), end - first))
        for owner in set(owners):
            rows = owners == owner
            values[rows] = parts[owner][1]((wanted[rows] - starts[owner]).tolist(), first, end)
        return values

    return read


def held(read: Reader, times_s: Callable[[], NDArray[np.float64]], rate_hz: float) -> Reader:
    """A side stream on the time grid: each value holds from its own time until the next."""

    def read_held(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        stamps_s, grid_s = times_s(), (np.arange(first, end) + 0.5) / rate_hz
        index = np.searchsorted(stamps_s, grid_s, "right") - 1
        last_s = stamps_s[-1] + (stamps_s[-1] - stamps_s[0]) / max(len(stamps_s) - 1, 1)
        known = (index >= 0) & (grid_s <= last_s)
        values = np.full((len(picks), end - first), np.nan)
        if known.any():
            low, high = int(index[known][0]), int(index[known][-1])
            values[:, known] = read(picks, low, high + 1)[:, index[known] - low]
        return values

    return read_held
