"""Decisions become commands to a glove or an orthosis. It allocates nothing."""

from bdbci_core import kernel_ids, protocol
from bdbci_core.compat import TYPE_CHECKING
from bdbci_core.protocol import HAND_CLOSE, HAND_HOLD, HAND_OPEN
from bdbci_core.stim_codes import NO_LEG

if TYPE_CHECKING:
    from bdbci_device.board import Board
    from bdbci_device.loop import Loop


class Hand:
    def __init__(self, board: "Board", loop: "Loop", holds_when_idle: bool) -> None:
        self._board = board
        self._loop = loop
        self._when_idle = HAND_HOLD if holds_when_idle else HAND_OPEN
        self._command = HAND_HOLD

    def follow(self, status: int, state: int) -> None:
        command = HAND_HOLD
        if self._loop.armed:
            if status == kernel_ids.DECIDED:
                command = HAND_CLOSE if state == 1 else self._when_idle
            elif status == kernel_ids.VETOED:
                command = HAND_OPEN
        self._give(command)

    def hold(self) -> None:
        self._give(HAND_HOLD)

    def _give(self, command: int) -> None:
        if command != self._command:
            self._command = command
            self._board.hand(command)
            self._loop.note(protocol.EVENT_HAND, NO_LEG, command, 0)
