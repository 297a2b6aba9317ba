"""From a time stamp or a counter on every sample to a timeline, telling gaps from jitter."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings.timeline import Reader, Timeline, chunks, from_runs

Column = Callable[[int, int], NDArray[np.float64]]  # (first, end) gives those samples' values

_SURVEYED = 200_000
_RATE_TOLERANCE = 0.005  # within this, a stated rate is kept; past it, the stamps are believed
_SETTLING_S = 2.0  # stamps that were only late have caught up within this


def column_of(read: Reader, index: int) -> Column:
    return lambda first, end: read([index], first, end)[0]


def usual_step(stamps: Column, count: int) -> tuple[float, float]:
    """The usual step between stamps, and their jitter."""
    start = _finite(stamps, 0, min(count, _SURVEYED))
    steps = np.diff(start)
    if not len(steps):
        return 0.0, 0.0
    median = float(np.median(steps))
    # Lost samples only lengthen steps, so short steps measure the jitter.
    shortest = float(np.percentile(steps, 1, method="higher"))
    if median > 0 and median - shortest < 0.01 * median:
        even = np.abs(steps - median) < 0.5 * median
        return float(steps[even].mean()) if even.any() else median, max(median - shortest, 0.0)
    lag = min(max(len(start) // 8, 1), 512)
    step = float(np.median(start[lag:] - start[:-lag])) / lag
    return step, max(step - shortest, 0.0)


def from_stamps(stamps_s: Column, count: int, nominal_hz: float | None) -> Timeline:
    """A gap is a lasting step: every stamp after it is late by more than any before it."""
    step_s, jitter_s = usual_step(stamps_s, count)
    if step_s <= 0:
        if nominal_hz is None:
            raise BdbciError("its time stamps do not advance. Give --rate in Hz.")
        return from_runs(nominal_hz, count, [0], stamps_s(0, 1), [False])
    firsts, resets = _find_breaks(stamps_s, count, step_s, jitter_s)
    ends = [*firsts[1:], count]
    runs = [_smooth(stamps_s, a, b, step_s) for a, b in zip(firsts, ends, strict=True)]
    spanned_s = sum(times[-1] - times[0] for _, times in runs)
    measured_hz = (count - len(runs)) / spanned_s if spanned_s > 0 else 1 / step_s
    doubt = 1e-7 + 2 * len(runs) * jitter_s / (count * step_s)
    rate_hz = _roundest(measured_hz, min(doubt, _RATE_TOLERANCE))
    if nominal_hz and abs(measured_hz / nominal_hz - 1) <= max(_RATE_TOLERANCE, doubt):
        rate_hz = nominal_hz
    timeline = from_runs(rate_hz, count, firsts, [times[0] for _, times in runs], resets)
    # Events follow the stamps, so they stay with their samples however the clock drifts.
    timeline.clocks = []
    for group in np.split(np.arange(len(runs)), np.flatnonzero(resets)):
        samples, times_s = (np.concatenate([runs[run][side] for run in group]) for side in (0, 1))
        timeline.clocks.append((np.maximum.accumulate(times_s), timeline.stored_to_s(samples)))
    return timeline


def from_counter(counter: Column, count: int, rate_hz: float, wrap: float = np.inf) -> Timeline:
    """A timeline from sample numbers, which start again from 0 at `wrap`."""
    step = float(np.median(np.diff(counter(0, min(count, _SURVEYED))))) if count > 1 else 1.0
    firsts, skipped = [np.zeros(1, np.int64)], [np.zeros(1)]
    for first, end in chunks(0, count - 1) if step > 0 else ():
        steps = np.diff(_finite(counter, first, end + 1))
        missed = np.round((steps % wrap if wrap < np.inf else steps) / step) - 1
        at = np.flatnonzero((missed > 0) | (missed < -1))
        firsts.append(first + at + 1)
        skipped.append(missed[at])
    stored, missed = np.concatenate(firsts), np.concatenate(skipped)
    return from_runs(rate_hz, count, stored, (stored + np.cumsum(missed)) / rate_hz, missed < 0)


def _finite(column: Column, first: int, end: int) -> NDArray[np.float64]:
    values = column(first, end)
    known = np.isfinite(values)
    if known.all():
        return values
    at, every = np.flatnonzero(known), np.arange(len(values))
    if len(at) < 2:
        raise BdbciError(
            f"sample {first + int(known.argmin()) + 1} and those after it have no time stamp. "
            "Fill them in, or remove the time column and give --rate."
        )
    step = (values[at[-1]] - values[at[0]]) / (at[-1] - at[0])
    return np.asarray(np.interp(every, at, values[at]) + step * (every - every.clip(at[0], at[-1])))


def _find_breaks(
    stamps_s: Column, count: int, step_s: float, jitter_s: float
) -> tuple[list[int], list[bool]]:
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    least_s = float(np.clip(40 * jitter_s, 0.6 * step_s, max(0.05, 5 * step_s)))
    half = int(np.clip(_SETTLING_S / step_s / 2, 8, 1 << 16))
    width = 2 * half + 1
    firsts, resets = [0], [False]
    for first, end in chunks(0, count - 1):
        low = max(first - width, 0)
        times_s = _finite(stamps_s, low, min(end + width + 1, count))
        late_s = times_s - times_s[0] - step_s * np.arange(len(times_s))
        at = np.flatnonzero(np.abs(np.diff(late_s)) > least_s)
        at = at[(at >= first - low) & (at < end - low)]
        if not len(at):
            continue
        # Element i of these covers the `width` samples that end just before sample i.
        padded = np.pad(late_s, (half + 1, width), "edge")
        latest, earliest = maximum_filter1d(padded, width), minimum_filter1d(padded, width)
        before, after = at + 1, at + 1 + width
        slip_s = late_s[at + 1] - late_s[at]
        # No jitter is as long as the settling time, whatever lies nearby.
        surely = np.abs(slip_s) > max(2 * _SETTLING_S, 5 * step_s)
        gap = (slip_s > 0) & (surely | (earliest[after] - latest[before] > least_s))
        back = surely | (earliest[before] - latest[after] > max(least_s, 2 * step_s))
        reset = (slip_s < 0) & back
        firsts += (low + at[gap | reset] + 1).tolist()
        resets += reset[gap | reset].tolist()
    return firsts, resets


def _smooth(
    stamps_s: Column, first: int, end: int, step_s: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Sample numbers through one run, its ends included, and their times with jitter averaged."""
    width = int(np.clip(1 / step_s, 8, 1 << 16))
    samples, times_s = [], []
    for low, high in chunks(first, end):
        stamps = _finite(stamps_s, low, high)
        edges = np.linspace(0, len(stamps), max(len(stamps) // width, 1) + 1).astype(int)
        samples.append(low + (edges[:-1] + edges[1:] - 1) / 2)
        times_s.append(stamps[0] + np.add.reduceat(stamps - stamps[0], edges[:-1]) / np.diff(edges))
    at, at_s = np.concatenate(samples), np.concatenate(times_s)
    if len(at) > 2:
        step_s = (at_s[-1] - at_s[0]) / (at[-1] - at[0])
    first_s, last_s = at_s[0] - (at[0] - first) * step_s, at_s[-1] + (end - 1 - at[-1]) * step_s
    return np.r_[first, at, end - 1], np.r_[first_s, at_s, last_s]


def _roundest(rate_hz: float, doubt: float) -> float:
    """The rate with the fewest decimals that the stamps cannot tell from the measured one."""
    rounded = (round(rate_hz, digits) for digits in range(9))
    return float(next((hz for hz in rounded if abs(hz / rate_hz - 1) <= doubt), rate_hz))
