"""The state machine that every decoder of IDLE and MOVE ends in."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass
class Switch:
    """Enter MOVE above one threshold and IDLE below the other; between them, stay.

    It carries on from one run of decisions to the next, and counts time in decisions. One that is
    not trusted is IDLE, and ends a MOVE however young that is.
    """

    move_above: float
    idle_below: float
    shortest_move: int = 1
    freeze: int = 0  # after the decision that ends a MOVE, so many more begin none
    moved_for: int = 0  # how many of the latest were MOVE in a row
    _frozen: int = 0

    def run(self, values: NDArray[np.float64], trusted: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """It leaps from change to change, since a search calls it thousands of times."""
        end = len(values)
        conditions = (trusted & (values > self.move_above), values < self.idle_below, ~trusted)
        go, stop, lost = ([*np.flatnonzero(each).tolist(), end] for each in conditions)

        def first(decisions: list[int], earliest: int) -> int:
            return decisions[bisect_left(decisions, min(earliest, end))]

        states, thawed = np.zeros(end, bool), self._frozen
        start = -self.moved_for if self.moved_for else first(go, thawed)
        self.moved_for = 0
        while start < end:
            finish = min(first(stop, start + self.shortest_move), first(lost, start))
            states[max(start, 0) : finish] = True
            if finish == end:
                self.moved_for = end - start
                break
            thawed = finish + 1 + self.freeze
            start = first(go, thawed)
        self._frozen = max(thawed - end, 0)
        return states
