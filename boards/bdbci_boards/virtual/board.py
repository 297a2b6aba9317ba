"""The calls of `bdbci_device.board.Board`, passed on to the virtual bench."""

import struct

from bdbci_boards.virtual import calls
from bdbci_core.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable


class VirtualBoard:
    """`call(number, argument, buffer, count)` sends `buffer[:count]`; the answer overwrites it."""

    amplifier_nv_per_count = 195  # as the Intan RHD2132

    def __init__(self, name: str, call: "Callable[[int, int, bytearray, int], int]") -> None:
        self.name = name
        self._call = call
        self._nothing = bytearray(0)
        self.link_packet_bytes = call(calls.LINK_PACKET_BYTES, 0, self._nothing, 0)

    def ticks_us(self) -> int:
        return self._call(calls.TICKS, 0, self._nothing, 0)

    def sleep_us(self, longest_us: int) -> None:
        self._call(calls.SLEEP, longest_us, self._nothing, 0)

    def link_read(self, buffer: bytearray) -> int:
        return self._call(calls.LINK_READ, len(buffer), buffer, 0)

    def link_write(self, buffer: bytearray, count: int) -> None:
        self._call(calls.LINK_WRITE, 0, buffer, count)

    def amplifier_start(self, rate_mhz: int, block_frames: int) -> bool:
        frames = bytearray(struct.pack("<I", block_frames))
        return bool(self._call(calls.AMPLIFIER_START, rate_mhz, frames, len(frames)))

    def amplifier_read(self, block: bytearray) -> int:
        return self._call(calls.AMPLIFIER_READ, 0, block, 0)

    def amplifier_stop(self) -> None:
        self._call(calls.AMPLIFIER_STOP, 0, self._nothing, 0)

    def storage_read(self, page: int, buffer: bytearray) -> None:
        self._call(calls.STORAGE_READ, page, buffer, 0)

    def storage_write(self, page: int, buffer: bytearray) -> None:
        self._call(calls.STORAGE_WRITE, page, buffer, len(buffer))

    def storage_erase(self, sector: int) -> None:
        self._call(calls.STORAGE_ERASE, sector, self._nothing, 0)
