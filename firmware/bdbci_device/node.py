"""The brain node: its state, its fault latch and its loop."""

from bdbci_core import protocol
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.image import Image, ImageError
from bdbci_core.runner import check_decoder
from bdbci_device import heap
from bdbci_device.commands import Commands
from bdbci_device.errors import FaultError
from bdbci_device.link import Link
from bdbci_device.store import Store

if TYPE_CHECKING:
    from bdbci_device.board import Board
    from bdbci_device.live import Live
    from bdbci_device.loading import Upload
    from bdbci_device.replay import Replay

_LONGEST_SLEEP_US = const(100_000)


class Node:
    """At most one of `upload`, `replay` and `live` is set at a time, and none after a fault."""

    def __init__(self, board: "Board") -> None:
        self.board = board
        self.link = Link(board)
        self.store = Store(board)
        self.model: Image | None = None
        self.upload: Upload | None = None
        self.replay: Replay | None = None
        self.live: Live | None = None
        self.fault = protocol.NO_FAULT
        self.fault_detail = ""
        self._commands = Commands(self)
        self._request_bytes = 0
        try:
            self._load_model()
        except Exception as error:
            self.latch_exception(error)

    def run(self) -> None:
        while True:
            self.board.sleep_us(self.poll())

    def poll(self) -> int:
        """Do what is due, without waiting. Gives the microseconds for which the board may sleep."""
        try:
            # A garbage collection would stall the loop, so any allocation here is made a fault.
            heap.lock()
            try:
                busy = self._poll_steadily()
            finally:
                heap.unlock()
            if self._request_bytes:
                length, self._request_bytes = self._request_bytes, 0
                self._commands.answer(length)
        except Exception as error:
            self.latch_exception(error)
            busy = False
        return 0 if busy else _LONGEST_SLEEP_US

    def state(self) -> int:
        if self.fault:
            return protocol.FAULTED
        if self.live:
            return protocol.LIVE
        if self.replay:
            return protocol.REPLAYING
        return protocol.LOADING if self.upload else protocol.IDLE

    def stop(self) -> None:
        """End whatever is going on."""
        self.upload = self.replay = self.live = None
        self.board.amplifier_stop()

    def latch(self, fault: int, detail: str) -> None:
        """Stop, and keep the first fault until the operator clears it."""
        if not self.fault:
            self.fault = fault
            self.fault_detail = detail
            self.stop()

    def latch_exception(self, error: Exception) -> None:
        if isinstance(error, FaultError):
            self.latch(error.args[0], error.args[1])
        else:
            self.latch(protocol.FAULT_EXCEPTION, f"{type(error).__name__}: {error}")

    def _load_model(self) -> None:
        data = self.store.load()
        try:
            self.model = check_decoder(Image(data)) if data else None
        except ImageError as error:
            raise FaultError(protocol.FAULT_STORAGE, str(error))

    def _poll_steadily(self) -> bool:
        if self.live and not self.live.poll():
            self.latch(protocol.FAULT_AMPLIFIER, "the amplifier stopped sending")
        length = self._request_bytes or self.link.receive()  # An exception may have left one.
        if length > 0:
            self._request_bytes = length
            streaming = self.link.in_session and self.link.request[0] == protocol.STREAM.code
            if streaming and self.replay and self.replay.stream(length):
                self._request_bytes = 0
        return length != 0
