"""EDF, EDF+ and BDF (Kemp et al. 1992; Kemp and Olivan 2003).

Read here because MNE closes the gaps of a discontinuous file and takes a blank unit for volts.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings import limits
from bdbci.recordings.naming import kind_by_name, some
from bdbci.recordings.options import Options
from bdbci.recordings.recording import Label
from bdbci.recordings.resampling import REACH, interpolate
from bdbci.recordings.source import Channel, Kind, Source
from bdbci.recordings.storage import Store, whole_units
from bdbci.recordings.timeline import Reader, Timeline, chunks, from_blocks
from bdbci.recordings.units import is_blank, microvolts_per
from bdbci.text.decoding import decode_field

_FIELD_BYTES = {
    "name": 16, "transducer": 80, "unit": 8, "physical minimum": 8, "physical maximum": 8,
    "digital minimum": 8, "digital maximum": 8, "filters": 80, "samples per record": 8,
}  # fmt: skip
_ANNOTATION = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d*\.?\d*))?\x14([^\0]*)")
# Some Nihon Kohden exports leave out the zero byte after a record's start time.
_RUN_ON = re.compile(rb"\x14\x14(?=[+-]\d+\.\d+[\x14\x15])")
_SLOWEST_BRAIN_HZ = 50


@dataclass
class _File:
    store: Store
    variant: str
    started: datetime | None
    fields: dict[str, list[bytes]]
    sample_bytes: int
    record_s: float
    counts: list[int]  # each signal's samples in a record
    starts: list[int]  # each signal's first byte in a record, and then the record's size
    data_at: int
    n_records: int

    def is_annotation(self, signal: int) -> bool:
        return self.fields["name"][signal].lower() in (b"edf annotations", b"bdf annotations")


def read(path: Path, options: Options) -> Source:
    notes: list[str] = []
    file = _open(path, notes)
    labels, record_starts_s = _annotations(file, options.encoding, notes)
    signals = [i for i, count in enumerate(file.counts) if count and not file.is_annotation(i)]
    if not signals:
        raise BdbciError(
            f"it holds no signal, only {len(labels)} annotations "
            f"({some(sorted({label.name for label in labels}))}). "
            f"Open the recording that they describe, with --events {path.name}."
        )
    if file.record_s <= 0:
        raise ValueError(f"its records last {file.record_s:g} s")
    channels = [_channel(file, signal, options.encoding, notes) for signal in signals]
    counts = [file.counts[signal] for signal in signals]
    smooth = [_is_brain(channel) for channel in channels]
    per_record = max([n for n, brain in zip(counts, smooth, strict=True) if brain] or counts)
    rate_hz = round(per_record / file.record_s, 9)
    _note_other_rates(channels, [count / file.record_s for count in counts], rate_hz, notes)
    timeline = _timeline(file, rate_hz, per_record, record_starts_s, notes)
    source = Source(file.variant, channels, _reader(file, signals, channels, per_record), timeline)
    source.notes, origin_s = notes, _origin_s(record_starts_s)
    source.started = file.started and file.started + timedelta(seconds=origin_s)
    source.take_labels([Label(name, a - origin_s, b - origin_s) for name, a, b in labels])
    return source


def read_annotations(
    path: Path, encoding: str | None, notes: list[str]
) -> tuple[list[Label], datetime | None]:
    """A file's annotations, and the moment from which their times count."""
    file = _open(path, notes)
    labels, record_starts_s = _annotations(file, encoding, notes)
    origin_s = _origin_s(record_starts_s) if file.record_s else 0.0
    started = file.started and file.started + timedelta(seconds=origin_s)
    return [Label(name, a - origin_s, b - origin_s) for name, a, b in labels], started


def _origin_s(record_starts_s: NDArray[np.float64]) -> float:
    return float(np.nan_to_num(record_starts_s[:1]).sum())


def _number(field: bytes, what: str) -> float:
    try:
        value = float(field.strip(b" \0").replace(b",", b"."))
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise ValueError(f"its EDF header gives the {what} as {field.strip()!r}")
    return value


