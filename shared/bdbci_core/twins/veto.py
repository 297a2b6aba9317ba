"""Twin of c/veto.c, whose header explains the steps."""

from bdbci_core import kernel_ids
from bdbci_core.kernel_ids import DECIDED, NO_DECISION, NO_SIGNAL, SPOILT, VETOED
from bdbci_core.twins.grasp import Grasp
from bdbci_core.twins.hybrid import Hybrid
from bdbci_core.twins.level import is_lost
from bdbci_core.twins.threshold import Threshold
from bdbci_core.twins.walk import Walk

_OWN_WORDS = 9
_COUNT = 1 << 6


class Referee:
    """Steps 3 and 4, in whatever unit the eye's peaks and the two levels share."""

    def __init__(self, threshold: float, floor: float, hold: int, rearm: bool) -> None:
        self._threshold, self._floor, self._hold, self._rearm = threshold, floor, hold, rearm
        self._quiet = 0
        self._since_lost = self._since_movement = hold
        self._verdict = self._waiting = 0

    @property
    def forbids(self) -> bool:
        return bool(self._verdict or self._waiting)

    def status(self, status: int, moving: bool, peak: float, lost: bool) -> int:
        """Take a block's peak and what the decoder made of it; give the status to answer."""
        self._quiet = self._quiet + 1 if peak < self._floor else 0
        lost = lost or self._quiet >= self._hold
        self._since_lost = 0 if lost else self._since_lost + 1
        moved = peak > self._threshold and not lost
        self._since_movement = 0 if moved else self._since_movement + 1
        before, self._verdict = self._verdict, 0
        if self._since_lost < self._hold:
            self._verdict = NO_SIGNAL
        elif self._since_movement < self._hold:
            self._verdict = VETOED
        if self._verdict:
            self._waiting = self._verdict if self._rearm else 0
            return status if status == NO_DECISION and self._verdict == before else self._verdict
        if status == DECIDED and not moving:
            self._waiting = 0
        return self._waiting if self._waiting and status == DECIDED else status


class Veto:
    def __init__(self, params: "list[int]") -> None:
        kernel, _, self._channels, _, self._gain, threshold, floor, hold, rearm = params[
            :_OWN_WORDS
        ]
        self._decoder = _decoder(kernel, params[_OWN_WORDS:])
        self._referee = Referee(threshold, floor, hold, bool(rearm))
        self._first = self._second = 0

    def step(self, block: "list[int]", flags: int = 0) -> "list[int]":
        """The words status, value, state and evidence."""
        others = [x for at, x in enumerate(block) if (at + 1) % self._channels]
        status, value, state, evidence = self._decoder.step(others, flags)
        eye, peak = block[self._channels - 1 :: self._channels], 0
        for x in eye:
            self._first += ((x * _COUNT - self._first) >> 4) * self._gain >> 8
            self._second += ((self._first - self._second) >> 4) * self._gain >> 8
            peak = max(peak, abs(self._second))
        lost = bool(flags & SPOILT) or is_lost(eye)
        status = self._referee.status(status, bool(state), peak, lost)
        return (
            [status, 0, 0, evidence] if self._referee.forbids else [status, value, state, evidence]
        )


def _decoder(kernel: int, params: "list[int]") -> "Walk | Grasp | Threshold | Hybrid":
    if kernel == kernel_ids.GRASP:
        return Grasp(params)
    if kernel == kernel_ids.WALK:
        return Walk(params)
    return Threshold(params) if kernel == kernel_ids.THRESHOLD else Hybrid(params)
