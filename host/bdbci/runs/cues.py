"""What the participant is asked to do, and when."""

import math
from dataclasses import dataclass

from bdbci.errors import BdbciError

SHORTEST_S, LONGEST_S = 1.0, 3600.0


@dataclass(frozen=True)
class Cues:
    """IDLE and MOVE in turn, IDLE first, from the run's first frame. They count from 0."""

    idle_s: float = 10.0
    move_s: float = 10.0

    def __post_init__(self) -> None:
        if not all(SHORTEST_S <= each <= LONGEST_S for each in (self.idle_s, self.move_s)):
            raise BdbciError(
                f"got cues of {self.idle_s:g} s IDLE and {self.move_s:g} s MOVE. "
                f"Give lengths from {SHORTEST_S:g} to {LONGEST_S:g} s."
            )

    def name(self, number: int) -> str:
        return "move" if number % 2 else "idle"

    def due_s(self, number: int) -> float:
        return number // 2 * (self.idle_s + self.move_s) + number % 2 * self.idle_s

    def count(self, duration_s: float) -> int:
        """How many begin before then."""
        pairs = math.floor(duration_s / (self.idle_s + self.move_s))
        return 2 * pairs + sum(self.due_s(2 * pairs + i) < duration_s for i in (0, 1))
