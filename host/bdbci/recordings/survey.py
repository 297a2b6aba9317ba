"""Looking over a signal: its amplitude, flat channels, codes in disguise and trailing zeros."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.progress import progress_bar
from bdbci.recordings.recording import Recording
from bdbci.recordings.timeline import Reader, chunks

# The standard deviation over a second or two of any scalp, surface or depth signal.
PLAUSIBLE_UV = (0.2, 5000.0)
_TYPICAL_UV = 30.0
_GLIMPSES = 24
_GLIMPSED_VALUES = 4_000_000


class Statistics(NamedTuple):
    """One value a channel; NaN for a channel with no samples."""

    sd: NDArray[np.float64]
    lowest: NDArray[np.float64]
    highest: NDArray[np.float64]
    n_missing: NDArray[np.int64]


def channel_statistics(recording: Recording, picks: Sequence[int]) -> Statistics:
    """Statistics over the whole recording, in one pass."""
    count = np.zeros(len(picks), np.int64)
    total, squares = np.zeros((2, len(picks)))
    lowest, highest, origin = np.full((3, len(picks)), np.nan)
    with progress_bar("reading", recording.n_samples) as bar, np.errstate(all="ignore"):
        for first, end in chunks(0, recording.n_samples, len(picks)):
            values = recording.read(picks, first, end)
            lowest = np.fmin(lowest, np.fmin.reduce(values, axis=1))
            highest = np.fmax(highest, np.fmax.reduce(values, axis=1))
            # Summing about a value of the channel keeps a large offset from eating the digits.
            np.copyto(origin, lowest, where=np.isnan(origin))
            missing = np.isnan(values)
            centred = np.where(missing, 0.0, values - origin[:, None])
            count += (~missing).sum(axis=1)
            total += centred.sum(axis=1)
            squares += np.einsum("ij,ij->i", centred, centred)
            bar.update(end - first)
        sd = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
    return Statistics(sd, lowest, highest, recording.n_samples - count)


def glimpses(read: Reader, picks: Sequence[int], count: int, rate_hz: float) -> NDArray[np.float64]:
    """[channel, glimpse, sample]: short stretches spread over the recording."""
    affordable = _GLIMPSED_VALUES // (_GLIMPSES * max(len(picks), 1))
    length = min(count, affordable, max(round(2 * rate_hz), 64))
    firsts = np.linspace(0, count - length, min(-(-count // length), _GLIMPSES)).astype(int)
    return np.stack([read(picks, first, first + length) for first in firsts.tolist()], axis=1)


def usual_sd(glimpsed: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each channel's median standard deviation over the glimpses in which it moves, else 0."""
    usual = np.zeros(len(glimpsed))
    for channel, values in enumerate(glimpsed):
        moving = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
        if moving.any():
            with np.errstate(all="ignore"):
                usual[channel] = np.median(np.nanstd(values[moving], axis=1))
    return np.nan_to_num(usual, nan=np.finfo(float).max)


def looks_like_codes(values: NDArray[np.float64]) -> bool:
    """Whether one channel's glimpses hold a few whole numbers that seldom change."""
    known = values[np.isfinite(values)]
    if len(known) < 100 or (known != np.round(known)).any():
        return False
    return 1 < len(np.unique(known)) <= 16 and bool(np.mean(np.diff(known) != 0) < 0.05)


def only_rises(values: NDArray[np.float64]) -> bool:
    """Whether one channel's glimpses are those of a clock or a counter."""
    steps = np.diff(values, axis=-1)
    steps = steps[np.isfinite(steps)]
    return len(steps) >= 100 and bool((steps >= 0).all() and np.mean(steps > 0) > 0.5)


def mending_scale(sd_uv: NDArray[np.float64]) -> float | None:
    """The power of 1000 that would make an impossible amplitude ordinary; None if it is fine."""
    if not (sd_uv > 0).any():
        return None
    typical_uv = float(np.median(sd_uv[sd_uv > 0]))
    if PLAUSIBLE_UV[0] <= typical_uv <= PLAUSIBLE_UV[1]:
        return None
    return float(f"1e{3 * round((np.log10(_TYPICAL_UV) - np.log10(typical_uv)) / 3)}")


def end_of_signal(
    read: Reader, picks: Sequence[int], count: int, zeros: NDArray[np.float64]
) -> int:
    """Where trailing zeros start. `zeros` is the stored number that means 0 on each channel."""
    last = read(picks, count - 1, count)
    # Writers pad with a stored 0, or with the stored number nearest to 0 uV.
    near_zero = (last == np.round(last)) & (np.abs(last - zeros[:, None]) < 1)
    if not ((last == 0) | near_zero | (last == zeros[:, None])).all():
        return count
    step = max((1 << 18) // len(picks), 1)
    for end in range(count, 0, -step):
        first = max(end - step, 0)
        differs = np.flatnonzero((read(picks, first, end) != last).any(axis=0))
        if len(differs):
            signal_end = first + int(differs[-1]) + 1
            # A few zeros on a few channels happen by chance.
            padding = count - signal_end
            return signal_end if padding > 1 and padding * len(picks) >= 8 else count
    return count
