"""The variables of a MATLAB file of version 5 to 7.

Read here because SciPy loads whole variables, whatever size a packed one turns out to be.
"""

import math
import struct
import zlib
from pathlib import Path

import numpy as np

from bdbci.recordings import limits, storage
from bdbci.recordings.formats import variables
from bdbci.recordings.formats.variables import MAX_DEPTH, MAX_ENTRIES, Variables

_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_NUMBER_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
    17: "u2", 18: "u4",
}  # fmt: skip
_CELL, _STRUCT, _CHAR, _FIRST_NUMERIC, _LAST_NUMERIC = 1, 2, 4, 6, 15  # array classes
_COMPLEX = 0x800
_IN_MEMORY_BYTES = 1 << 16


class _Unpacked:
    """A compressed variable, unpacked only as far as it has been read."""

    def __init__(self, packed: storage.Store, offset: int, size: int) -> None:
        self._packed, self._at, self._end = packed, offset, offset + size
        self._inflater = zlib.decompressobj()
        self._start = b""  # most variables are small, and need no scratch file
        self._store: storage.Store | None = None

    def at(self, offset: int, count: int) -> bytes:
        if self._store is None and offset + count <= _IN_MEMORY_BYTES:
            while len(self._start) < offset + count:
                self._start += self._more(_IN_MEMORY_BYTES)
            return self._start[offset : offset + count]
        if self._store is None:
            self._store = storage.Store()
            self._store.append(self._start)
        while self._store.size < offset + count:
            self._store.append(self._more(1 << 22))
        return self._store.at(offset, count)

    def _more(self, most: int) -> bytes:
        data = self._inflater.unconsumed_tail
        if not data:
            data = self._packed.at(self._at, min(1 << 18, self._end - self._at))
            self._at += len(data)
        unpacked = self._inflater.decompress(data, most)
        if not unpacked and (not data or self._inflater.eof):
            raise EOFError("a compressed variable is cut short")
        return unpacked


class _Elements:
    """Steps through the tagged elements that make up a variable."""

    def __init__(self, data: storage.Bytes, at: int, order: str) -> None:
        self.data, self.at, self.order = data, at, order

    def step(self) -> tuple[int, int, int]:
        """The next element's type, and the offset and size of its content."""
        kind, size = struct.unpack(self.order + "II", self.data.at(self.at, 8))
        start = self.at + 8
        if kind >> 16:  # up to four bytes share the tag
            self.at = start
            return kind & 0xFFFF, start - 4, kind >> 16
        self.at = start + size + (0 if kind == _COMPRESSED else -size % 8)
        return kind, start, size

    def content(self) -> tuple[int, bytes]:
        kind, start, size = self.step()
        if size > 4 * MAX_ENTRIES:
            raise ValueError(f"a name or a text claims {size} bytes")
        return kind, self.data.at(start, size)

    def integers(self) -> list[int]:
        return list(np.frombuffer(self.content()[1], self.order + "u4").tolist())


def read_variables(path: Path) -> Variables:
    store = storage.Store(path)
    top = _Elements(store, 128, "<" if store.at(126, 2) == b"IM" else ">")
    found: Variables = {}
    while top.at + 8 <= store.size:
        kind, start, size = top.step()
        if start + size > store.size:
            raise EOFError(f"a variable claims {size} bytes, but {store.size - start} remain")
        data: storage.Bytes = store
        if kind == _COMPRESSED:
            data, packed_bytes = _Unpacked(store, start, size), size
            kind, start, size = _Elements(data, 0, top.order).step()
            limits.check_bytes(size, packed_bytes)
        if kind == _MATRIX and size:
            name, content = _matrix(_Elements(data, start, top.order), 0)
            found |= {name + key: value for key, value in content.items() if name}
    return found


def _matrix(elements: _Elements, depth: int) -> tuple[str, Variables]:
    flags = elements.integers()[0]
    array_class = flags & 0xFF
    if array_class > _LAST_NUMERIC:  # objects, such as tables and strings
        return "", {}
    shape = tuple(elements.integers())
    name = elements.content()[1].decode("latin-1")
    count = math.prod(shape)
    if not count or flags & _COMPLEX or depth > MAX_DEPTH:
        return name, {}
    if array_class >= _FIRST_NUMERIC:
        kind, start, size = elements.step()
        dtype = np.dtype(elements.order + _NUMBER_TYPES[kind])
        limits.check_bytes(count * dtype.itemsize)
        if size != count * dtype.itemsize:
            raise ValueError(f"'{name}' claims {count} numbers but holds {size} bytes")
        return name, {"": variables.stored_array(lambda: elements.data, start, dtype, shape, "F")}
    if count > MAX_ENTRIES:
        return name, {}
    if array_class == _CHAR:
        return name, {"": _text(elements, shape)}
    fields = _field_names(elements) if array_class == _STRUCT else [""] * (array_class == _CELL)
    entries = [_entry(elements, fields, depth) for _ in range(count if fields else 0)]
    return name, variables.gather("", entries)


def _entry(elements: _Elements, fields: list[str], depth: int) -> Variables:
    found: Variables = {}
    for field in fields:
        _, start, size = elements.step()
        if size:
            _, content = _matrix(_Elements(elements.data, start, elements.order), depth + 1)
            found |= {field + key: value for key, value in content.items()}
    return found


def _field_names(elements: _Elements) -> list[str]:
    width, names = elements.integers()[0], elements.content()[1]
    starts = range(0, len(names), max(width, 1))
    return ["." + names[at : at + width].split(b"\0")[0].decode("latin-1") for at in starts]


def _text(elements: _Elements, shape: tuple[int, ...]) -> list[str]:
    kind, data = elements.content()
    if kind == _UTF8:
        codes = np.frombuffer(data.decode("utf-8", "replace").encode("utf-16-le"), "<u2")
    else:
        codes = np.frombuffer(data, elements.order + _NUMBER_TYPES[kind])
    n_rows = shape[0] if len(codes) % shape[0] == 0 else 1
    return variables.char_rows(codes.reshape((n_rows, -1), order="F"))
