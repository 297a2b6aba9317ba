"""Twin of c/level.h, which explains the steps."""

from bdbci_core.kernel_ids import DECIDED, IMPLAUSIBLE, NO_DECISION, NO_SIGNAL, RESUME, SPOILT
from bdbci_core.twins import logistic

RULE_WORDS = 8
RAIL = 32767
_LN2_Q12 = 2839


def is_lost(samples: "list[int]") -> bool:
    return min(samples) == max(samples) or max(abs(x) for x in samples) >= RAIL


class Clock:
    """Says which blocks end in a decision, and whether it has a signal."""

    def __init__(self, span: int, every: int) -> None:
        self._span, self._every = span, every
        self._blocks = 0
        self._clean_blocks = span

    def tick(self, lost: bool, flags: int) -> int:
        self._blocks = 1 if flags & RESUME else self._blocks + 1
        self._clean_blocks = 0 if lost or flags & SPOILT else self._clean_blocks + 1
        if self._blocks < self._span or (self._blocks - self._span) % self._every:
            return NO_DECISION
        return NO_SIGNAL if self._clean_blocks < self._span else DECIDED


class Level:
    def __init__(self, params: "list[int]", channels: int) -> None:
        self._clock = Clock(params[0], params[1])
        self._falling, self._centre, self._least, self._most = params[2:6]
        self._move_above, self._idle_below = params[6:RULE_WORDS]
        self._channels = channels
        self._moving = False

    def undecided(self, block: "list[int]", flags: int) -> "list[int] | None":
        """The block's words, or None if `decide` must give them."""
        lost = any(is_lost(block[i :: self._channels]) for i in range(self._channels))
        status = self._clock.tick(lost, flags)
        self._moving = self._moving and status != NO_SIGNAL
        return None if status == DECIDED else [status, 0, int(self._moving), 0]

    def decide(self, level: int, plausible: bool) -> "list[int]":
        beyond = self._centre - level if self._falling else level - self._centre
        evidence = beyond * _LN2_Q12 >> 10
        if not (plausible and self._least <= level <= self._most):
            self._moving = False
            return [IMPLAUSIBLE, 0, 0, evidence]
        value = logistic.probability(evidence)
        self._moving = value >= self._idle_below if self._moving else value > self._move_above
        return [DECIDED, value, int(self._moving), evidence]
