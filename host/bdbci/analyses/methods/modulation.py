"""How band power differs between IDLE and MOVE, with the block as the unit of evidence."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import stats

from bdbci.analyses.methods.arrays import Flags, Floats, divide, mean_present, runs_of

FEWEST_BLOCKS = 3


class Modulation(NamedTuple):
    """Each is [feature]."""

    change: Floats  # MOVE minus IDLE
    margin: Floats  # half the width of its 95% interval
    effect_size: Floats  # Cohen's d between single windows
    p: Floats  # two-sided, uncorrected


def block_modulation(runs: Iterable[tuple[Floats, Flags, Floats]]) -> Modulation:
    """Test features between MOVE and IDLE (Lim et al. 2026, section 2.7).

    Each run is (values [window, feature], moving [window], times_s [window]).
    Windows of one block are not independent, so each MOVE block gives one contrast c: its mean
    less the IDLE level interpolated from the nearer halves of the IDLE blocks on either side,
    which cancels drift. Then t = mean(c) / sqrt(var(c) (1 + 2 r) / (n - 2 r)) on n - 1
    degrees of freedom.
    Neighbouring contrasts share an IDLE block; their correlation r is measured, and held
    between 1/6 (independent blocks of equal variance) and 1/2 (all variance in the IDLE blocks).
    """
    parts = []
    for values, moving, times_s in runs:
        level, scatter = _without_trend(values, moving, times_s)
        parts.append((_contrasts(level, moving, times_s), scatter))
    contrasts, residuals = map(np.concatenate, zip(*parts, strict=True))
    n = np.isfinite(contrasts).sum(0).astype(float)
    n[n < FEWEST_BLOCKS] = np.nan
    change = np.where(np.isnan(n), np.nan, mean_present(contrasts))
    centred = contrasts - change
    squares = np.nansum(centred**2, 0)
    neighbours = np.clip(divide(np.nansum(centred[1:] * centred[:-1], 0), squares), 1 / 6, 1 / 2)
    error = np.sqrt(squares / (n - 1) * (1 + 2 * neighbours) / (n - 2 * neighbours))
    return Modulation(
        change=change,
        margin=stats.t.isf(0.025, n - 1) * error,
        effect_size=divide(change, np.sqrt(mean_present(residuals**2))),
        p=2 * stats.t.sf(np.abs(divide(change, error)), n - 1),
    )


def _without_trend(values: Floats, moving: Flags, times_s: Floats) -> tuple[Floats, Floats]:
    """The values less the slope common to both states, and less each state's mean as well.

    Interpolation cannot cancel a trend for a block that has IDLE on one side only.
    """
    times = np.where(np.isnan(values), np.nan, times_s[:, None])
    centred = values.copy()
    for state in (moving, ~moving):
        times[state] -= mean_present(times[state])
        centred[state] -= mean_present(values[state])
    slope = np.nan_to_num(divide(np.nansum(times * centred, 0), np.nansum(times**2, 0)))
    return values - slope * times_s[:, None], centred - slope * times


def _contrasts(values: Floats, moving: Flags, times_s: Floats) -> Floats:
    blocks = runs_of(moving)
    halfway = [(blocks[i][1] + blocks[i + 1][0]) // 2 for i in range(len(blocks) - 1)]
    limits = [0, *halfway, len(moving)]
    contrasts = np.empty((len(blocks), values.shape[1]))
    for i, (first, end) in enumerate(blocks):
        parts = (slice(limits[i], first), slice(first, end), slice(end, limits[i + 1]))
        before, during, after = (mean_present(values[part]) for part in parts)
        before_s, during_s, after_s = (mean_present(times_s[part]) for part in parts)
        idle = before + (after - before) * (during_s - before_s) / (after_s - before_s)
        one_sided = np.where(np.isnan(before), after, before)
        contrasts[i] = during - np.where(np.isnan(idle), one_sided, idle)
    return contrasts
