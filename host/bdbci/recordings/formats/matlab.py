"""MATLAB files of version 5 to 7.3, and with them EEGLAB's .set."""

from functools import partial
from pathlib import Path
from typing import Any

from bdbci.errors import BdbciError
from bdbci.recordings import storage
from bdbci.recordings.formats import arrays, hdf5, mat5, variables
from bdbci.recordings.formats.variables import MAX_DEPTH, MAX_ENTRIES, Array, Variables
from bdbci.recordings.options import Options
from bdbci.recordings.source import Source

_HDF5_MARK = b"\x89HDF"


def read(path: Path, options: Options) -> Source:
    with path.open("rb") as file:
        head = file.read(516)
    if _HDF5_MARK in (head[:4], head[512:]):
        found = _group(hdf5.open_file(path), 0)
        found, name = {key[1:]: value for key, value in found.items()}, "MATLAB 7.3"
    elif head[126:128] in (b"IM", b"MI"):
        found, name = mat5.read_variables(path), "MATLAB 5"
    else:
        raise BdbciError(
            "it is not a MATLAB file of version 5 or later. Save it with -v7 or -v7.3."
        )
    _attach_eeglab_samples(path, found)
    return arrays.interpret(found, name, options)


def _attach_eeglab_samples(path: Path, found: Variables) -> None:
    """EEGLAB may keep its samples in an .fdt file, and only that file's name in `data`."""
    for prefix in ("", "EEG."):
        named, shape = (
            found.get(f"{prefix}data"),
            [found.get(prefix + k) for k in ("nbchan", "pnts", "trials")],
        )
        if isinstance(named, list) and all(isinstance(each, Array) for each in shape):
            data = storage.beside(path, path.stem + ".fdt") or storage.beside(path, named[0])
            if data is None:
                raise BdbciError(f"its data file is missing. Put {named[0]} in the same folder.")
            sizes = tuple(int(each.values()[0]) for each in shape if isinstance(each, Array))
            found[f"{prefix}data"] = variables.stored_array(
                partial(storage.Store, data), 0, "<f4", sizes, "F"
            )


def _group(group: Any, depth: int) -> Variables:
    found: Variables = {}
    for name, node in hdf5.children(group):
        if not name.startswith("#"):
            found |= {f".{name}{key}": value for key, value in _node(node, depth + 1).items()}
    return found


def _node(node: Any, depth: int) -> Variables:
    attributes = node.attrs
    unreadable = ("MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode")
    if depth > MAX_DEPTH or any(attributes.get(mark) for mark in unreadable):
        return {}
    if not hdf5.is_dataset(node):
        return _group(node, depth)
    if not node.size:
        return {}
    is_text = hdf5.text(attributes.get("MATLAB_class", "")) == "char"
    if node.dtype.kind in "iufb" and not is_text:
        shape = node.shape
        if not shape:
            return {"": variables.in_memory([float(node[()])])}
        # HDF5 lists MATLAB's axes backwards.
        return {"": Array(shape[::-1], lambda axis: hdf5.reader(node, len(shape) - 1 - axis))}
    if node.size > MAX_ENTRIES or (node.dtype.kind not in "OS" and not is_text):
        return {}
    values = hdf5.whole(node)
    if is_text:
        return {"": variables.char_rows(values.reshape(len(values), -1).T)}
    if all(isinstance(value, bytes) for value in values.flat):
        return {"": [hdf5.text(value) for value in values.flat]}
    return variables.gather("", [_node(node.file[link], depth + 1) for link in values.flat])