def _open(path: Path, notes: list[str]) -> _File:
    store = Store(path)
    head = store.at(0, 256)
    n_signals = int(_number(head[252:256], "number of signals"))
    limits.check_size(n_signals)
    fields, at = {}, 256
    for name, size in _FIELD_BYTES.items():
        data = store.at(at, size * n_signals)
        fields[name] = [data[i : i + size].strip(b" \0") for i in range(0, len(data), size)]
        at += size * n_signals
    data_at = 256 * (n_signals + 1)
    if _number(head[184:192], "header size") != data_at:
        notes.append(f"its header misstates its own size; {data_at} bytes was used.")
    counts = [int(_number(field, "samples per record")) for field in fields["samples per record"]]
    if min(counts) < 0 or not any(counts):
        raise ValueError(f"its records hold {min(counts)} samples")
    sample_bytes = 3 if head[0] == 0xFF else 2
    starts = np.cumsum([0, *(sample_bytes * count for count in counts)]).tolist()
    claimed = int(_number(head[236:244], "number of records"))
    record_s = _number(head[244:252], "record length")
    limits.check_bytes(claimed * starts[-1])
    if record_s > 0:
        limits.check_length(claimed * max(counts), max(counts) / record_s)
    n_records = whole_units(store.size - data_at, starts[-1], "record", notes)
    if claimed != n_records:
        # A count of -1 or 0 was never filled in; a larger one is of a file cut short.
        kept = min(claimed, n_records) if claimed > 0 else n_records
        notes.append(
            f"its header counts {claimed} records; it holds {n_records}, and {kept} were read."
        )
        n_records = kept
    variant = "BDF" if sample_bytes == 3 else "EDF"
    variant += head[195:197].decode() if head[195:197] in (b"+C", b"+D") else ""
    return _File(
        store,
        variant,
        _started(head),
        fields,
        sample_bytes,
        record_s,
        counts,
        starts,
        data_at,
        n_records,
    )


def _started(head: bytes) -> datetime | None:
    try:
        return datetime.strptime(head[168:184].decode("ascii"), "%d.%m.%y%H.%M.%S")
    except ValueError:
        return None


def _channel(file: _File, signal: int, encoding: str | None, notes: list[str]) -> Channel:
    name = decode_field(file.fields["name"][signal], encoding, notes)
    channel = Channel(name, decode_field(file.fields["unit"][signal], encoding, []))
    low, high, digital_low, digital_high = (
        _number(file.fields[f"{scale} {end}"][signal], f"{scale} {end} of {name}")
        for scale in ("physical", "digital")
        for end in ("minimum", "maximum")
    )
    if file.sample_bytes == 3 and name.lower() == "status":
        return Channel(name, kind=Kind.TRIGGER)
    if digital_high == digital_low or high == low:
        notes.append(f"{name} has an empty range in the header, so its unit is not known.")
        return Channel(name)
    channel.gain = (high - low) / (digital_high - digital_low)
    channel.offset = low - digital_low * channel.gain
    return channel


def _is_brain(channel: Channel) -> bool:
    voltage = is_blank(channel.unit) or microvolts_per(channel.unit) is not None
    return voltage and kind_by_name(channel.name) is Kind.BRAIN


def _note_other_rates(
    channels: Sequence[Channel], rates_hz: Sequence[float], rate_hz: float, notes: list[str]
) -> None:
    others = [(c, hz) for c, hz in zip(channels, rates_hz, strict=True) if abs(hz - rate_hz) > 1e-6]
    for channel, own_hz in others:
        if own_hz < _SLOWEST_BRAIN_HZ and _is_brain(channel):
            channel.kind = Kind.OTHER
    if others:
        listed = some([f"{channel.name} ({own_hz:g} Hz)" for channel, own_hz in others])
        notes.append(f"channels at other rates were resampled to {rate_hz:g} Hz: {listed}.")


def _annotations(
    file: _File, encoding: str | None, notes: list[str]
) -> tuple[list[Label], NDArray[np.float64]]:
    """The annotations, and each record's start (NaN where it has none), on the file's clock."""
    signals = [signal for signal in range(len(file.counts)) if file.is_annotation(signal)]
    labels, starts_s = [], np.full(file.n_records if signals else 0, np.nan)
    for record in range(len(starts_s)):
        for signal in signals:
            at = file.data_at + record * file.starts[-1] + file.starts[signal]
            data = file.store.at(at, file.counts[signal] * file.sample_bytes)
            lists = _ANNOTATION.findall(_RUN_ON.sub(b"\x14\x14\0", data))
            for number, (onset, length, texts) in enumerate(lists):
                if number == 0 and signal == signals[0] and texts.startswith(b"\x14"):
                    starts_s[record] = float(onset)
                for text in filter(bytes.strip, texts.split(b"\x14")):
                    name = decode_field(text, encoding, notes)
                    labels.append(Label(name, float(onset), float(onset) + float(length or 0)))
        limits.check_labels(len(labels))
    return labels, starts_s


