"""rho, Pearson's correlation between labels and decoded state at the best lag; and R2."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.recordings import MOVE, UNLABELLED
from bdbci.scores.trace import Trace

_GRID_S = 0.02
_LEAST_VARIANCE = 1e-9
MOST_LAG_CYCLES = 0.3  # of IDLE and MOVE together


class Score(NamedTuple):
    rho: float
    lag_s: float


def telling_lag_s(onsets_s: NDArray[np.float64], most_s: float) -> float:
    """The longest lag that cannot pair a decision with a neighbouring movement, or with a rest.

    The usual cycle is the median by time, so that a label which chatters does not shorten it.
    """
    cycles_s = np.sort(np.diff(onsets_s))
    if not cycles_s.any():
        return most_s
    usual_s = cycles_s[np.searchsorted(np.cumsum(cycles_s), cycles_s.sum() / 2)]
    return float(min(most_s, MOST_LAG_CYCLES * usual_s))


def rho_by_lag(
    outputs: NDArray[np.generic], usable: NDArray[np.bool_], labels: NDArray[np.int8], lags: int
) -> NDArray[np.float64]:
    """Correlate outputs [time, k] with the labels of 0 to `lags` steps before; gives [lag, k].

    Unusable outputs and UNLABELLED moments take no part. A constant scores 0.
    """
    weight = usable.astype(np.float64)[:, None]
    output = outputs.astype(np.float64) * weight
    moments = np.hstack([weight, output, output**2])
    known = np.stack([labels != UNLABELLED, labels == MOVE]).astype(np.float64)
    steps, k = outputs.shape
    rhos = np.zeros((min(lags, steps // 2) + 1, k))  # At least half of the time always overlaps.
    for lag, rho in enumerate(rhos):
        overall, moving = known[:, : steps - lag] @ moments[lag:]
        overall, moving = overall / max(overall[0], 1), moving / max(overall[0], 1)
        mean, share = overall[1 : k + 1], moving[0]
        variances = (overall[k + 1 :] - mean**2) * share * (1 - share)
        varies = variances > _LEAST_VARIANCE
        rho[varies] = (moving[1 : k + 1] - mean * share)[varies] / np.sqrt(variances[varies])
    return rhos


def best_score(
    states: NDArray[np.generic],
    usable: NDArray[np.bool_],
    labels: NDArray[np.int8],
    step_s: float,
    max_lag_s: float,
) -> Score:
    """For states and labels on one grid of `step_s`."""
    rhos = rho_by_lag(states[:, None], usable, labels, int(max_lag_s / step_s + 1e-9))[:, 0]
    return Score(float(rhos.max()), round(int(rhos.argmax()) * step_s, 6))


def score_trace(
    trace: Trace,
    labels_at: Callable[[NDArray[np.float64]], NDArray[np.int8]],
    start_s: float,
    stop_s: float,
    max_lag_s: float,
) -> Score | None:
    """Hold each decision until the next. None if the labels do not have both classes."""
    times_s = np.arange(start_s + _GRID_S / 2, stop_s, _GRID_S)
    labels = labels_at(times_s)
    if len(np.unique(labels[labels != UNLABELLED])) < 2:
        return None
    held = np.searchsorted(trace.time_s, times_s, side="right") - 1
    usable = (held >= 0) & trace.has_signal[held]
    return best_score(trace.state[held], usable, labels, _GRID_S, max_lag_s)


def r_squared(trace: Trace, target: NDArray[np.float64]) -> float | None:
    """The share of a continuous target's variance that the values explain, with no lag or gain."""
    known = trace.has_signal & np.isfinite(target)
    if not known.any() or np.ptp(target[known]) == 0:
        return None
    return float(1 - np.mean((trace.value - target)[known] ** 2) / np.var(target[known]))


def score_target(trace: Trace, target: NDArray[np.float64], max_lag_s: float) -> Score:
    """rho between evenly spaced values and a continuous target. A constant scores 0."""
    steps = len(target)
    step_s = float(np.median(np.diff(trace.time_s)))
    rhos = np.zeros(min(int(max_lag_s / step_s + 1e-6), steps // 2) + 1)
    for lag in range(len(rhos)):
        value, wanted = trace.value[lag:], target[: steps - lag]
        known = trace.has_signal[lag:] & np.isfinite(wanted)
        if known.any() and np.ptp(value[known]) and np.ptp(wanted[known]):
            rhos[lag] = np.corrcoef(value[known], wanted[known])[0, 1]
    return Score(float(rhos.max()), round(int(rhos.argmax()) * step_s, 6))
