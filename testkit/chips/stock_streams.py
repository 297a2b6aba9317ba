"""The USB serial port and the file system, as stock MicroPython on a Pico shows them."""

import errno
import io
from collections.abc import Iterator
from contextlib import contextmanager

from testkit.chips.misuse import require
from testkit.chips.rp2040 import Rp2040

_CALL_US = 15.0
_FIFO_BYTES, _PACKET_BYTES = 256, 64
_PACKET_US = 250.0
_COMMIT_US = 3000.0


class PowerCut(BaseException):
    """Raised in place of the change that `Files.changes_left` does not allow."""


class Usb:
    """A call that would block is refused. The host takes a packet every 250 us while it reads."""

    def __init__(self, chip: Rp2040) -> None:
        self._chip = chip
        self.to_device, self.from_device = bytearray(), bytearray()
        self.host_reads = True
        self.interrupt_byte = 3
        self._fifo = bytearray()
        self._sending = False

    def can_read(self) -> bool:
        self._chip.spend(_CALL_US)
        self._send_soon()
        return bool(self.to_device)

    def can_write(self) -> bool:
        self._chip.spend(_CALL_US)
        self._send_soon()
        return len(self._fifo) < _FIFO_BYTES

    def readinto(self, buffer: bytearray) -> int:
        require(self.interrupt_byte < 0, "Ctrl-C would have ended the program")
        require(len(buffer) <= len(self.to_device), "this read would block")
        buffer[:] = self.to_device[: len(buffer)]
        del self.to_device[: len(buffer)]
        return len(buffer)

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        require(len(self._fifo) + count <= _FIFO_BYTES, "this write would block")
        self._fifo += buffer[start : start + count]
        self._send_soon()
        return count

    def _send_soon(self) -> None:
        if self._fifo and self.host_reads and not self._sending:
            self._sending = True
            self._chip.after(_PACKET_US, self._send)

    def _send(self) -> None:
        self.from_device += self._fifo[:_PACKET_BYTES]
        del self._fifo[:_PACKET_BYTES]
        self._sending = False
        self._send_soon()


class Files:
    """littlefs's promises: each change is whole, and a new file is empty until it is closed."""

    def __init__(self, chip: Rp2040) -> None:
        self._chip = chip
        self.contents: dict[str, bytes | None] = {"": None}  # None for a folder
        self.changes_left: int | None = None
        self.changed_us: list[float] = []

    def mkdir(self, path: str) -> None:
        if path in self.contents:
            raise OSError(errno.EEXIST, path)
        self._change(path, None)

    def listdir(self, path: str) -> list[str]:
        self._find(path)
        splits = (each.rpartition("/") for each in reversed(self.contents))
        return [name for folder, _, name in splits if folder == path]

    def remove(self, path: str) -> None:
        self._change(path, self._find(path))
        del self.contents[path]

    @contextmanager
    def open(self, path: str, mode: str) -> Iterator[io.BytesIO]:
        if mode == "rb":
            yield io.BytesIO(self._find(path) or b"")
            return
        require(not self.contents.get(path), "a page that is not erased was written")
        self._change(path, b"")
        file = io.BytesIO()
        yield file
        self._change(path, file.getvalue())

    def _find(self, path: str) -> bytes | None:
        if path not in self.contents:
            raise OSError(errno.ENOENT, path)
        return self.contents[path]

    def _change(self, path: str, contents: bytes | None) -> None:
        self._find(path.rpartition("/")[0])
        if self.changes_left == 0:
            self.changes_left = None
            raise PowerCut
        self.changes_left = self.changes_left and self.changes_left - 1
        self.changed_us.append(self._chip.now_us())
        self._chip.spend(_COMMIT_US)
        self.contents[path] = contents
