"""NumPy's .npy and .npz. Only headers and raw numbers are read, so nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings import limits, storage
from bdbci.recordings.formats import arrays, variables
from bdbci.recordings.formats.variables import MAX_ENTRIES, Array, Variables
from bdbci.recordings.options import Options
from bdbci.recordings.source import Source
from bdbci.recordings.timeline import Reader

_PICKLED = "holds Python objects as a pickle, which can run code and so is never opened"


def read(path: Path, options: Options) -> Source:
    found: Variables = {}
    pickled = []
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            file.seek(0)
            content = _array(file, path.stat().st_size, partial(storage.Store, path))
            if content is None:
                raise BdbciError(f"it {_PICKLED}. Save an array of numbers with numpy.save.")
            found = {"signal" + key: value for key, value in content.items()}
            return arrays.interpret(found, "NumPy", options)
        with zipfile.ZipFile(file) as archive:
            for member in (each for each in archive.infolist() if each.filename.endswith(".npy")):
                limits.check_bytes(member.file_size, min(member.compress_size, path.stat().st_size))
                with archive.open(member) as inner:
                    content = _array(inner, member.file_size, cache(partial(_unpack, path, member)))
                pickled += [member.filename[:-4]] * (content is None)
                found |= {
                    member.filename[:-4] + key: value for key, value in (content or {}).items()
                }
    notes = [f"'{name}' {_PICKLED}. Save it as numbers or strings." for name in pickled]
    try:
        source = arrays.interpret(found, "NumPy", options)
    except BdbciError as error:
        raise BdbciError(" ".join([str(error), *notes])) from error
    source.notes += notes
    return source


def from_array(signal: NDArray[Any], options: Options) -> Source:
    """As in MNE, it is [channel, sample]."""
    if signal.dtype.kind not in "iuf" or signal.ndim != 2 or len(signal) > signal.shape[1]:
        raise BdbciError(
            f"it is an array of {signal.dtype} with the shape {signal.shape}. Give real numbers, "
            "with a row for each channel and a column for each sample."
        )

    def read(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        return signal[list(picks), first:end].astype(np.float64)

    found: Variables = {"signal": Array(signal.shape[::-1], lambda _: read)}
    return arrays.interpret(found, "NumPy", options)


def _unpack(path: Path, member: zipfile.ZipInfo) -> storage.Store:
    store = storage.Store()
    with zipfile.ZipFile(path) as archive, archive.open(member) as inner:
        while data := inner.read(1 << 22):
            store.append(data)
    return store


def _array(
    file: IO[bytes], n_bytes: int, open_bytes: Callable[[], storage.Store]
) -> Variables | None:
    """One .npy array, or the fields of a record array. None if it is pickled."""
    old = npy.read_magic(file) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        return None
    offset, count = file.tell(), math.prod(shape)
    limits.check_bytes(count * dtype.itemsize)
    if offset + count * dtype.itemsize > n_bytes:
        raise EOFError(f"an array claims the shape {shape} but holds {n_bytes - offset} bytes")
    if not count:
        return {}
    if dtype.kind in "iufb":
        return {
            "": variables.stored_array(open_bytes, offset, dtype, shape, "F" if fortran else "C")
        }
    if dtype.kind in "US" and count <= 10 * MAX_ENTRIES:
        words = np.frombuffer(file.read(count * dtype.itemsize), dtype).tolist()
        return {"": [w.decode("utf-8", "replace") if isinstance(w, bytes) else w for w in words]}

    def field(start: int, kind: Any, _axis: int) -> Reader:
        return storage.frames(open_bytes(), offset + start, kind, 1, dtype.itemsize)

    return {
        f".{name}": Array((count,), partial(field, start, kind))
        for name, (kind, start, *_) in (dtype.fields or {}).items()
        if kind.kind in "iufb" and len(shape) == 1
    }
