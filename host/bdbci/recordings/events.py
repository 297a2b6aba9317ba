"""Labels from a separate file: a table of events, or an EDF+ file of annotations."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings.formats import edf
from bdbci.recordings.labels import code_name
from bdbci.recordings.naming import some
from bdbci.recordings.recording import Label
from bdbci.recordings.source import Source
from bdbci.recordings.timeline import Timeline
from bdbci.recordings.units import seconds_per, split_unit
from bdbci.text import Table, read_table
from bdbci.text.tables import column_key

_STARTS = (
    "onset", "start", "starttime", "onsettime", "tstart", "begin", "from", "time", "t", "timestamp",
)  # fmt: skip
_SAMPLE_STARTS = ("sample", "onsetsample", "startsample")
_LENGTHS = ("duration", "dur", "length")
_STOPS = (
    "stop", "end", "offset", "stoptime", "endtime", "offsettime", "tstop", "tend", "finish", "to",
    "stopsample", "endsample", "offsetsample",
)  # fmt: skip
_NAMES = (
    "trialtype", "label", "description", "name", "event", "eventtype", "type", "condition",
    "class", "marker", "annotation", "value", "code", "trigger",
)  # fmt: skip
_LEAST_ORIGIN_S = 1.0  # EDF+ starts its clock at the whole second before the first sample


def read_events(
    path: Path, source: Source, encoding: str | None, *, from_first_sample: bool = False
) -> list[Label]:
    """Labels whose times count from the recording's first sample.

    Unless the file is known to count `from_first_sample`, it may be on the recording's own clock.
    """
    if path.suffix.lower() in (".edf", ".bdf"):
        return _annotations(path, source, encoding)
    table = read_table(path, encoding)
    source.notes += table.warnings
    start = _column(table, _STARTS + _SAMPLE_STARTS)
    if start is None:
        has = f"its columns are {', '.join(table.columns)}" if table.has_header else "it has none"
        raise BdbciError(
            f"{path} needs a header that names an 'onset' column, but {has}. "
            "Use the header onset,duration,label (or start,stop,label), with times in seconds."
        )
    length, stop = _column(table, _LENGTHS), _column(table, _STOPS)
    timeline = source.timeline
    starts_s = stops_s = _times_s(table, start, start, timeline)
    if length:
        per_unit_s = _unit_s(length, start) or 1 / timeline.rate_hz
        stops_s = starts_s + table.numbers(length, allow_missing=True) * per_unit_s
    elif stop:
        stops_s = _times_s(table, stop, start, timeline)
    else:
        _note_unused_columns(table, start, source)
    stops_s = np.where(np.isnan(stops_s), starts_s, stops_s)
    for row in np.flatnonzero(stops_s < starts_s):
        raise BdbciError(
            f"{path}, line {table.lines[row]}: the event stops at {stops_s[row]:g} s, before it "
            f"starts at {starts_s[row]:g} s. Correct the column '{length or stop}'."
        )
    if unplaced := int(np.isnan(starts_s).sum()):
        source.notes.append(f"{unplaced} rows of {path.name} have no onset, and were left out.")
    if not from_first_sample and _unit_s(start, start) and _is_on_clock(path, starts_s, source):
        starts_s, stops_s = timeline.clock_to_s(starts_s), timeline.clock_to_s(stops_s)
    names = _names(table, {start, length, stop})
    events = map(Label, names, starts_s.tolist(), stops_s.tolist())
    return [label for label in events if not np.isnan(label.start_s)]


def _note_unused_columns(table: Table, start: str, source: Source) -> None:
    known = {start, *(table.find(name) for name in _NAMES + _SAMPLE_STARTS)}
    spare = [column for column in table.columns if column and column not in known]
    if spare and any(map(table.find, _NAMES)):
        source.notes.append(
            f"its events have no 'duration' or 'stop' column, so they are markers; "
            f"{some(spare)} went unused. If that says how long they last, rename it."
        )


def _is_on_clock(path: Path, starts_s: NDArray[np.float64], source: Source) -> bool:
    """Whether the onsets fit only the recording's own clock. Says so if they fit both ways."""
    timeline = source.timeline
    if len(timeline.clocks) != 1 or abs(origin_s := timeline.clocks[0][0][0]) < _LEAST_ORIGIN_S:
        return False
    duration_s = timeline.n_samples / timeline.rate_hz
    by_sample, by_clock = (
        np.count_nonzero((times_s >= 0) & (times_s < duration_s))
        for times_s in (starts_s, starts_s - origin_s)
    )
    if by_clock and not by_sample:
        source.notes.append(
            f"the times in {path.name} fit only the recording's own clock, which starts at "
            f"{origin_s:.12g} s, and were taken to be on it."
        )
    elif by_clock:
        source.notes.append(
            f"its own clock starts at {origin_s:.12g} s, but the times in {path.name} were counted "
            f"from the first sample. If they are on that clock, subtract {origin_s:.12g} s."
        )
    return bool(by_clock and not by_sample)


def _column(table: Table, names: tuple[str, ...]) -> str | None:
    keys = {column_key(split_unit(column)[0]): column for column in table.columns}
    return next((keys[name] for name in names if name in keys), None)


def _unit_s(column: str, start: str) -> float | None:
    """A column's unit, else that of the onsets, else a second. None stands for samples."""
    for heading in (column, start):
        if "sample" in heading.lower():
            return None
        if unit_s := seconds_per(split_unit(heading)[1]):
            return unit_s
    return 1.0


def _times_s(table: Table, column: str, start: str, timeline: Timeline) -> NDArray[np.float64]:
    values, unit_s = table.numbers(column, allow_missing=True), _unit_s(column, start)
    return values * unit_s if unit_s else timeline.stored_to_s(values)


def _names(table: Table, used: set[str | None]) -> list[str]:
    """Each row's first name that is filled in. A table of times alone marks movement."""
    columns = [found for name in _NAMES if (found := table.find(name))]
    spare = [c for c in table.columns if c and c not in used and "sample" not in c.lower()]
    if not columns and len(spare) > 1:
        raise BdbciError(
            f"{table.source} has no 'label' column, and any of {', '.join(spare)} could be it. "
            "Rename the one that holds the labels."
        )
    if not (columns := columns or spare):
        return ["move"] * len(table.rows)
    rows = zip(*map(table.cells, columns), strict=True)
    return [
        code_name(next((c for c in row if c.lower() not in ("", "n/a")), "n/a")) for row in rows
    ]


def _annotations(path: Path, source: Source, encoding: str | None) -> list[Label]:
    if not path.is_file():
        raise BdbciError(f"there is no events file {path}. Check the path.")
    labels, started = edf.read_annotations(path, encoding, source.notes)
    shift_s = (started - source.started).total_seconds() if started and source.started else 0.0
    if abs(shift_s) >= source.timeline.n_samples / source.timeline.rate_hz:
        source.notes.append(
            f"{path.name} is dated {started} and the signal {source.started}. "
            "They were taken to start together."
        )
        shift_s = 0.0
    elif shift_s:
        source.notes.append(
            f"{path.name} starts {shift_s:+g} s from the signal; that was allowed for."
        )
    return [Label(name, start_s + shift_s, stop_s + shift_s) for name, start_s, stop_s in labels]
