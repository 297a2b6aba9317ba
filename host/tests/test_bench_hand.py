import math

import numpy as np
import pytest

from bdbci.bench.hand import closure
from bdbci_core.protocol import HAND_CLOSE, HAND_HOLD, HAND_OPEN

LINES = [(0, HAND_HOLD), (1, HAND_CLOSE), (1.75, HAND_HOLD), (3, HAND_CLOSE), (9, HAND_OPEN)]


def at(effector, *times_s):
    lines = [(round(time_s * 1e6), command) for time_s, command in LINES]
    return closure(effector, lines, np.array(times_s) * 1e6).tolist()


def test_the_orthosis_travels_in_a_second_and_a_half_and_holds_between():
    found = at("orthosis", 0.5, 1.75, 2.9, 3.75, 8, 9.75, 10.5, 20)
    assert found == pytest.approx([0, 0.5, 0.5, 1, 1, 0.5, 0, 0])


def test_the_glove_fills_keeps_its_air_and_vents_faster():
    filling, held, still_held, full, venting = at("glove", 1.45, 1.75, 2.9, 9, 9.45)
    assert (filling, full) == pytest.approx((1 - 1 / math.e, 1), abs=1e-4)
    assert filling < held == still_held
    assert venting < 1 - filling
