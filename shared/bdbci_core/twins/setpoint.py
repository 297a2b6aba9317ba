"""Twin of c/setpoint.c."""

from bdbci_core import kernel_ids

_SEGMENT = 2048  # of the level, between two points of the curve


class Setpoint:
    def __init__(self, params: "list[int]") -> None:
        self._step_ua = params[0]
        self._curve_ua = params[1:]
        self._current_ua = 0

    def step(self, block: "list[int]", flags: int = 0) -> "list[int]":
        spoilt = flags & kernel_ids.SPOILT
        level = 0 if spoilt else block[0]
        segment, along = divmod(level, _SEGMENT)
        wanted_ua = 0
        if segment > 0:
            low_ua, high_ua = self._curve_ua[segment - 1 : segment + 1]
            wanted_ua = low_ua + (high_ua - low_ua) * along // _SEGMENT
        last_ua = 0 if flags & kernel_ids.RESUME else self._current_ua
        self._current_ua = min(wanted_ua, last_ua + self._step_ua)
        status = kernel_ids.NO_SIGNAL if spoilt else kernel_ids.DECIDED
        return [status, level, int(self._current_ua > 0), self._current_ua]
