"""How far the signal during trains differs from the signal between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, signal

from bdbci.duplex.design import Floats
from bdbci.duplex.pwnp import covariance

_EDGES_HZ = (8.0, 30.0, 70.0)
_TOP_SHARE = 0.45  # of the rate
_RESOLUTION = 0.1  # An excess under this share of the brain's power is lost in its variation.


class Residual(NamedTuple):
    """The largest changes of power in any band. Negative: the brain's own signal was lowered."""

    whitened_db: float  # over all channels, whitened as a decoder would
    channel_db: float  # in any one channel


def residual(
    counts: Floats, rate_hz: float, stimulated: Sequence[slice], quiet: Sequence[slice]
) -> Residual:
    """Medians over the stretches are compared, so that a blink or a twitch does not count."""
    top_hz = _TOP_SHARE * rate_hz
    lows_hz = [hz for hz in _EDGES_HZ if hz < 0.8 * top_hz]
    overall: list[float] = []
    by_channel: list[float] = []
    for band_hz in zip(lows_hz, [*lows_hz[1:], top_hz], strict=True):
        passed = _band_pass(counts, band_hz, rate_hz)
        # Half of the quiet stretches whiten and the others compare, or they would flatter.
        root = linalg.cholesky(covariance(np.vstack([passed[part] for part in quiet[::2]])))
        white = linalg.solve_triangular(root, passed.T, trans="T").T
        loud, calm = (_powers(white, parts).mean(axis=1) for parts in (stimulated, quiet[1::2]))
        overall.append(np.median(loud) / np.median(calm))
        loud, calm = (np.median(_powers(passed, parts), axis=0) for parts in (stimulated, quiet))
        by_channel.extend(loud / calm)
    return Residual(_largest_db(overall), _largest_db(by_channel))


def suppression_db(
    raw: Floats,
    cleaned: Floats,
    rate_hz: float,
    stimulated: Sequence[slice],
    quiet: Sequence[slice],
) -> float:
    """The fall in excess power above 8 Hz. A lower bound, once the excess is too small to see."""
    band_hz = (_EDGES_HZ[0], _TOP_SHARE * rate_hz)
    raw, cleaned = (_band_pass(each, band_hz, rate_hz) for each in (raw, cleaned))
    before, after, brain = (
        np.median(_powers(values, parts).mean(axis=1))
        for values, parts in ((raw, stimulated), (cleaned, stimulated), (cleaned, quiet))
    )
    excess_before, excess_after = np.maximum([before - brain, after - brain], _RESOLUTION * brain)
    return float(10 * np.log10(excess_before / excess_after))


def _band_pass(counts: Floats, band_hz: tuple[float, float], rate_hz: float) -> Floats:
    sections = signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
    return np.asarray(signal.sosfilt(sections, counts - counts[0], axis=0))


def _powers(values: Floats, parts: Sequence[slice]) -> Floats:
    return np.array([np.mean(values[part] ** 2, axis=0) for part in parts])


def _largest_db(ratios: Sequence[float]) -> float:
    return float(max(10 * np.log10(np.maximum(ratios, 1e-12)), key=abs))
