"""Opening HDF5 files, which NWB and MATLAB 7.3 files are, with care for what they claim."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings import limits
from bdbci.recordings.timeline import Reader, chunks

_CACHE_BYTES = 64 << 20  # so that a packed chunk is not unpacked again for every read
_MAX_SMALL_VALUES = 20_000_000


def open_file(path: Path) -> Any:
    import h5py

    return h5py.File(path, "r", locking=False, rdcc_nbytes=_CACHE_BYTES)


def is_dataset(node: Any) -> bool:
    return hasattr(node, "dtype")


def children(group: Any) -> Iterator[tuple[str, Any]]:
    """A group's members. Links, which may lead to another file or in a circle, are not followed."""
    for name in group:
        if type(group.get(name, getlink=True)).__name__ == "HardLink":
            yield name, group[name]


def text(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def check(dataset: Any) -> None:
    if dataset.external or dataset.is_virtual:
        raise BdbciError(f"its {dataset.name} is kept in other files. Export it as one file.")
    limits.check_bytes(dataset.nbytes, dataset.id.get_storage_size())


def whole(dataset: Any) -> NDArray[Any]:
    """All of a dataset that should be small, such as names or event times."""
    check(dataset)
    if dataset.size > _MAX_SMALL_VALUES:
        raise BdbciError(
            f"its {dataset.name} claims {dataset.size} entries; the limit is {_MAX_SMALL_VALUES}. "
            "Export it again, or split it."
        )
    return np.asarray(dataset[()])


def reader(dataset: Any, time_axis: int) -> Reader:
    check(dataset)
    width = dataset.size // max(dataset.shape[time_axis], 1)

    def read(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        values = np.empty((len(picks), end - first))
        for low, high in chunks(first, end, width):
            block = dataset[(slice(None),) * time_axis + (slice(low, high),)]
            block = np.moveaxis(block, time_axis, -1).reshape(width, high - low)
            values[:, low - first : high - first] = block[list(picks)]
        return values

    return read
