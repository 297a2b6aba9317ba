"""The twins against real arithmetic. The C kernels equal the twins, so this covers them too."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from bdbci_core.ticks import TICKS_MAX, ticks_add, ticks_diff
from bdbci_core.twins import logistic


def test_log2_is_within_its_stated_error():
    values = [int(2**power) for power in np.linspace(0, 63.99, 20001)]
    assert max(abs(logistic.log2(v) / 1024 - math.log2(v)) for v in values) < 0.0008
    assert logistic.log2(0) == 0
    assert logistic.log2(2**64 - 1) == 0xFFFF


def test_probability_is_accurate_and_rises():
    odds = np.arange(-60000, 60000, 7)
    found = np.array([logistic.probability(int(each)) for each in odds]) / 32768
    assert np.abs(found - expit(odds / 4096)).max() < 0.0003
    assert (np.diff(found) >= 0).all()
    assert (found[0], found[-1]) == (0, 1)


def test_predict_is_one_step_of_the_markov_chain():
    odds, stay = np.arange(-60000, 60000, 11), expit(3.5)
    moving = expit(odds / 4096) * stay + expit(-odds / 4096) * (1 - stay)
    found = np.array([logistic.predict(int(each), round(3.5 * 4096)) for each in odds]) / 4096
    assert np.abs(found - np.log(moving / (1 - moving))).max() < 0.002


@given(st.integers(0, TICKS_MAX), st.integers(1 - 2**29, 2**29 - 1))
def test_ticks_wrap(start, delta):
    later = ticks_add(start, delta)
    assert later == (start + delta) % 2**30
    assert ticks_diff(later, start) == delta
