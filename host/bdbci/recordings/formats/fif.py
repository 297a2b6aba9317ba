"""FIF files and Raw objects, through MNE."""

import gzip
import struct
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings.options import Options
from bdbci.recordings.recording import Label
from bdbci.recordings.source import Channel, Kind, Source
from bdbci.recordings.timeline import Timeline

_BRAIN_TYPES = ("eeg", "ecog", "seeg", "dbs")
_FIFF_UNIT_V = 107


def read(path: Path, options: Options) -> Source:
    _check_tags(path)
    import mne

    with warnings.catch_warnings(record=True) as caught, mne.utils.catch_logging():
        warnings.simplefilter("always")
        if path.suffix == ".GZ":  # which MNE does not know for gzip
            with gzip.open(path) as file:
                raw = mne.io.read_raw_fif(file, preload=True, verbose="warning")
        else:
            raw = mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="warning")
    source = from_raw(raw)
    source.file_format = "FIF"
    if any("Invalid tag" in str(warning.message) for warning in caught):
        source.notes.append("it is cut short or was not closed; what is there was read.")
    return source


def _check_tags(path: Path) -> None:
    """MNE follows the chain of tags for ever if damage has bent it into a circle."""
    at, seen = 0, set()
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        while at >= 0 and file.seek(at) == at and len(head := file.read(16)) == 16:
            size, following = struct.unpack(">8xii", head)
            if size < 0 or at in seen:
                raise ValueError(f"its chain of tags is broken at byte {at}")
            seen.add(at)
            at = following or at + 16 + size


def from_raw(raw: Any) -> Source:
    import mne

    if not isinstance(raw, mne.io.BaseRaw):
        raise BdbciError(
            f"it is a {type(raw).__name__}. Give a path or an mne.io.Raw, or a NumPy array."
        )
    channels, has_brain = [], not set(raw.get_channel_types()).isdisjoint(_BRAIN_TYPES)
    for info, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        channel = Channel(info["ch_name"], bad=info["ch_name"] in raw.info["bads"])
        channel.unit = "V" if info["unit"] == _FIFF_UNIT_V and kind not in ("stim", "misc") else ""
        channel.kind = Kind.TRIGGER if kind == "stim" else Kind.OTHER if has_brain else None
        if kind in _BRAIN_TYPES:
            # MNE calls every channel of some formats EEG, so there the name decides.
            channel.kind = None if kind == "eeg" else Kind.BRAIN
        x, y, z = (1000 * info["loc"][:3]).tolist()
        if np.isfinite([x, y, z]).all() and any((x, y, z)):
            channel.position_mm = (x, y, z)
        channels.append(channel)
    notes = raw.annotations
    starts_s = (notes.onset - raw.first_time).tolist()
    stops_s = (notes.onset - raw.first_time + notes.duration).tolist()
    labels = list(map(Label, map(str, notes.description), starts_s, stops_s))
    rate_hz = float(raw.info["sfreq"])

    def read_raw(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        return np.array(raw.get_data(list(picks), first, end, verbose="error"), np.float64)

    source = Source("MNE Raw", channels, read_raw, Timeline(rate_hz, int(raw.n_times)))
    source.mains_hz = raw.info["line_freq"]
    source.take_labels(labels)
    return source
