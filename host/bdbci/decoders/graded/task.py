"""The paper's task: point the wrist at cued angles. Also the watch on its calibration."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bdbci.decoders.graded.activity import BLOCK_S, Floats
from bdbci.errors import BdbciError
from bdbci.stimulation.curve import FULL_DEG, REST_DEG

ANGLES_DEG = (60.0, 82.0, 105.0, 128.0)
CUE_S = 5.0
TOLERANCE_DEG, HOLD_S, GRACE_S = 15.0, 2.0, 1.5

_REPEATS = 3  # of each angle in a block
_SPREAD_WINDOW_S = 60.0
_LEAST_WORRYING_DEG = 10.0


class Cue(NamedTuple):
    start_s: float
    stop_s: float
    angle_deg: float

    @property
    def is_rest(self) -> bool:
        return self.angle_deg == REST_DEG

    @property
    def window_s(self) -> tuple[float, float]:
        """A target may be met until 1.5 s into the rest, which is scored only from then."""
        if self.is_rest:
            return self.start_s + GRACE_S, self.stop_s
        return self.start_s, self.stop_s + GRACE_S


def to_angle_deg(share: Floats | float) -> Floats:
    """Of a level from 0 to 1."""
    return np.asarray(REST_DEG + (FULL_DEG - REST_DEG) * np.clip(share, 0, 1))


def check_angles(angles_deg: Sequence[float]) -> None:
    for angle_deg in angles_deg:
        if not REST_DEG < angle_deg <= FULL_DEG:
            raise BdbciError(
                f"--angles-deg has {angle_deg:g}, but a target lies above the resting {REST_DEG:g} "
                f"degrees, up to {FULL_DEG:g}. Give angles such as 60,82,105,128."
            )


def cues(
    angles_deg: Sequence[float], seed: int, lengths_s: tuple[float, float] = (CUE_S, CUE_S)
) -> Iterator[Cue]:
    """Rest, then a target, without end. Each block has every angle three times, shuffled."""
    random, rest_s, count = np.random.default_rng([3, seed]), lengths_s[0], 0
    while True:
        for angle_deg in random.permutation(np.repeat(angles_deg, _REPEATS)).tolist():
            start_s = count * sum(lengths_s)
            count += 1
            yield Cue(start_s, start_s + rest_s, REST_DEG)
            yield Cue(start_s + rest_s, count * sum(lengths_s), angle_deg)


def is_met(cue: Cue, times_s: Floats, angles_deg: Floats) -> bool | None:
    """Whether the angle stayed near the cue for 2 s on end. None if its window is cut short."""
    start_s, stop_s = cue.window_s
    if not len(times_s) or times_s[-1] < stop_s - BLOCK_S * 1.5:
        return None
    inside = slice(*np.searchsorted(times_s, [start_s - 1e-6, stop_s + 1e-6]))
    since_s = last_s = -math.inf
    for time_s, angle_deg in zip(times_s[inside], angles_deg[inside], strict=True):
        if not abs(angle_deg - cue.angle_deg) <= TOLERANCE_DEG:
            continue
        if time_s - last_s > BLOCK_S * 1.5:
            since_s = time_s
        last_s = time_s
        if time_s - since_s >= HOLD_S - 1e-6:
            return True
    return False


def spread_deg(differences_deg: Sequence[float] | Floats) -> float:
    """The interquartile range of decoded less reached angle, as the paper measures it."""
    low, high = np.percentile(differences_deg, [25, 75])
    return float(high - low)


class CalibrationWatch:
    """Asks once for recalibration, when the last minute's spread has grown.

    That is twice the least seen and over 10 degrees, or in any case over the task's tolerance.
    """

    def __init__(self) -> None:
        self._differences_deg: deque[float] = deque(maxlen=round(_SPREAD_WINDOW_S / BLOCK_S))
        self.spread_deg = self.least_deg = math.inf
        self.has_asked = False

    def add(self, decoded_deg: float, reached_deg: float) -> bool:
        """Gives whether to ask now."""
        differences = self._differences_deg
        if math.isfinite(reached_deg):
            differences.append(decoded_deg - reached_deg)
        if self.has_asked or len(differences) != differences.maxlen:
            return False
        self.spread_deg = spread_deg(list(differences))
        self.least_deg = min(self.least_deg, self.spread_deg)
        most_deg = min(max(2 * self.least_deg, _LEAST_WORRYING_DEG), TOLERANCE_DEG)
        self.has_asked = self.spread_deg > most_deg
        return self.has_asked
