"""XDF files from Lab Streaming Layer, through pyxdf, which also synchronises the clocks.

pyxdf keeps all that it reads in memory, so each chunk is moved to a scratch file as it arrives.
"""

import io
import logging
import struct
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings import limits, storage
from bdbci.recordings.labels import code_name, markers
from bdbci.recordings.naming import kind_by_name, unique_names
from bdbci.recordings.options import Options
from bdbci.recordings.recording import Label
from bdbci.recordings.resampling import stretched
from bdbci.recordings.source import Channel, Kind, Source, held
from bdbci.recordings.stamps import Column, from_stamps
from bdbci.recordings.timeline import Reader, Timeline

_HEADER, _SAMPLES = 2, 3  # chunk tags
_BRAIN_TYPES = ("eeg", "ecog", "ieeg", "seeg", "lfp", "dbs", "exg")
_TRIGGER_TYPES = ("markers", "marker", "trigger", "stim", "trg", "events")
_OTHER_TYPES = ("aux", "eog", "emg", "ecg", "acc", "force", "gaze", "position")
_Stream = dict[str, Any]


@dataclass
class _Spool:
    values: storage.Store = field(default_factory=storage.Store)
    stamps: storage.Store = field(default_factory=storage.Store)
    dtype: Any = None
    # The few samples whose stamps pyxdf keeps and corrects; the rest follow them.
    knots: list[int] = field(default_factory=list)
    knot_stamps_s: list[float] = field(default_factory=list)

    @property
    def count(self) -> int:
        return self.stamps.size // 8


class _Start(io.RawIOBase):
    """A file's first bytes."""

    def __init__(self, store: storage.Store, size: int) -> None:
        self._store, self._size, self._at = store, size, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = min(len(buffer), self._size - self._at)
        buffer[:count] = self._store.at(self._at, count)
        self._at += count
        return count

    def tell(self) -> int:
        return self._at


def read(path: Path, options: Options) -> Source:
    notes: list[str] = []
    streams, spools = _load(path, notes)
    signals = [each for each in streams if spools[_id(each)].count and not _is_markers(each)]
    if not signals:
        listed = ", ".join(_text(each["info"], "name") for each in streams) or "none"
        raise BdbciError(f"none of its streams holds signal. They are: {listed}. Record again.")
    signals.sort(key=lambda each: (not _is_brain(each), -spools[_id(each)].values.size))
    names = [_text(each["info"], "name") for each in signals]
    names = unique_names(names)
    likely = [i for i, each in enumerate(signals) if _is_brain(each) or not _is_brain(signals[0])]
    main = signals.pop(options.choose_stream(names, likely, notes))
    spool = spools[_id(main)]
    nominal_hz = _rate_hz(main) or options.rate_hz
    timeline = from_stamps(_stamps(main, spool), spool.count, nominal_hz)
    source = Source("XDF", _channels(main, ""), _values(main, spool), timeline, notes=notes)
    if nominal_hz and nominal_hz != timeline.rate_hz:
        _bring_to_rate(source, nominal_hz)
    rate_hz = source.timeline.rate_hz
    source.sides = [_side(each, spools[_id(each)], timeline, rate_hz) for each in signals]
    for stream in streams if options.events is None else ():
        source.labels += _markers(stream, spools[_id(stream)], timeline)
    return source


def _bring_to_rate(source: Source, rate_hz: float) -> None:
    """Resample a stream whose stamps belie its rate, so that its times and frequencies are true."""
    own = source.timeline
    source.notes += [
        f"its rate is given as {rate_hz:g} Hz, but its time stamps run at {own.rate_hz:.5g} Hz. "
        f"It was resampled by its stamps to {rate_hz:g} Hz.",
        *own.notes,
    ]
    step = own.rate_hz / rate_hz
    coded = [(each.kind or kind_by_name(each.name)) is Kind.TRIGGER for each in source.channels]
    source.read = stretched(own.on_grid(source.read), own.n_samples, step, coded)
    source.blanks = [(first / own.rate_hz, end / own.rate_hz) for first, end in own.gaps()]
    source.timeline = Timeline(rate_hz, int((own.n_samples - 1) / step) + 1)


