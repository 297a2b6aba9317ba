"""Opening and closing events from hand aperture (Shawki et al. 2025, section 2.3.4)."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from bdbci.analyses.methods.arrays import Floats, runs_of

OPEN_PERCENT, CLOSED_PERCENT = 80.0, 30.0
_SMOOTHING_S = 0.04
_STILL = 0.15  # of the mean speed with which the hand covers its last 10%


class HandEvent(NamedTuple):
    kind: str  # "opening" or "closing"
    onset_s: float
    reached_s: float


def hand_events(percent: Floats, rate_hz: float) -> list[HandEvent]:
    """The moves of an aperture [sample] from 80% or more to 30% or less, and back.

    The onset is the start of the unbroken motion that reaches the far level. So where the hand
    stops and goes on, the later motion is the event, as in the paper. None spans a NaN.
    """
    events = []
    for first, end in runs_of(np.isfinite(percent), 3):
        stretch = percent[first:end]
        smooth = ndimage.gaussian_filter1d(stretch, _SMOOTHING_S * rate_hz, mode="nearest")
        level = (smooth >= OPEN_PERCENT).astype(int) - (smooth <= CLOSED_PERCENT)
        settled = np.flatnonzero(level)
        previous = 0
        for reached in settled[1:][np.diff(level[settled]) != 0]:
            onset = previous + _onset(level[reached] * smooth[previous : reached + 1], rate_hz)
            kind = "opening" if level[reached] > 0 else "closing"
            events.append(HandEvent(kind, (first + onset) / rate_hz, (first + reached) / rate_hz))
            previous = reached
    return events


def _onset(rising: Floats, rate_hz: float) -> int:
    """The last sample of a trace that ends on its way up at which it stood still."""
    run_up = len(rising) - 1 - np.flatnonzero(rising <= rising[-1] - 10)[-1]
    # Speed is taken over a good part of the run-up, or noise would stop a slow hand.
    lag = max(1, run_up // 2, round(_SMOOTHING_S * rate_hz))
    still = np.flatnonzero(rising[lag:] - rising[:-lag] < _STILL * 10 * lag / run_up)
    return int(still[-1] + lag) if len(still) else 0
