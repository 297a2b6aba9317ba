"""From evidence to IDLE or MOVE: the two-state forward filter and the state machine."""

import math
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


def state_machine(odds: Floats, control: Control, moving: bool = False) -> NDArray[np.bool_]:
    """Enter MOVE above one threshold and IDLE below the other; between them, stay."""
    probability = expit(odds)
    go, stop = probability > control.move_above, probability < control.idle_below
    last_change = np.maximum.accumulate(np.where(go | stop, np.arange(len(odds)), -1))
    return np.where(last_change < 0, moving, go[last_change])
