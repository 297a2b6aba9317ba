"""Pulse trains on the sample clock, and those that a calibration should play."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_REST_S, _TRAIN_S, _EVERY_S = 10.0, 0.4, 0.8
_TRAINS_A_LEG = 24
_DITHER_S = 0.01
_GOLDEN = (5**0.5 - 1) / 2

CALIBRATION_S = _REST_S + 2 * _TRAINS_A_LEG * _EVERY_S


class Train(NamedTuple):
    leg: int
    first_us: int  # from the first frame's sample
    period_us: int
    pulses: int

    @property
    def last_us(self) -> int:
        return self.first_us + (self.pulses - 1) * self.period_us

    def times_us(self) -> NDArray[np.int64]:
        return self.first_us + self.period_us * np.arange(self.pulses, dtype=np.int64)


def calibration_plan(legs: Sequence[int] = (0, 1)) -> list[tuple[float, int, float]]:
    """(start_s, leg, duration_s) of each train, in a recording of CALIBRATION_S.

    A train at 100 Hz meets a 500 Hz clock at one phase only, and shows the artifact at that phase
    alone. The starts are therefore spread evenly between the samples.
    """
    plan = []
    for index in range(2 * _TRAINS_A_LEG):
        turn, place = divmod(index, len(legs))
        dither_s = _DITHER_S * (turn * _GOLDEN % 1)
        plan.append((_REST_S + index * _EVERY_S + dither_s, legs[place], _TRAIN_S))
    return plan


def frames_of(train: Train, rate_hz: float, before_us: float, after_us: float) -> slice:
    """The frames from a little before a train's first pulse until a little after its last."""
    edges = np.array([train.first_us - before_us, train.last_us + after_us]) * rate_hz / 1e6
    return slice(*np.ceil(edges).clip(0).astype(int).tolist())


def during(
    trains: Iterable[Train], frames: int, rate_hz: float, before_us: float, after_us: float
) -> NDArray[np.bool_]:
    """Whether each frame is among the `frames_of` any train."""
    inside = np.zeros(frames, bool)
    for train in trains:
        inside[frames_of(train, rate_hz, before_us, after_us)] = True
    return inside
