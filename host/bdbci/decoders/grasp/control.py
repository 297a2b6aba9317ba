"""From evidence to a grasp: the two-state HMM, smoothing, thresholds and the freeze."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders.switch import Switch

Floats = NDArray[np.float64]
Rows = NDArray[np.bool_]

_MOST_ODDS = 50.0
_ITERATIONS = 6
_LEAST_CHANGE, _MOST_CHANGE = 1e-3, 0.4


@dataclass(frozen=True)
class Control:
    """The defaults are the paper's, at ten decisions a second."""

    begin: float  # P(MOVE next | IDLE)
    end: float  # P(IDLE next | MOVE)
    smoothing: float = 0.7
    move_above: float = 0.8
    idle_below: float = 0.2
    shortest_move: int = 1  # in decisions
    freeze: int = 30

    def switch(self) -> Switch:
        return Switch(self.move_above, self.idle_below, self.shortest_move, self.freeze)


class Follower:
    """Equations 8 and 9 of Liu et al. 2024, carried from one run of decisions to the next."""

    def __init__(self, control: Control) -> None:
        self._control, self._belief, self._value = control, 0.0, 0.0
        self._switch = control.switch()

    def run(self, evidence: Floats, trusted: Rows) -> tuple[Floats, Rows]:
        """The smoothed P(MOVE) and the state."""
        begin, end, smoothing = self._control.begin, self._control.end, self._control.smoothing
        belief, value, values = self._belief, self._value, []
        for ratio, ok in zip(_ratios(evidence), trusted.tolist(), strict=True):
            prior = begin + belief * (1 - end - begin)
            belief = prior * ratio / (prior * ratio + 1 - prior) if ok else 0.0
            value = belief + smoothing * (value - belief) if ok else 0.0
            values.append(value)
        self._belief, self._value = belief, value
        return np.array(values), self._switch.run(np.array(values), trusted)


def fit_transitions(evidence: Floats) -> tuple[float, float]:
    """`begin` and `end` by forward-backward (Baum-Welch), with the emissions held fixed."""
    ratios, begin, end = _ratios(evidence), 0.05, 0.05
    for _ in range(_ITERATIONS if len(ratios) > 1 else 0):
        belief, beliefs = 0.0, []
        for ratio in ratios:
            prior = begin + belief * (1 - end - begin)
            belief = prior * ratio / (prior * ratio + 1 - prior)
            beliefs.append(belief)
        later, begun, ended, moving = beliefs.pop(), 0.0, 0.0, 0.0
        for belief in reversed(beliefs):
            prior = begin + belief * (1 - end - begin)
            begins = later * (1 - belief) * begin / prior
            ends = (1 - later) * belief * end / (1 - prior)
            later += ends - begins
            begun, ended, moving = begun + begins, ended + ends, moving + later
        begin, end = (
            min(max(changes / max(time, 1.0), _LEAST_CHANGE), _MOST_CHANGE)
            for changes, time in ((begun, len(beliefs) - moving), (ended, moving))
        )
    return begin, end


def prediction_odds(control: Control) -> tuple[float, float, float]:
    """The chain as the kernel has it: a symmetric one's `stay`, and shifts before and after it."""
    idles, moves = (math.log((1 - each) / each) for each in (control.begin, control.end))
    before = math.log(control.end * (1 - control.end) / (control.begin * (1 - control.begin))) / 2
    return (moves + idles) / 2, before, (moves - idles) / 2


def _ratios(evidence: Floats) -> list[float]:
    return list(np.exp(np.clip(evidence, -_MOST_ODDS, _MOST_ODDS)).tolist())
