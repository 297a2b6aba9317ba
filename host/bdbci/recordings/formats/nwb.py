"""NWB 2 files (Ruebel et al. 2022), through h5py, which reads them a piece at a time."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings import limits
from bdbci.recordings.formats import hdf5
from bdbci.recordings.labels import MAX_CODES, code_name, markers
from bdbci.recordings.naming import kind_by_name
from bdbci.recordings.options import Options
from bdbci.recordings.recording import Label
from bdbci.recordings.source import Channel, Kind, Source, held
from bdbci.recordings.stamps import from_stamps
from bdbci.recordings.timeline import Reader, Timeline, from_blocks
from bdbci.recordings.units import microvolts_per

_NOT_SIGNAL = ("AnnotationSeries", "IntervalSeries", "SpikeEventSeries")
_MAX_DEPTH = 6
_MAX_SIDE_CHANNELS = 32
_MAX_SIDE_SAMPLES = 20_000_000
_LARGEST_HEAD_MM = 400  # positions beyond this can only be in the schema's micrometres


def read(path: Path, options: Options) -> Source:
    file = hdf5.open_file(path)
    found = list(_find_series(file, 0))
    signals = sorted(filter(_is_signal, found), key=lambda each: (_rank(each), -each["data"].size))
    if not signals:
        raise BdbciError(
            "it holds no series of samples. Give an NWB 2 file with an ElectricalSeries."
        )
    notes: list[str] = []
    likely = [i for i, each in enumerate(signals) if _rank(each) == _rank(signals[0])]
    main = signals.pop(options.choose_stream([s.name[1:] for s in signals], likely, notes))
    limits.check_size(_width(main), len(main["data"]))
    timeline = _timeline(main, options)
    channels = _channels(main)
    if "electrodes" in main:
        _describe_electrodes(main, channels)
    source = Source("NWB", channels, hdf5.reader(main["data"], 0), timeline, notes=notes)
    source.sides = [_side(s, timeline) for s in signals if _is_side(s) and _rank(s) != _rank(main)]
    for series in found:
        source.labels += _series_labels(series, timeline)
    for name, table in hdf5.children(file.get("intervals", {})):
        edges_s = (timeline.clock_to_s(hdf5.whole(table[f"{e}_time"])) for e in ("start", "stop"))
        spans_s = list(zip(*(each.tolist() for each in edges_s), strict=True))
        if name == "invalid_times":
            source.blanks += [(max(a, 0.0), b) for a, b in spans_s if b > max(a, 0.0)]
        else:
            source.labels += _table_labels(name, table, spans_s)
    return source


def _find_series(group: Any, depth: int) -> Iterator[Any]:
    for name, node in hdf5.children(group):
        if hdf5.is_dataset(node) or name in ("specifications", "general") or depth > _MAX_DEPTH:
            continue
        if not _is_local(node, "data"):
            yield from _find_series(node, depth + 1)
        elif _is_local(node, "timestamps") or _is_local(node, "starting_time"):
            yield node


def _is_local(group: Any, name: str) -> bool:
    """Series often share their stamps through a link, which is followed if it stays in the file."""
    link = type(group.get(name, getlink=True)).__name__
    return link in ("HardLink", "SoftLink") and hdf5.is_dataset(group.get(name))


def _type(series: Any) -> str:
    return hdf5.text(series.attrs.get("neurodata_type", ""))


def _unit(series: Any) -> str:
    return hdf5.text(series["data"].attrs.get("unit", ""))


def _width(series: Any) -> int:
    return int(np.prod(series["data"].shape[1:]))


def _is_signal(series: Any) -> bool:
    data = series["data"]
    numeric = data.dtype.kind in "iufb" and data.ndim in (1, 2) and data.size > 1
    return numeric and _type(series) not in _NOT_SIGNAL


def _rank(series: Any) -> int:
    """How likely a series is to be the brain signal; 0 is likeliest."""
    if kind_by_name(series.name.rpartition("/")[2]) is not Kind.BRAIN:
        return 2
    return 0 if "electrodes" in series else 1 if microvolts_per(_unit(series)) else 2


def _is_side(series: Any) -> bool:
    small = _width(series) <= _MAX_SIDE_CHANNELS and len(series["data"]) <= _MAX_SIDE_SAMPLES
    return small and _rank(series) > 0


def _timeline(series: Any, options: Options) -> Timeline:
    count = len(series["data"])
    if "timestamps" not in series:
        start = series["starting_time"]
        rate_hz = options.rate(float(f"{start.attrs.get('rate', 0):.10g}"))
        return from_blocks(rate_hz, count, [0], [float(start[()])])
    stamps = series["timestamps"]
    hdf5.check(stamps)
    if len(stamps) != count:
        raise ValueError(f"{series.name} has {count} samples but {len(stamps)} time stamps")
    return from_stamps(lambda a, b: np.asarray(stamps[a:b], np.float64), count, options.rate_hz)


def _channels(series: Any) -> list[Channel]:
    attributes, width = series["data"].attrs, _width(series)
    gains = np.full(width, float(attributes.get("conversion", 1.0)))
    if "channel_conversion" in series:
        gains *= hdf5.whole(series["channel_conversion"])
    stem, offset = series.name.rpartition("/")[2], float(attributes.get("offset", 0.0))
    return [
        Channel(stem if width == 1 else f"{stem}{number}", _unit(series), None, gain, offset)
        for number, gain in enumerate(gains.tolist(), 1)
    ]


def _describe_electrodes(series: Any, channels: list[Channel]) -> None:
    rows = hdf5.whole(series["electrodes"])
    if len(rows) != len(channels):
        raise BdbciError(
            f"its {series.name} has {len(rows)} electrodes but {len(channels)} columns. "
            "NWB keeps time along the first axis; export it again that way."
        )
    table = series.file[series["electrodes"].attrs["table"]]

    def column(*names: str) -> Any:
        return next((hdf5.whole(table[name])[rows] for name in names if name in table), None)

    names, ids = column("label", "channel_name", "name"), column("id")
    bad, good, axes = column("bad"), column("good"), [column(axis) for axis in "xyz"]
    places = np.full((len(rows), 3), np.nan)
    if all(axis is not None for axis in axes):
        places = np.column_stack(axes).astype(np.float64)
        places /= 1000 if (np.abs(places) > _LARGEST_HEAD_MM).any() else 1
    for row, channel in enumerate(channels):
        channel.name = hdf5.text(names[row]) if names is not None else f"ch{ids[row]}"
        channel.bad = bool((bad is not None and bad[row]) or (good is not None and not good[row]))
        if np.isfinite(places[row]).all():
            x, y, z = places[row].tolist()
            channel.position_mm = (x, y, z)


def _side(series: Any, timeline: Timeline) -> tuple[list[Channel], Reader]:
    @cache
    def times_s() -> NDArray[np.float64]:
        count = len(series["data"])
        if "timestamps" in series:
            return timeline.clock_to_s(hdf5.whole(series["timestamps"])[:count])
        start = series["starting_time"]
        return timeline.clock_to_s(start[()] + np.arange(count) / float(start.attrs["rate"]))

    channels = _channels(series)
    for channel in channels:
        channel.kind = Kind.TRIGGER if kind_by_name(channel.name) is Kind.TRIGGER else Kind.OTHER
    return channels, held(hdf5.reader(series["data"], 0), times_s, timeline.rate_hz)


def _series_labels(series: Any, timeline: Timeline) -> list[Label]:
    if _type(series) not in ("AnnotationSeries", "IntervalSeries") or "timestamps" not in series:
        return []
    values = hdf5.whole(series["data"]).tolist()
    times_s = timeline.clock_to_s(hdf5.whole(series["timestamps"])).tolist()
    if _type(series) == "AnnotationSeries":
        return markers(map(hdf5.text, values), times_s)
    labels, opened_s = [], {}
    for value, time_s in zip(values, times_s, strict=True):
        if value > 0:
            opened_s[value] = time_s
        elif -value in opened_s:
            labels.append(Label(series.name.rpartition("/")[2], opened_s.pop(-value), time_s))
    return labels


def _table_labels(name: str, table: Any, spans_s: list[tuple[float, float]]) -> list[Label]:
    """Each row is labelled by its table, its words and tags, and its codes as COLUMN=CODE."""
    spans_s = [(start_s, start_s if np.isnan(stop_s) else stop_s) for start_s, stop_s in spans_s]
    labels = [Label(name, *span_s) for span_s in spans_s]
    for column, node in hdf5.children(table):
        plain = hdf5.is_dataset(node) and node.ndim == 1 and node.dtype.kind in "OSiufb"
        if not plain or column == "id" or column.endswith(("_time", "_index")):
            continue
        values = hdf5.whole(node).tolist()
        rows = np.arange(len(values))
        if f"{column}_index" in table:
            rows = np.searchsorted(hdf5.whole(table[f"{column}_index"]), rows, "right")
        if all(isinstance(value, bytes | str) for value in values):
            names = list(map(hdf5.text, values))
        elif all(isinstance(value, int | float) and value % 1 == 0 for value in values):
            names = [f"{column}={code_name(value)}" for value in values]
        else:
            continue
        if len(set(names)) <= MAX_CODES:
            labels += [Label(n, *spans_s[row]) for n, row in zip(names, rows, strict=True) if n]
    return labels
