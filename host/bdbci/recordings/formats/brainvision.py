"""BrainVision: a header, a marker file and the samples.

Read here so that the text files get the same care as any other, and pauses keep their length.
"""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from bdbci.errors import BdbciError
from bdbci.recordings import limits, storage
from bdbci.recordings.options import Options
from bdbci.recordings.recording import Label
from bdbci.recordings.source import Channel, Source
from bdbci.recordings.timeline import Reader, Timeline, from_blocks
from bdbci.text import read_text
from bdbci.text.numbers import parse_number

_Sections = dict[str, dict[str, str]]
_SAMPLE_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def read(path: Path, options: Options) -> Source:
    notes: list[str] = []
    header = _read_sections(path, options, notes)
    common = header.get("commoninfos", {})
    for key in ("NumberOfChannels", "SamplingInterval"):
        if not common.get(key.lower()):
            raise BdbciError(f"it has no {key} under [Common Infos]. Give a BrainVision header.")
    if common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise BdbciError(f"it holds {common['datatype']} data. Export the signal over time.")
    n_channels, rate_hz = (
        int(_number(common["numberofchannels"])),
        1e6 / _number(common["samplinginterval"]),
    )
    claimed = int(_number(common.get("datapoints") or "0"))
    limits.check_size(n_channels, claimed, rate_hz)
    channels = [_channel(header, number) for number in range(1, n_channels + 1)]
    data = _companion(path, common.get("datafile", ""), (".eeg", ".dat"), notes)
    if data is None:
        raise BdbciError(
            f"its data file is missing. Put {common.get('datafile') or 'it'} or "
            f"{path.stem}.eeg in the same folder."
        )
    read_stored, n_stored = _open_samples(data, header, n_channels, claimed, notes)
    source = Source("BrainVision", channels, read_stored, Timeline(rate_hz, n_stored), notes=notes)
    if marker_file := _companion(path, common.get("markerfile", ""), (".vmrk",), notes):
        _add_markers(marker_file, source, options)
    elif common.get("markerfile"):
        notes.append(f"its marker file {common['markerfile']} is missing, so it has no markers.")
    return source


def _number(text: str) -> float:
    return parse_number(text, {",", "."} - {"." if "," in text else ","})


