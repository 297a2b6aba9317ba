"""The first fault, kept until the operator clears it, through resets and loss of power.

The code goes at once into the board's retained word. Flash memory stalls the processor, so the
record follows only when the last pulse is over.
"""

import struct

from bdbci_core import protocol
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.stim_codes import FAULT_WATCHDOG
from bdbci_device.store import FAULT_SECTOR, PAGE_BYTES, SECTOR_PAGES
from bdbci_kernels import crc32

if TYPE_CHECKING:
    from bdbci_device.board import Board

_MAGIC = b"BDF\x01"  # with the format's version
_DETAIL_AT = const(6)  # after the code and the description's length
_DETAIL_LETTERS = const(60)  # of up to four bytes each
_CRC_AT = const(252)


class Latch:
    def __init__(self, board: "Board") -> None:
        self._board = board
        self.fault = protocol.NO_FAULT
        self.detail = ""
        self.unsaved = False
        page = bytearray(PAGE_BYTES)
        board.storage_read(FAULT_SECTOR * SECTOR_PAGES, page)
        if page[:4] == _MAGIC and page[_CRC_AT:] == _checksum(page) and page[4]:
            self.fault = page[4]
            try:
                self.detail = bytes(page[_DETAIL_AT : _DETAIL_AT + page[5]]).decode()
            except ValueError:
                self.detail = "its description is damaged"
        elif min(page) != 0xFF:
            self.fault = board.retained() or protocol.FAULT_STORAGE
            self.detail = "the record of the fault is damaged"
        elif board.retained() or board.reset_by_watchdog:
            self.set(board.retained() or FAULT_WATCHDOG, "")

    def set(self, fault: int, detail: str) -> None:
        """Allocates nothing."""
        self.fault = fault
        self.detail = detail
        self.unsaved = True
        self._board.retain(fault)

    def save(self) -> None:
        self.unsaved = False  # Memory that fails is not tried for ever.
        detail = self.detail[:_DETAIL_LETTERS].encode()
        record = _MAGIC + bytes((self.fault, len(detail))) + detail
        page = bytearray(record + bytes(PAGE_BYTES - len(record)))
        page[_CRC_AT:] = _checksum(page)
        self._board.storage_write(FAULT_SECTOR * SECTOR_PAGES, page)

    def clear(self) -> None:
        self._board.storage_erase(FAULT_SECTOR)
        self._board.retain(protocol.NO_FAULT)
        self.fault, self.detail, self.unsaved = protocol.NO_FAULT, "", False


def _checksum(page: bytearray) -> bytes:
    return struct.pack("<I", crc32(page[:_CRC_AT], 0))
