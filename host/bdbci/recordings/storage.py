"""Reading arrays from disk a piece at a time. Nothing is mapped, so memory use stays flat."""

import tempfile
import threading
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from bdbci.errors import BdbciError
from bdbci.recordings.timeline import Reader, chunks


class Bytes(Protocol):
    def at(self, offset: int, count: int) -> bytes: ...


class Store:
    """An open file, or with no path a scratch file. It closes when nothing reads from it."""

    def __init__(self, path: Path | None = None) -> None:
        self._file: IO[bytes] = path.open("rb") if path else tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.Lock()
        self.size = self._file.seek(0, 2)
        weakref.finalize(self, self._file.close)

    def at(self, offset: int, count: int) -> bytes:
        if offset < 0 or count < 0 or offset + count > self.size:
            raise EOFError(f"it ends at byte {self.size}, but should reach byte {offset + count}")
        with self._lock:
            self._file.seek(offset)
            return self._file.read(count)

    def append(self, data: bytes) -> None:
        try:
            self._file.seek(self.size)
            self.size += self._file.write(data)
            self._file.flush()
        except OSError as error:
            raise BdbciError(
                f"cannot unpack it into {tempfile.gettempdir()}: {error.strerror}. "
                "Set TMPDIR to a folder with more room."
            ) from error


def array_at(store: Bytes, offset: int, dtype: DTypeLike, count: int) -> NDArray[Any]:
    return np.frombuffer(store.at(offset, count * np.dtype(dtype).itemsize), dtype, count)


def frames(store: Bytes, offset: int, dtype: DTypeLike, width: int, stride: int = 0) -> Reader:
    """Read samples stored one instant after another, `stride` bytes apart if not end to end."""
    item = np.dtype(dtype).itemsize
    stride = stride or width * item

    def read(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        values = np.empty((len(picks), end - first))
        for low, high in chunks(first, end, 4 * stride // item):
            data = store.at(offset + low * stride, (high - low - 1) * stride + width * item)
            block = np.ndarray((width, high - low), dtype, data, strides=(item, stride))
            values[:, low - first : high - first] = block[list(picks)]
        return values

    return read


def rows(store: Bytes, offset: int, dtype: DTypeLike, length: int) -> Reader:
    """Read samples stored one whole channel after another."""
    item = np.dtype(dtype).itemsize

    def read(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        values = np.empty((len(picks), end - first))
        for row, pick in enumerate(picks):
            start = offset + (pick * length + first) * item
            values[row] = array_at(store, start, dtype, end - first)
        return values

    return read


def whole_units(n_bytes: int, unit_bytes: int, unit: str, notes: list[str]) -> int:
    """How many whole records or samples there are, noting one that is cut short."""
    count, spare = divmod(max(n_bytes, 0), unit_bytes)
    if spare:
        notes.append(f"its last {unit} is cut short, and was left out.")
    return count


def beside(path: Path, name: str) -> Path | None:
    """The file of that name, in any case, in the same folder. A header cannot point elsewhere."""
    leaf = name.replace("\\", "/").rpartition("/")[2]
    found = [each for each in path.parent.iterdir() if each.name.lower() == leaf.lower()]
    found.sort(key=lambda each: each.name != leaf)
    return next((each for each in found if each.is_file()), None)
