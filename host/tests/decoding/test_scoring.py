import numpy as np
import pytest

from bdbci.decoders.folds import contiguous_folds
from bdbci.recordings import UNLABELLED
from bdbci.scores.correlation import rho_by_lag, score_trace
from bdbci.scores.trace import Trace


def test_rho_is_pearsons_over_the_usable_labelled_moments():
    random = np.random.default_rng(0)
    outputs, labels = random.normal(size=(300, 2)), random.integers(-1, 2, 300).astype(np.int8)
    usable = random.random(300) < 0.8
    rhos = rho_by_lag(outputs, usable, labels, 5)
    for lag in range(6):
        kept = usable[lag:] & (labels[: 300 - lag] != UNLABELLED)
        expected = np.corrcoef(outputs[lag:][kept].T, labels[: 300 - lag][kept])[2, :2]
        np.testing.assert_allclose(rhos[lag], expected)


def test_the_lag_is_found_and_limited():
    def labels_at(times_s):
        return (times_s // 4 % 2).astype(np.int8)

    times_s = np.arange(1, 400) / 10
    states = labels_at(times_s - 0.499)
    trace = Trace(times_s, states.astype(float), states, np.ones(len(states), bool))
    assert score_trace(trace, labels_at, 0, 40, 2) == pytest.approx((1, 0.5))
    # A state that is 0.3 s late is wrong for 0.3 s in every 4.
    assert score_trace(trace, labels_at, 0, 40, 0.2) == pytest.approx((0.85, 0.2), abs=0.01)
    assert score_trace(trace, labels_at, 0, 3, 2) is None


def test_folds_are_contiguous_with_gaps_and_share_no_period():
    periods = np.arange(1000) // 70
    folds = list(contiguous_folds(np.ones(1000, bool), periods, gap=15))
    assert len(folds) == 10
    assert (sum(fold.test.astype(int) for fold in folds) == 1).all()
    for train, test in folds:
        assert (np.diff(np.flatnonzero(test)) == 1).all()
        assert np.abs(np.flatnonzero(train)[:, None] - np.flatnonzero(test)).min() > 15
        assert not set(periods[train]) & set(periods[test])
        assert train.sum() > 700
