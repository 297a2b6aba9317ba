"""The firmware, run by this process's own interpreter."""

from array import array

from bdbci.bench.bench import Bench
from bdbci_boards.virtual.board import VirtualBoard
from bdbci_device.node import Node


class _PastTheFirmware(BaseException):
    """Carries the bench's exceptions, which the firmware must not take for its own."""


class CPython:
    def __init__(self, bench: Bench, board: type[VirtualBoard] = VirtualBoard) -> None:
        self._bench, self._board = bench, board
        self.node: Node | None = None

    def run(self) -> int:
        try:
            self.node = self.node or Node(self._board("cpython", self._call))
            return self.node.poll()
        except _PastTheFirmware as carrier:
            raise carrier.args[0] from None

    def close(self) -> None:
        self.node = None

    def _call(self, call: int, argument: int, buffer: "bytearray | array[int]", count: int) -> int:
        try:
            view = memoryview(buffer).cast("B")
            answer, data = self._bench.serve(call, argument, bytes(view[:count]))
            view[: len(data)] = data
        except Exception as error:
            raise _PastTheFirmware(error) from None
        return answer
