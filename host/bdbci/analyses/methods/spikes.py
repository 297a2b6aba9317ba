"""Threshold crossings, and bursts that channels share (Shawki et al. 2025)."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from bdbci.analyses.methods.arrays import Floats, Ints, runs_of

DEAD_TIME_S = 0.001
_BLOCK_S = 5.0
_SURROGATES = 199


def detect_spikes(filtered: Floats, threshold: float, rate_hz: float) -> Ints:
    """The samples of the troughs of filtered [sample] below `threshold`, at least 1 ms apart."""
    dead = max(1, round(DEAD_TIME_S * rate_hz))
    troughs, _ = signal.find_peaks(-np.nan_to_num(filtered), height=-threshold, distance=dead)
    return np.asarray(troughs)


class Synchrony(NamedTuple):
    n_active: Floats  # [bin]; NaN where no channel has data
    threshold: int  # a burst has more active channels than this
    bursts: list[tuple[int, int]]  # (first, end) bins


def synchronous_bursts(activity: Floats, bin_s: float, rng: np.random.Generator) -> Synchrony:
    """Find the moments when more channels of activity [channel, bin] are active than by chance.

    A channel is active above its own 90th percentile. Surrogates rotate each channel by its own
    random lag inside 5 s blocks, which keeps its bursts and any drift but not its timing. The
    threshold is the 95th percentile of each surrogate's highest count, so a recording without
    synchrony shows any burst at all with probability 0.05 at most.
    """
    present = ~np.isnan(activity)
    recorded = np.asarray(present.any(0))
    levels = [
        np.percentile(x[has], 90) if has.any() else np.inf
        for x, has in zip(activity, present, strict=True)
    ]
    active = activity > np.array(levels)[:, None]
    # Blocks end at gaps, because the level on the other side of one may differ.
    starts = np.concatenate(
        [
            np.linspace(a, b, max(1, round((b - a) * bin_s / _BLOCK_S)), endpoint=False, dtype=int)
            for a, b in runs_of(recorded) + runs_of(~recorded)
        ]
    )
    starts.sort()
    lengths = np.diff(starts, append=activity.shape[1])
    channel, at = np.nonzero(active)
    block = np.searchsorted(starts, at, "right") - 1
    highest = []
    for _ in range(_SURROGATES):
        lags = rng.integers(lengths, size=(len(activity), len(starts)))[channel, block]
        moved = starts[block] + (at - starts[block] + lags) % lengths[block]
        highest.append(np.bincount(moved, minlength=1).max())
    threshold = int(np.percentile(highest, 95, method="higher"))
    n_active = np.where(recorded, active.sum(0), np.nan)
    skirts = runs_of(n_active > (threshold + np.nanmedian(n_active)) / 2)
    return Synchrony(
        n_active, threshold, [(a, b) for a, b in skirts if n_active[a:b].max() > threshold]
    )
