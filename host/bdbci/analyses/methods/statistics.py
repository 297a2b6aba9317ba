"""Tests and corrections that several analyses use."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from bdbci.analyses.methods.arrays import Floats, Ints, divide

ALPHA = 0.05
_BATCH, _MOST_DRAWS = 500, 20_000
_BOOTSTRAP_DRAWS = 1000
_ENOUGH_EXCEEDANCES = 50


def false_discovery_q(p: Floats) -> Floats:
    """Benjamini and Hochberg's (1995) adjusted p, over all entries of `p` that are not NaN."""
    q = np.full(np.shape(p), np.nan)
    tested = ~np.isnan(p)
    if tested.any():
        q[tested] = stats.false_discovery_control(p[tested])
    return q


def sequential_p(observed: float, draw_null: Callable[[int], Floats]) -> float:
    """The one-sided Monte Carlo p of Besag and Clifford (1991); `draw_null(n)` gives [n].

    Drawing stops at the 50th null value that reaches the observed one, with p = 50 / draws. So
    only small p cost many draws, and they resolve finely enough to survive a correction.
    """
    if np.isnan(observed):
        return np.nan
    reached = drawn = 0
    while drawn < _MOST_DRAWS:
        # Written so that a null value that is NaN, or equal but for rounding, counts against us.
        hits = np.flatnonzero(~(draw_null(_BATCH) < observed - 1e-9 * abs(observed)))
        if reached + len(hits) >= _ENOUGH_EXCEEDANCES:
            last = int(hits[_ENOUGH_EXCEEDANCES - reached - 1])
            return _ENOUGH_EXCEEDANCES / (drawn + last + 1)
        reached, drawn = reached + len(hits), drawn + _BATCH
    return (reached + 1) / (drawn + 1)


def bootstrap_weights(n_trials: int, rng: np.random.Generator) -> Floats:
    """Weights [draw, trial] whose product with values [trial, ...] gives bootstrap means."""
    return rng.multinomial(n_trials, np.full(n_trials, 1 / n_trials), _BOOTSTRAP_DRAWS) / n_trials


def kruskal_wallis(values: Floats, groups: Ints) -> Floats:
    """The Kruskal-Wallis p of each column of `values` [observation, test] between `groups`.

    H = (N - 1) sum_g n_g (mean rank_g - mean rank)^2 / sum_i (rank_i - mean rank)^2, which allows
    for ties, against chi-squared with one degree of freedom fewer than there are groups.
    NaN observations are left out. A column of equal values has p = 1.
    """
    present = ~np.isnan(values)
    n = present.sum(0)
    ranks = stats.rankdata(np.where(present, values, np.inf), axis=0)
    centred = np.where(present, ranks - (n + 1) / 2, 0.0)
    member = (groups == np.unique(groups)[:, None]).astype(float)
    sizes = member @ present
    between = np.nansum(divide((member @ centred) ** 2, sizes), 0)
    h = np.nan_to_num(divide((n - 1) * between, (centred**2).sum(0)))
    return np.asarray(stats.chi2.sf(h, (sizes > 0).sum(0) - 1))


def clustered_in_time(groups: Ints) -> bool:
    """Whether conditions, in order of time, come in runs (p < 0.01) or early and late (p < 0.05).

    Drift then looks like an effect of the condition, and no test on these trials can tell.
    """
    shares = np.unique(groups, return_counts=True)[1] / len(groups)
    repeats = int((groups[1:] == groups[:-1]).sum())
    in_runs = stats.binom.sf(repeats - 1, len(groups) - 1, (shares**2).sum()) < 0.01
    order = np.arange(len(groups), dtype=float)[:, None]
    return bool(in_runs or kruskal_wallis(order, groups)[0] < ALPHA)
