"""Two slots of flash memory: write the spare one, verify it, then switch.

A slot counts only once its first page holds a valid record, which is written last. So power may
fail at any moment, and the store holds either the old contents or the new.
"""

import struct

from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.protocol import FAULT_STORAGE
from bdbci_device.errors import FaultError
from bdbci_kernels import copy, crc32

if TYPE_CHECKING:
    from bdbci_device.board import Board

PAGE_BYTES = const(256)
SECTOR_PAGES = const(16)
FAULT_SECTOR = const(16)  # after the slots; see latch.py
SECTORS = const(17)
_SLOT_SECTORS = const(8)
_SLOT_PAGES = const(_SLOT_SECTORS * SECTOR_PAGES)
CAPACITY_BYTES = const((_SLOT_PAGES - 1) * PAGE_BYTES)

_MAGIC = b"BDST"
_FORMAT_VERSION = const(1)
_RECORD = "<4sIIII"  # magic, version, generation, length and CRC-32 of the contents
_RECORD_BYTES = const(20)  # Its own CRC-32 follows.


class Store:
    def __init__(self, board: "Board") -> None:
        self._board = board
        self._page = bytearray(PAGE_BYTES)

    def load(self) -> "bytearray | None":
        """The contents saved last, or None if there are none."""
        slot, record = self._newest()
        if record is None:
            return None
        _, version, _, length, checksum = record
        if version != _FORMAT_VERSION or length > CAPACITY_BYTES:
            raise FaultError(FAULT_STORAGE, f"the store has unknown format {version}")
        contents = bytearray(length)
        # The older slot is not tried: nobody should be handed a model that they replaced.
        if self._read(slot, length, contents) != checksum:
            raise FaultError(FAULT_STORAGE, "the stored loadout is damaged")
        return contents

    def save(self, contents: "bytearray | memoryview") -> None:
        assert len(contents) <= CAPACITY_BYTES
        in_use, record = self._newest()
        slot = 1 - in_use
        last_page = (len(contents) + PAGE_BYTES - 1) // PAGE_BYTES
        for sector in range(last_page // SECTOR_PAGES + 1):
            self._board.storage_erase(slot * _SLOT_SECTORS + sector)
        for start in range(0, len(contents), PAGE_BYTES):
            page = slot * _SLOT_PAGES + 1 + start // PAGE_BYTES
            self._write(page, bytes(contents[start : start + PAGE_BYTES]))
        checksum = crc32(contents, 0)
        if self._read(slot, len(contents), None) == checksum:
            generation = record[2] + 1 if record else 1
            packed = struct.pack(
                _RECORD, _MAGIC, _FORMAT_VERSION, generation, len(contents), checksum
            )
            self._write(slot * _SLOT_PAGES, packed + struct.pack("<I", crc32(packed, 0)))
            if self._record(slot):
                return
        raise FaultError(FAULT_STORAGE, "the flash memory did not keep what was written")

    def _newest(self) -> "tuple[int, tuple[bytes, int, int, int, int] | None]":
        first, second = self._record(0), self._record(1)
        if first and (not second or first[2] > second[2]):
            return 0, first
        return 1, second

    def _record(self, slot: int) -> "tuple[bytes, int, int, int, int] | None":
        self._board.storage_read(slot * _SLOT_PAGES, self._page)
        record = struct.unpack_from(_RECORD, self._page)
        (checksum,) = struct.unpack_from("<I", self._page, _RECORD_BYTES)
        valid = record[0] == _MAGIC and checksum == crc32(self._page[:_RECORD_BYTES], 0)
        return record if valid else None

    def _read(self, slot: int, length: int, into: "bytearray | None") -> int:
        """Give the CRC-32 of a slot's contents, and copy them if there is somewhere to."""
        checksum = 0
        for start in range(0, length, PAGE_BYTES):
            self._board.storage_read(slot * _SLOT_PAGES + 1 + start // PAGE_BYTES, self._page)
            count = min(PAGE_BYTES, length - start)
            checksum = crc32(memoryview(self._page)[:count], checksum)
            if into is not None:
                copy(into, start, self._page, 0, count)
        return checksum

    def _write(self, page: int, data: bytes) -> None:
        self._page[:] = data + b"\xff" * (PAGE_BYTES - len(data))
        self._board.storage_write(page, self._page)
