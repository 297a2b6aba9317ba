"""From evidence to IDLE or MOVE: the two-state forward filter and the state machine."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Control:
    """The defaults are the paper's: no smoothing, and thresholds of 0.6 and 0.4."""

    stay: float = 0.0  # the log-odds that intent stays as it is from one decision to the next
    move_above: float = 0.6
    idle_below: float = 0.4
    shortest_move: int = 1  # in decisions; the signal is often weaker just after a movement's onset


def forward_filter(
    evidence: Floats, usable: NDArray[np.bool_], stay: float, odds: float = -math.inf
) -> Floats:
    """The log-odds of MOVE after each decision, from `odds` before; -inf where not usable."""
    if stay == 0:
        return np.where(usable, evidence, -np.inf)
    keep, filtered = math.exp(stay), []
    for new, ok in zip(evidence.tolist(), usable.tolist(), strict=True):
        ratio = math.exp(min(odds, 50.0))
        odds = math.log((ratio * keep + 1) / (ratio + keep)) + new if ok else -math.inf
        filtered.append(odds)
    return np.array(filtered)


def state_machine(odds: Floats, control: Control, moved_for: int = 0) -> NDArray[np.bool_]:
    """Enter MOVE above one threshold and IDLE below the other; between them, stay.

    `moved_for` is how many decisions in a row were MOVE before these. Odds of -inf, for no
    signal, end MOVE however young it is.
    """
    probability, end = expit(odds), len(odds)
    go, stop, lost = (
        [*np.flatnonzero(condition).tolist(), end]
        for condition in (
            probability > control.move_above,
            probability < control.idle_below,
            np.isneginf(odds),
        )
    )

    def first(decisions: list[int], earliest: int) -> int:
        return decisions[bisect_left(decisions, min(earliest, end))]

    states = np.zeros(end, bool)
    start = -moved_for if moved_for else go[0]
    while start < end:
        finish = min(first(stop, start + control.shortest_move), first(lost, start))
        states[max(start, 0) : finish] = True
        start = first(go, finish + 1)
    return states
