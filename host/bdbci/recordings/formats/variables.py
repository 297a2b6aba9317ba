"""The named arrays and texts of a MATLAB or NumPy file, flattened, such as `session.ecog.data`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdbci.recordings import storage
from bdbci.recordings.labels import code_name
from bdbci.recordings.timeline import Reader

MAX_DEPTH = 12
MAX_ENTRIES = 1_000_000  # of a cell array, a struct array or a text


@dataclass(frozen=True)
class Array:
    """Numbers that stay in the file until they are read."""

    shape: tuple[int, ...]
    along: Callable[[int], Reader]  # a reader, given the axis of time

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def length(self) -> int:
        return max(self.shape, default=1)

    @property
    def width(self) -> int:
        return self.size // max(self.length, 1)

    def reader(self) -> Reader:
        """Time is taken to be the longest axis."""
        return self.along(self.shape.index(self.length) if self.shape else 0)

    def values(self) -> NDArray[np.float64]:
        return self.reader()(range(self.width), 0, self.length).ravel()


Variables = dict[str, Array | list[str]]


def stored_array(
    open_bytes: Callable[[], storage.Bytes],
    offset: int,
    dtype: Any,
    shape: tuple[int, ...],
    order: str,
) -> Array:
    """An array laid out in a file in C or Fortran order."""

    def along(axis: int) -> Reader:
        length = shape[axis] if shape else 1
        faster = shape[:axis] if order == "F" else shape[axis + 1 :]
        if math.prod(faster) == 1:
            return storage.rows(open_bytes(), offset, dtype, length)
        return storage.frames(open_bytes(), offset, dtype, math.prod(shape) // length)

    return Array(shape, along)


def in_memory(values: Sequence[float]) -> Array:
    row = np.array([values], np.float64)
    return Array((len(values),), lambda _: lambda picks, first, end: row[list(picks), first:end])


def gather(name: str, entries: Sequence[Variables]) -> Variables:
    """Join the entries of a cell or struct array, whose own names are "" or ".field".

    Single numbers or texts become one list, as for `chanlocs.labels`; others are numbered from 1.
    """
    if len(entries) == 1:
        return {name + key: value for key, value in entries[0].items()}
    found: Variables = {}
    for key in dict.fromkeys(key for entry in entries for key in entry):
        values = [entry.get(key, [""]) for entry in entries]
        if any((v.size if isinstance(v, Array) else len(v)) > 1 for v in values):
            found |= {f"{name}({n}){key}": value for n, value in enumerate(values, 1)}
            continue
        single = [v.values()[0] if isinstance(v, Array) else "".join(v) for v in values]
        if any(isinstance(each, str) and each for each in single):
            found[name + key] = [e if isinstance(e, str) else code_name(e) for e in single]
        else:
            found[name + key] = in_memory([np.nan if isinstance(e, str) else e for e in single])
    return found


def char_rows(codes: NDArray[Any]) -> list[str]:
    """The rows of a MATLAB character matrix."""
    return [
        row.astype("<u2").tobytes().decode("utf-16-le", "replace").rstrip(" \0") for row in codes
    ]