def _read_sections(path: Path, options: Options, notes: list[str]) -> _Sections:
    # configparser would trip over the free text of a [Comment] section.
    sections: _Sections = {}
    entries: dict[str, str] = {}
    for line in map(str.strip, read_text(path, options.encoding, notes).split("\n")):
        if title := re.fullmatch(r"\[(.+)\]", line):
            entries = sections.setdefault("".join(title[1].lower().split()), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            entries[key.strip().lower()] = value.strip().strip('"')
    return sections


def _fields(entry: str, count: int) -> list[str]:
    return [field.replace("\\1", ",").strip() for field in (entry + "," * count).split(",")][:count]


def _channel(header: _Sections, number: int) -> Channel:
    entry = header.get("channelinfos", {}).get(f"ch{number}")
    if entry is None:
        raise BdbciError(f"it has no Ch{number} under [Channel Infos]. Correct the header.")
    name, _, resolution, unit = _fields(entry, 4)
    # The format defines an omitted unit as microvolts, and an omitted resolution as 1.
    channel = Channel(name, unit or "uV", gain=_number(resolution or "1"))
    if place := header.get("coordinates", {}).get(f"ch{number}"):
        radius_mm, theta, phi = (_number(field or "0") for field in _fields(place, 3))
        theta, phi = np.radians([theta, phi])
        if radius_mm > 1:  # 1 stands for an idealised head, and 0 for no position
            flat_mm = radius_mm * np.sin(theta)
            x, y, z = flat_mm * np.cos(phi), flat_mm * np.sin(phi), radius_mm * np.cos(theta)
            channel.position_mm = (float(x), float(y), float(z))
    return channel


def _companion(path: Path, named: str, endings: tuple[str, ...], notes: list[str]) -> Path | None:
    """The file with the header's own name comes first: a copied set still names the original."""
    stated = storage.beside(path, named.replace("$b", path.stem))
    endings = (stated.suffix,) if stated else (Path(named).suffix or endings[0], *endings)
    own = next(filter(None, (storage.beside(path, path.stem + end) for end in endings)), None)
    if own and stated and own != stated:
        notes.append(f"its header names {stated.name}, but {own.name}, of its own set, was read.")
    return own or stated


def _open_samples(
    path: Path, header: _Sections, n_channels: int, claimed: int, notes: list[str]
) -> tuple[Reader, int]:
    common, binary = header["commoninfos"], header.get("binaryinfos", {})
    orientation = common.get("dataorientation", "MULTIPLEXED").upper()
    if orientation not in ("MULTIPLEXED", "VECTORIZED"):
        raise ValueError(f"its DataOrientation is '{orientation}'")
    limits.check_bytes(path.stat().st_size)
    if common.get("dataformat", "BINARY").upper() == "ASCII":
        store, dtype = _unpack_text(path, header.get("asciiinfos", {})), np.dtype(np.float64)
    else:
        kind = binary.get("binaryformat", "").upper()
        if kind not in _SAMPLE_TYPES:
            raise BdbciError(
                f"its BinaryFormat is '{kind}'. Export it as one of {', '.join(_SAMPLE_TYPES)}."
            )
        order = ">" if binary.get("usebigendianorder", "").upper() == "YES" else "<"
        store, dtype = storage.Store(path), np.dtype(order + _SAMPLE_TYPES[kind])
    first_byte, trailer, between = (
        int(binary.get(key) or 0) for key in ("dataoffset", "trailersize", "segmentheadersize")
    )
    if between:
        raise BdbciError(
            f"its SegmentHeaderSize is {between}; only 0 is read. Export the continuous signal."
        )
    frame_bytes, data_bytes = n_channels * dtype.itemsize, store.size - first_byte - trailer
    count = storage.whole_units(data_bytes, frame_bytes, "sample", notes)
    if orientation == "VECTORIZED":
        if data_bytes != (claimed or count) * frame_bytes:
            raise EOFError(f"{path.name} does not hold whole channels of equal length")
        return storage.rows(store, first_byte, dtype, count), count
    if claimed and claimed != count:
        notes.append(f"its header counts {claimed} samples, but the {count} it holds were read.")
    return storage.frames(store, first_byte, dtype, n_channels), count


def _unpack_text(path: Path, layout: dict[str, str]) -> storage.Store:
    store = storage.Store()
    skipped_lines, skipped_columns = (int(layout.get(k) or 0) for k in ("skiplines", "skipcolumns"))
    with path.open(encoding="latin-1") as file:
        for number, line in enumerate(file):
            if number >= skipped_lines:
                cells = line.replace(layout.get("decimalsymbol") or ".", ".").replace(",", " ")
                store.append(np.array(cells.split()[skipped_columns:], np.float64).tobytes())
    return store


def _add_markers(path: Path, source: Source, options: Options) -> None:
    marks, segments = [], {}
    sections = _read_sections(path, options, source.notes)
    if "markerinfos" not in sections:
        source.notes.append(f"{path.name} has no [Marker Infos], so it gave no markers.")
    for key, entry in sections.get("markerinfos", {}).items():
        kind, text, position, size, _, date = _fields(entry, 6)
        if not re.fullmatch(r"-?\d+", position) or not re.fullmatch(r"\d*", size):
            raise BdbciError(
                f"{path.name} has '{key}={entry}', whose position and size should be whole "
                "numbers. Correct it."
            )
        first = max(int(position) - 1, 0)  # positions count from 1
        if kind.lower() == "new segment":
            segments[first] = _date(date)
        else:
            length = int(size or 1)
            marks.append(("/".join(filter(None, (kind, text))), first, length if length > 1 else 0))
    _keep_pauses(source, segments)
    for name, first, length in marks:
        start_s, last_s = source.timeline.stored_to_s([first, first + length - 1]).tolist()
        stop_s = last_s + 1 / source.timeline.rate_hz if length else start_s
        source.labels.append(Label(name, start_s, stop_s))


def _date(text: str) -> datetime | None:
    try:
        return datetime.strptime(text, "%Y%m%d%H%M%S%f")
    except ValueError:
        return None


def _keep_pauses(source: Source, segments: dict[int, datetime | None]) -> None:
    """Each later New Segment is a pause; without dates to give its length it costs one sample."""
    rate_hz, n_stored = source.timeline.rate_hz, source.timeline.n_stored
    firsts = sorted(first for first in segments if first < n_stored)
    dates = [date for first in firsts if (date := segments[first])]
    if len(dates) == len(firsts) > 1 and firsts[0] == 0:
        starts_s = [(date - dates[0]).total_seconds() for date in dates]
        timeline = from_blocks(rate_hz, n_stored, firsts, starts_s)
        if len(timeline.clocks) == 1:
            source.timeline = timeline
            return
    source.blanks += [(first / rate_hz, (first + 1) / rate_hz) for first in firsts if first]
