"""From evidence to IDLE or MOVE: the two-state forward filter and the state machine."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from bdbci.decoders.switch import Switch

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Control:
    """The defaults are the paper's: no smoothing, and thresholds of 0.6 and 0.4."""

    stay: float = 0.0  # the log-odds that intent stays as it is from one decision to the next
    move_above: float = 0.6
    idle_below: float = 0.4
    shortest_move: int = 1  # in decisions; the signal is often weaker just after a movement's onset

    def switch(self, moved_for: int = 0) -> Switch:
        return Switch(self.move_above, self.idle_below, self.shortest_move, moved_for=moved_for)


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
    """Odds of -inf are not trusted. `moved_for` decisions in a row were MOVE before these."""
    return control.switch(moved_for).run(expit(odds), ~np.isneginf(odds))
