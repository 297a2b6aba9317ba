"""A glove and an orthosis on the bench's two hand lines. The wearer's fingers do not resist."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bdbci_core.protocol import HAND_CLOSE, HAND_HOLD

# Soekadar et al. (2016) close and open their exoskeleton fully in this time.
_ORTHOSIS_TRAVEL_S = 1.5
# Assumed, for a small pump and a vent: the papers give no figures.
_GLOVE_FILL_S, _GLOVE_VENT_S = 0.45, 0.3


def _glove(closure: float, closing: bool, time_s: float) -> float:
    """Air fills it and leaves it exponentially; with both valves shut, it keeps its pressure."""
    if closing:
        return 1 - (1 - closure) * math.exp(-time_s / _GLOVE_FILL_S)
    return closure * math.exp(-time_s / _GLOVE_VENT_S)


def _orthosis(closure: float, closing: bool, time_s: float) -> float:
    """A motor at one speed, between end stops."""
    return min(max(closure + (1 if closing else -1) * time_s / _ORTHOSIS_TRAVEL_S, 0.0), 1.0)


HANDS: dict[str, Callable[[float, bool, float], float]] = {"glove": _glove, "orthosis": _orthosis}


def closure(
    effector: str, lines: Sequence[tuple[int, int]], times_us: NDArray[np.float64]
) -> NDArray[np.float64]:
    """From 0, open, to 1, closed, at each time. `lines` is `Bench.hand`; the hand begins open."""

    def after(start: float, command: int, elapsed_us: float) -> float:
        if command == HAND_HOLD:
            return start
        return HANDS[effector](start, command == HAND_CLOSE, elapsed_us / 1e6)

    starts = [0.0]
    for (from_us, command), (to_us, _) in pairwise(lines):
        starts.append(after(starts[-1], command, to_us - from_us))
    last = np.searchsorted([time_us for time_us, _ in lines], times_us, "right") - 1
    return np.array(
        [
            after(starts[i], lines[i][1], time_us - lines[i][0])
            for i, time_us in zip(last.tolist(), times_us.tolist(), strict=True)
        ]
    )
