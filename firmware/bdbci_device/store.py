"""What the device keeps in flash memory: a loadout, the one before it, and the radio's key.

One record names all three, so a change is one switch of record: write the other of two sectors,
verify it, mark it, and erase the old one. Loadouts have three areas, so the one being written is
never one that the record names. Power may fail at any moment. docs/protocol.md gives the bytes.
"""

import struct

from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.protocol import FAULT_STORAGE
from bdbci_device.errors import FaultError
from bdbci_kernels import copy, crc32

if TYPE_CHECKING:
    from bdbci_device.board import Board

    Entry = tuple[int, ...]  # a loadout's area, length and CRC-32; length 0 if there is none

PAGE_BYTES = const(256)
SECTOR_PAGES = const(16)
FAULT_SECTOR = const(2)  # after the two of the record; see latch.py
_FIRST_AREA_SECTOR = const(3)
_AREA_SECTORS = const(8)
_AREAS = const(3)
SECTORS = const(_FIRST_AREA_SECTOR + _AREAS * _AREA_SECTORS)
CAPACITY_BYTES = const(_AREA_SECTORS * SECTOR_PAGES * PAGE_BYTES)

_MAGIC = b"BDST"
_FORMAT_VERSION = const(1)
_RECORD = "<4s9I"  # magic, version, generation, two entries, and the length of the key that follows
_KEY_AT = const(40)
_CRC_AT = const(252)
_NONE = (_AREAS, 0, 0)


