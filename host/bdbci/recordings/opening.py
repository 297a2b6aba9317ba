"""Turning a file, a folder or an MNE Raw object into a Recording."""

import importlib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.files import PathLike
from bdbci.recordings import bids, limits
from bdbci.recordings.assembly import assemble
from bdbci.recordings.events import read_events
from bdbci.recordings.formats import fif, numpy_files
from bdbci.recordings.naming import some
from bdbci.recordings.options import Options
from bdbci.recordings.recording import Recording
from bdbci.recordings.source import Source
from bdbci.recordings.storage import beside

# Each module under `formats`, with the endings and the first bytes of its files.
_FORMATS: dict[str, tuple[str, tuple[bytes, ...]]] = {
    "edf": ("edf|bdf|rec", (b"\xffBIOSEMI",)),
    "brainvision": ("vhdr", ()),
    "fif": (r"fif|fif\.gz", ()),
    "bci2000": ("dat", (b"BCI2000V", b"HeaderLen=")),
    "intan": ("rhd", (b"\x02\x27\x91\xc6",)),
    "blackrock": (r"ns\d", (b"NEURALCD", b"NEURALSG", b"BRSMPGRP")),
    "nev": ("nev", (b"NEURALEV", b"BREVENTS")),
    "xdf": ("xdf", (b"XDF:",)),
    "nwb": ("nwb", ()),
    "matlab": ("mat|set", (b"MATLAB 5", b"MATLAB 7")),
    "numpy_files": ("np[yz]", (b"\x93NUMPY",)),
    "run_log": ("bdlog", (b"SQLite format 3",)),
    "table": ("csv|tsv|txt|tab", (b"%OpenBCI",)),
}
_ELSEWHERE = {"run_log": "bdbci.runs.as_recording"}  # readers that live beside their writers
# EDF starts with a plain 0, as a table may, so its date and time are needed to tell it.
_EDF_START = re.compile(rb"0 {7}[^\n]{160}(\d\d\.\d\d\.\d\d){2}")
_ENDINGS = (
    ".edf, .bdf, .vhdr, .fif, .dat (BCI2000), .rhd, .ns1 to .ns6, .nev, .xdf, .nwb, .mat, .set, "
    ".npy, .npz, .csv, .tsv, .txt and .bdlog"
)


def open_recording(
    source: Any,
    *,
    rate_hz: float | None = None,
    units: str | None = None,
    scale: float | None = None,
    stream: str | None = None,
    events: PathLike | None = None,
    channel_names: Sequence[str] | None = None,
    encoding: str | None = None,
    require_units: bool = True,
) -> Recording:
    """Open a path, an `mne.io.Raw` or an array; a Recording passes through.

    The options are those of the command line; see docs/recordings.md. Without `require_units`,
    signal of unknown unit is given as stored, with a warning, instead of being refused.
    """
    if isinstance(source, Recording):
        return source
    options = Options(rate_hz, units, scale, stream, events, channel_names, encoding)
    path = _find_file(Path(source)) if isinstance(source, str | os.PathLike) else None
    name = path.name if path else "the recording"
    with _naming(name):
        found = _read_file(path, options) if path else _in_memory(source, options)
        if events is not None:
            found.labels = read_events(Path(events), found, encoding)
        recording = assemble(found, name, options, require_units)

    def read(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        with _naming(name):
            return recording.read(picks, first, end)

    return replace(recording, read=read)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Make every failure to read a refusal that names the file."""
    try:
        yield
    except BdbciError as error:
        raise BdbciError(f"cannot read {name}: {error}") from error
    except ImportError as error:
        raise BdbciError(
            f"{name} needs the package '{error.name}'. In the bdbci folder, run: pip install ."
        ) from error
    except PermissionError as error:
        raise BdbciError(f"cannot read {name}: {error.strerror}. Check its permissions.") from error
    except Exception as error:  # The libraries raise anything for a damaged file, even this.
        cause = str(error) or type(error).__name__
        raise BdbciError(
            f"cannot read {name}: it is damaged, or not what its name says ({cause}). "
            "Copy or export it again."
        ) from error


def _in_memory(source: Any, options: Options) -> Source:
    if isinstance(source, np.ndarray):
        return numpy_files.from_array(source, options)
    return fif.from_raw(source)


def _read_file(path: Path, options: Options) -> Source:
    limits.check_bytes(path.stat().st_size)
    name = _find_format(path)
    reader = importlib.import_module(_ELSEWHERE.get(name, f"bdbci.recordings.formats.{name}"))
    source: Source = reader.read(path, options)
    if bids.is_bids(path):
        bids.add_sidecars(path, source, options)
    return source


def _by_ending(path: Path) -> str | None:
    name = path.name.lower()
    return next((k for k, (ends, _) in _FORMATS.items() if re.search(rf"\.({ends})$", name)), None)


def _find_format(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        raise BdbciError("it is empty. Check that it was saved or copied whole.")
    if start.startswith(b"version https:"):
        raise BdbciError("it is a Git LFS pointer, not the data. Run `git lfs pull`.")
    if re.match(rb"\x80[\x02-\x05]", start) or path.suffix.lower() in (".pkl", ".pickle"):
        raise BdbciError(
            "it is a pickle, which can run code and so is never opened. "
            "Save the signal with numpy.save or numpy.savez."
        )
    if _EDF_START.match(start):
        return "edf"
    marked = (name for name, (_, marks) in _FORMATS.items() if start.startswith(marks))
    found = next(marked, None) or _by_ending(path)
    if found is None:
        raise BdbciError(
            f"'{path.suffix}' is not a known kind of recording. The kinds are {_ENDINGS}. "
            "Export it as one of them."
        )
    return found


def _find_file(path: Path) -> Path:
    """The file to open, given it, a file of its set, or a folder with one recording in it."""
    if path.is_dir():
        inside = (each for each in islice(path.rglob("*"), 100_000) if each.is_file())
        kinds = {each: _by_ending(each) for each in sorted(inside) if each.name[0] != "."}
        found = [each for each, kind in kinds.items() if kind not in (None, "table")]
        found = [each for each in found if bids.is_bids(each) or each.name == "info.rhd"] or found
        if len(found) != 1:
            names = f": {some([str(each) for each in found])}" if found else ""
            raise BdbciError(f"{path} is a folder of {len(found)} recordings. Give one{names}.")
        return found[0]
    if not path.is_file():
        what = "is not an ordinary file" if path.exists() else "does not exist"
        raise BdbciError(f"cannot read {path}: it {what}. Check the path.")
    endings = {".eeg": [".vhdr"], ".vmrk": [".vhdr"], ".dat": [".vhdr"], ".fdt": [".set"]}
    endings[".json"] = [".vhdr", ".edf", ".bdf", ".nwb", ".set"]
    for ending in endings.get(path.suffix.lower(), []):
        if header := beside(path, path.stem + ending):
            return header
    if path.suffix.lower() in (".eeg", ".vmrk"):
        raise BdbciError(f"cannot read {path} without its header. Give the .vhdr file of the set.")
    return path