def _load(path: Path, notes: list[str]) -> tuple[list[_Stream], dict[int, _Spool]]:
    store = storage.Store(path)
    sound_bytes = _sound_length(store)
    if sound_bytes < store.size:
        notes.append(f"it is cut short or damaged at byte {sound_bytes}, and was read up to there.")
    spools: dict[int, _Spool] = defaultdict(_Spool)

    def divert(values: Any, stamps: NDArray[np.float64], header: Any, stream_id: int) -> Any:
        if isinstance(values, list) or not len(stamps):
            return values, stamps, header
        spool = spools[stream_id]
        jumps = np.flatnonzero(np.abs(np.diff(stamps)) > 0.5)
        knots = np.unique(np.r_[0, jumps, jumps + 1, len(stamps) - 1])
        spool.knots += (spool.count + knots).tolist()
        spool.knot_stamps_s += stamps[knots].tolist()
        spool.dtype = values.dtype
        spool.values.append(values.tobytes())
        spool.stamps.append(stamps.tobytes())
        return np.empty((len(knots), 0)), stamps[knots], header

    def keep_errors(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            notes.append(f"part of it is damaged: {record.getMessage()}")
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(keep_errors)
    try:
        file = io.BufferedReader(_Start(store, sound_bytes), 1 << 16)
        streams, _ = pyxdf.load_xdf(file, on_chunk=divert, dejitter_timestamps=False)
    finally:
        logger.removeFilter(keep_errors)
    return streams, spools


def _sound_length(store: storage.Store) -> int:
    """Where the whole chunks end. pyxdf would make up the samples that a cut chunk claims."""
    if store.at(0, 4) != b"XDF:":
        raise ValueError("it does not start as an XDF file does")
    at = 4
    while at < store.size:
        head = store.at(at, min(32, store.size - at)).ljust(32, b"\0")
        body = 1 + head[0]
        length = int.from_bytes(head[1:body], "little")
        if head[0] not in (1, 4, 8) or length < 2 or at + body + length > store.size:
            break
        (tag,) = struct.unpack_from("<H", head, body)
        if tag == _SAMPLES:
            claimed = int.from_bytes(head[body + 7 : body + 7 + head[body + 6]], "little")
            limits.check_bytes(claimed, length)
            if 2 * claimed > length:
                break
        elif tag == _HEADER:
            text = store.at(at + body, length).partition(b"<channel_count>")[2]
            limits.check_size(max(int(text.partition(b"<")[0]), 1))
        at += body + length
    return at


def _child(node: Any, *path: str) -> Any:
    for key in path:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node


def _text(node: Any, key: str) -> str:
    return str(_child(node, key) or "").strip()


def _id(stream: _Stream) -> int:
    return int(stream["info"]["stream_id"])


def _rate_hz(stream: _Stream) -> float:
    return float(_text(stream["info"], "nominal_srate") or 0)


def _width(stream: _Stream) -> int:
    return int(_text(stream["info"], "channel_count"))


def _is_brain(stream: _Stream) -> bool:
    return _text(stream["info"], "type").lower() in _BRAIN_TYPES


def _is_markers(stream: _Stream) -> bool:
    named = _text(stream["info"], "type").lower() in _TRIGGER_TYPES
    return not _rate_hz(stream) and (
        named or (_width(stream) == 1 and not _text(stream["info"], "type"))
    )


def _values(stream: _Stream, spool: _Spool) -> Reader:
    return storage.frames(spool.values, 0, spool.dtype, _width(stream))


def _stamps(stream: _Stream, spool: _Spool) -> Column:
    count = len(stream["time_stamps"])
    knots = np.array(spool.knots[:count], np.float64)
    corrections_s = stream["time_stamps"] - spool.knot_stamps_s[:count]

    def read_stamps(first: int, end: int) -> NDArray[np.float64]:
        own_s = storage.array_at(spool.stamps, 8 * first, np.float64, end - first)
        return np.asarray(own_s + np.interp(np.arange(first, end), knots, corrections_s))

    return read_stamps


def _channels(stream: _Stream, prefix: str) -> list[Channel]:
    described = (_child(stream["info"], "desc", "channels") or {}).get("channel", [])
    channels = []
    for number in range(_width(stream)):
        node = described[number] if number < len(described) else None
        unnamed = prefix if prefix and _width(stream) == 1 else f"{prefix or 'ch'}{number + 1}"
        channel = Channel(_text(node, "label") or unnamed, _text(node, "unit"))
        kind = (_text(node, "type") or _text(stream["info"], "type")).lower()
        if kind in _TRIGGER_TYPES:
            channel.kind = Kind.TRIGGER
        elif prefix or (kind in _OTHER_TYPES and _is_brain(stream)):
            channel.kind = Kind.OTHER
        else:
            # MNE-LSL writes a unit as its power of ten.
            channel.unit = {"0": "V", "-3": "mV", "-6": "uV"}.get(channel.unit, channel.unit)
        place = [_text(_child(node, "location"), axis) for axis in "XYZ"]
        if all(place):
            channel.position_mm = (float(place[0]), float(place[1]), float(place[2]))
        channels.append(channel)
    return channels


def _side(
    stream: _Stream, spool: _Spool, timeline: Timeline, rate_hz: float
) -> tuple[list[Channel], Reader]:
    @cache
    def times_s() -> NDArray[np.float64]:
        placed_s = timeline.clock_to_s(_stamps(stream, spool)(0, spool.count))
        return np.asarray(np.fmax.accumulate(np.append(-np.inf, placed_s))[1:])

    channels = _channels(stream, _text(stream["info"], "name") or "stream")
    return channels, held(_values(stream, spool), times_s, rate_hz)


def _markers(stream: _Stream, spool: _Spool, timeline: Timeline) -> list[Label]:
    if isinstance(stream["time_series"], list):
        names = ["/".join(filter(None, row)) for row in stream["time_series"]]
        found = markers(names, timeline.clock_to_s(stream["time_stamps"]))
        return [label for label in found if label.name.strip()]
    if not spool.count or not _is_markers(stream):
        return []
    limits.check_labels(spool.count)
    codes = _values(stream, spool)([0], 0, spool.count)[0].tolist()
    return markers(
        map(code_name, codes), timeline.clock_to_s(_stamps(stream, spool)(0, spool.count))
    )