class Store:
    """Reads the record at once, and writes nothing until asked."""

    def __init__(self, board: "Board") -> None:
        self._board = board
        self._page = bytearray(PAGE_BYTES)
        self._read_record()

    def has_previous(self) -> bool:
        return self._previous[1] > 0

    def load(self, room: "bytearray | None" = None, previous: bool = False) -> "memoryview | None":
        """The loadout in force, or the one before it, or None. It is put in `room` if it fits."""
        if self._damage:
            raise FaultError(FAULT_STORAGE, self._damage)
        entry = self._previous if previous else self._current
        if not entry[1]:
            return None
        contents = memoryview(room if room and len(room) >= entry[1] else bytearray(entry[1]))
        # The other is not tried: nobody should be handed a model that they did not ask for.
        if not self._is_intact(entry, contents):
            raise FaultError(FAULT_STORAGE, "the stored loadout is damaged")
        return contents[: entry[1]]

    def save(self, contents: "bytearray | memoryview") -> None:
        """The loadout in force becomes the previous one, unless it is damaged or the same."""
        assert 0 < len(contents) <= CAPACITY_BYTES
        self.recover()
        area = min(n for n in range(_AREAS) if n not in (self._current[0], self._previous[0]))
        keeps = self._is_intact(self._current, None)
        if keeps and self._holds(self._current, contents):
            return
        first = _first_page(area)
        for start in range(0, len(contents), PAGE_BYTES):
            page = first + start // PAGE_BYTES
            if page % SECTOR_PAGES == 0:
                self._board.storage_erase(page // SECTOR_PAGES)
            self._write(page, bytes(contents[start : start + PAGE_BYTES]))
        entry = (area, len(contents), crc32(contents, 0))
        if not self._holds(entry, contents):
            raise _not_kept()
        self._switch(entry, self._current if keeps else self._previous, self.key)

    def roll_back(self) -> None:
        """Swap the loadout in force and the previous one. The key stays."""
        self._switch(self._previous, self._current, self.key)

    def set_key(self, key: bytes) -> None:
        self._switch(self._current, self._previous, key)

    def recover(self) -> None:
        """Finish a switch that was cut short, so that no older record or key can come back."""
        if self._generation:
            mark, other = self._sector * SECTOR_PAGES + 1, (1 - self._sector) * SECTOR_PAGES
            if self._is_blank(mark):
                self._write(mark, bytes(PAGE_BYTES))
            if not (self._is_blank(other) and self._is_blank(other + 1)):
                self._board.storage_erase(1 - self._sector)

    def _switch(self, current: "Entry", previous: "Entry", key: bytes) -> None:
        sector = 1 - self._sector
        page = sector * SECTOR_PAGES
        generation = min(self._generation + 1, 0xFFFFFFFF)
        fields = (_FORMAT_VERSION, generation) + current + previous + (len(key),)
        record = struct.pack(_RECORD, _MAGIC, *fields) + key
        record += bytes(_CRC_AT - len(record))
        self._board.storage_erase(sector)
        self._write(page, record + struct.pack("<I", crc32(record, 0)))
        if not self._has_record(sector):
            raise _not_kept()
        self._write(page + 1, bytes(PAGE_BYTES))
        if self._is_blank(page + 1):
            raise _not_kept()
        self._board.storage_erase(1 - sector)
        self._read_record()

    def _read_record(self) -> None:
        self._current: Entry = _NONE
        self._previous: Entry = _NONE
        self.key = b""
        self._damage = ""
        ranks = []
        for sector in (0, 1):
            marked = not self._is_blank(sector * SECTOR_PAGES + 1)
            valid = self._has_record(sector)
            generation = struct.unpack_from(_RECORD, self._page)[2] if valid else 0
            ranks.append((valid, marked, generation, sector))
        valid, marked, self._generation, self._sector = max(ranks)
        if self._has_record(self._sector):
            fields = struct.unpack_from(_RECORD, self._page)
            if fields[1] == _FORMAT_VERSION and _fits(fields[3:6]) and _fits(fields[6:9]):
                self._current, self._previous = fields[3:6], fields[6:9]
                self.key = bytes(self._page[_KEY_AT : min(_KEY_AT + fields[9], _CRC_AT)])
            else:
                self._damage = f"the store has unknown format {fields[1]}"
        elif marked:  # Only a record that has been verified is marked, so this one decayed.
            self._damage = "the store's record is damaged"

    def _has_record(self, sector: int) -> bool:
        """Leaves it in `_page`."""
        page = self._page
        self._board.storage_read(sector * SECTOR_PAGES, page)
        checksum = struct.pack("<I", crc32(page[:_CRC_AT], 0))
        return page[:4] == _MAGIC and page[_CRC_AT:] == checksum

    def _is_blank(self, page: int) -> bool:
        self._board.storage_read(page, self._page)
        return self._page == b"\xff" * PAGE_BYTES

    def _is_intact(self, entry: "Entry", into: "memoryview | None") -> bool:
        """Copies the contents, if there is somewhere to."""
        area, length, expected = entry
        checksum = 0
        for start in range(0, length, PAGE_BYTES):
            self._board.storage_read(_first_page(area) + start // PAGE_BYTES, self._page)
            count = min(PAGE_BYTES, length - start)
            checksum = crc32(memoryview(self._page)[:count], checksum)
            if into is not None:
                copy(into, start, self._page, 0, count)
        return length > 0 and checksum == expected

    def _holds(self, entry: "Entry", contents: "bytearray | memoryview") -> bool:
        if entry[1] != len(contents):
            return False
        for start in range(0, len(contents), PAGE_BYTES):
            self._board.storage_read(_first_page(entry[0]) + start // PAGE_BYTES, self._page)
            part = bytes(contents[start : start + PAGE_BYTES])
            if self._page[: len(part)] != part:
                return False
        return True

    def _write(self, page: int, data: bytes) -> None:
        self._page[:] = data + b"\xff" * (PAGE_BYTES - len(data))
        self._board.storage_write(page, self._page)


def _first_page(area: int) -> int:
    return (_FIRST_AREA_SECTOR + area * _AREA_SECTORS) * SECTOR_PAGES


def _fits(entry: "Entry") -> bool:
    return entry == _NONE or (entry[0] < _AREAS and entry[1] <= CAPACITY_BYTES)


def _not_kept() -> FaultError:
    return FaultError(FAULT_STORAGE, "the flash memory did not keep what was written")
