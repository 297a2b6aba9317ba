"""Where stored samples lie on the even time grid, and where the gaps are."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bdbci.errors import BdbciError
from bdbci.recordings import limits

# read(channel indices, first sample, end sample) gives a new array, [channel, sample].
Reader = Callable[[Sequence[int], int, int], NDArray[np.float64]]
Anchors = tuple[NDArray[np.float64], NDArray[np.float64]]  # clock times, and their grid times

RESET_GAP_S = 1.0  # stands in for a pause whose length the file has lost
_LARGEST_JITTER_S = 0.05
_CHUNK_VALUES = 1 << 20


def chunks(first: int, end: int, n_channels: int = 1) -> Iterator[tuple[int, int]]:
    """Cut a stretch into pieces of a few megabytes."""
    step = max(_CHUNK_VALUES // max(n_channels, 1), 1)
    return ((start, min(start + step, end)) for start in range(first, end, step))


@dataclass
class Timeline:
    """Runs of evenly spaced samples: run i starts at `stored_firsts[i]` and `grid_firsts[i]`."""

    rate_hz: float
    n_stored: int
    stored_firsts: NDArray[np.int64] = field(default_factory=lambda: np.zeros(1, np.int64))
    grid_firsts: NDArray[np.int64] = field(default_factory=lambda: np.zeros(1, np.int64))
    # From the file's clock to the grid; each reset of that clock starts another entry.
    clocks: list[Anchors] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        limits.check_length(self.n_samples, self.rate_hz)
        if self.n_stored <= 0:
            raise BdbciError("it holds no samples. Check that it was saved or copied whole.")
        if self.n_samples > max(100 * self.n_stored, 10**8):
            raise BdbciError(
                f"its time stamps claim {self.n_samples / self.rate_hz:.0f} s, of which under 1% "
                "is signal; that is past the limit for gaps. Check the stamps, or split the file."
            )

    @property
    def n_samples(self) -> int:
        return int(self.grid_firsts[-1] + self.n_stored - self.stored_firsts[-1])

    def gaps(self) -> list[tuple[int, int]]:
        firsts = self.grid_firsts[:-1] + np.diff(self.stored_firsts)
        pairs = zip(firsts.tolist(), self.grid_firsts[1:].tolist(), strict=True)
        return [(first, end) for first, end in pairs if end > first]

    def on_grid(self, read_stored: Reader) -> Reader:
        if len(self.grid_firsts) == 1:
            return read_stored
        stored_ends = np.append(self.stored_firsts[1:], self.n_stored)

        def read(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
            grid = np.arange(first, end)
            run = np.searchsorted(self.grid_firsts, grid, "right") - 1
            stored = grid - self.grid_firsts[run] + self.stored_firsts[run]
            present = stored < stored_ends[run]
            values = np.full((len(picks), end - first), np.nan)
            if present.any():
                low, high = stored[present][[0, -1]]
                values[:, present] = read_stored(picks, int(low), int(high) + 1)
            return values

        return read

    def stored_to_s(self, samples: ArrayLike) -> NDArray[np.float64]:
        """The times of stored samples, which may be fractional."""
        stored = np.asarray(samples, np.float64)
        run = np.maximum(np.searchsorted(self.stored_firsts, stored, "right") - 1, 0)
        return np.asarray((stored - self.stored_firsts[run] + self.grid_firsts[run]) / self.rate_hz)

    def clock_to_s(self, times: ArrayLike) -> NDArray[np.float64]:
        """The grid times of events stamped by the file's clock, in the order they happened."""
        stamps = np.asarray(times, np.float64)
        if len(self.clocks) == 1 or not len(stamps):
            return _follow(self.clocks[0], stamps)
        parts = np.split(stamps, np.flatnonzero(np.diff(stamps) < -_LARGEST_JITTER_S) + 1)
        if len(parts) == len(self.clocks):
            return np.concatenate(list(map(_follow, self.clocks, parts)))
        inside = np.array([(stamps >= at[0]) & (stamps <= at[-1]) for at, _ in self.clocks])
        if (inside.sum(axis=0) > 1).any():
            raise BdbciError(
                "its clock was reset, and its events fit on either side of the reset. "
                "Give their times from the start of the recording in a file, with --events."
            )
        each = np.array([_follow(clock, stamps) for clock in self.clocks])
        return np.where(inside.any(axis=0), each[inside.argmax(axis=0), range(len(stamps))], np.nan)


def _follow(anchors: Anchors, stamps: NDArray[np.float64]) -> NDArray[np.float64]:
    clock_s, grid_s = anchors
    beyond_s = stamps - np.clip(stamps, clock_s[0], clock_s[-1])
    return np.asarray(np.interp(stamps, clock_s, grid_s) + beyond_s)


def from_runs(
    rate_hz: float, n_stored: int, firsts: ArrayLike, starts_s: ArrayLike, resets: ArrayLike
) -> Timeline:
    """Place runs that are known to be apart. `resets` marks those whose clock started anew."""
    stored, clock_s = np.asarray(firsts, np.int64), np.asarray(starts_s, np.float64)
    reset = np.asarray(resets, bool)
    limits.check_length(n_stored, rate_hz)
    lengths = np.diff(stored, append=n_stored)
    steps_s = np.where(reset[1:], lengths[:-1] / rate_hz + RESET_GAP_S, np.diff(clock_s))
    wanted_s = np.append(0, np.cumsum(steps_s))
    limits.check_length(float(np.abs(wanted_s).max()) * rate_hz, rate_hz)
    # However the clock drifts, each run leaves at least one sample after the one before.
    least = stored + np.arange(len(stored))
    grid = least + np.maximum.accumulate(np.round(wanted_s * rate_hz).astype(np.int64) - least)
    timeline = Timeline(rate_hz, n_stored, stored, grid)
    for runs in np.split(np.arange(len(stored)), np.flatnonzero(reset[1:]) + 1):
        edges_s = np.column_stack([0 * runs, lengths[runs] - 1]) / rate_hz
        at_s = np.maximum.accumulate((clock_s[runs, None] + edges_s).ravel())
        timeline.clocks.append((at_s, (grid[runs, None] / rate_hz + edges_s).ravel()))
    if reset[1:].any():
        timeline.notes.append(
            f"its clock goes backwards at {grid[1:][reset[1:]][0] / rate_hz - RESET_GAP_S:g} s, "
            f"so the length of the pause is lost. A gap of {RESET_GAP_S:g} s was put there."
        )
    return timeline


def from_blocks(rate_hz: float, n_stored: int, firsts: ArrayLike, starts_s: ArrayLike) -> Timeline:
    """Place blocks that each state their start, such as EDF+ records or Blackrock packets."""
    stored, clock_s = np.asarray(firsts, np.int64), np.asarray(starts_s, np.float64)
    if not len(stored):
        return Timeline(rate_hz, 0)
    slips_s = np.diff(clock_s - stored / rate_hz)
    reset = slips_s < -max(_LARGEST_JITTER_S, 2 / rate_hz)
    # A block cannot really start early, so early starts measure the jitter.
    jitter_s = -slips_s[~reset].min(initial=0.0)
    apart = np.append(True, reset | (slips_s > max(0.9 / rate_hz, 4 * jitter_s)))
    return from_runs(
        rate_hz, n_stored, stored[apart], clock_s[apart], np.append(False, reset)[apart]
    )