def _timeline(
    file: _File, rate_hz: float, per_record: int, starts_s: NDArray[np.float64], notes: list[str]
) -> Timeline:
    n_stored = file.n_records * per_record
    stamped = np.flatnonzero(np.isfinite(starts_s))
    # Some writers call a file continuous though its records say otherwise; the records are right.
    if len(stamped) and stamped[0] == 0 and (np.diff(starts_s[stamped]) > 0).all():
        timeline = from_blocks(rate_hz, n_stored, stamped * per_record, starts_s[stamped])
        if len(timeline.clocks) == 1:
            return timeline
    if file.variant.endswith("+D"):
        raise ValueError("it is discontinuous, but its records' times are missing or overlap")
    return Timeline(rate_hz, n_stored)


def _decode(data: NDArray[np.uint8], sample_bytes: int) -> NDArray[np.integer]:
    if sample_bytes == 2:
        return np.ascontiguousarray(data).view("<i2").ravel()
    wide = np.zeros((data.size // 3, 4), np.uint8)
    wide[:, 1:] = data.reshape(-1, 3)
    return np.asarray(wide.view("<i4").ravel() >> 8)


def _reader(
    file: _File, signals: Sequence[int], channels: Sequence[Channel], per_record: int
) -> Reader:
    size = file.starts[-1]
    coded = [kind_by_name(channel.name) is Kind.TRIGGER for channel in channels]
    # BioSemi keeps the amplifier's own flags above the 16 trigger bits.
    masked = [channel.kind is Kind.TRIGGER for channel in channels]
    smooth = [microvolts_per(c.unit) is not None or _is_brain(c) for c in channels]
    # A code that was scaled to fill the digital range comes back only to within a step.
    scales = [(channel.gain, channel.offset) for channel in channels]
    for channel, is_coded in zip(channels, coded, strict=True):
        if is_coded:
            channel.gain, channel.offset = 1.0, 0.0

    def read_records(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        values = np.empty((len(picks), end - first))
        counts = [file.counts[signals[pick]] for pick in picks]
        margin = max(-(-REACH // n) if n != per_record else 0 for n in counts)
        for low, high in chunks(first // per_record, -(-end // per_record), size // 4):
            before, after = max(low - margin, 0), min(high + margin, file.n_records)
            data = file.store.at(file.data_at + before * size, (after - before) * size)
            records = np.frombuffer(data, np.uint8).reshape(-1, size)
            start, stop = max(low * per_record, first), min(high * per_record, end)
            wanted = range(start - before * per_record, stop - before * per_record)
            for row, (pick, count) in enumerate(zip(picks, counts, strict=True)):
                columns = slice(*file.starts[signals[pick] : signals[pick] + 2])
                stored = _decode(records[:, columns], file.sample_bytes)
                stored = stored & 0xFFFF if masked[pick] else stored
                placed = _resample(stored, wanted, count, per_record, smooth[pick], coded[pick])
                if coded[pick]:
                    placed = _whole_codes(placed, *scales[pick])
                values[row, start - first : stop - first] = placed
        return values

    return read_records


def _whole_codes(stored: NDArray[np.number], gain: float, offset: float) -> NDArray[np.float64]:
    values = stored.astype(np.float64) * gain + offset
    return np.where(np.abs(values - np.round(values)) <= abs(gain), np.round(values), values)


def _resample(
    stored: NDArray[np.integer],
    wanted: range,
    count: int,
    per_record: int,
    smooth: bool,
    coded: bool,
) -> NDArray[np.number]:
    """Bring a signal with `count` samples a record to the grid's `per_record`."""
    if count == per_record:
        return stored[wanted.start : wanted.stop]
    index, remainder = np.divmod(np.arange(wanted.start, wanted.stop) * count, per_record)
    if coded and count > per_record:  # so that no pulse falls between samples
        return np.maximum.reduceat(stored[: wanted.stop * count // per_record], index)
    if coded or not smooth or count > per_record:
        return stored[index]
    return interpolate(stored, index + remainder / per_record)
