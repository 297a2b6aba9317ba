"""Signals in CSV, TSV and plain text, one row a sample, and OpenBCI's text files among them."""

import math
import re
from collections.abc import Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from bdbci.errors import BdbciError
from bdbci.recordings import limits, storage
from bdbci.recordings.formats import clock_column, openbci
from bdbci.recordings.formats.clock_column import is_counter, is_time
from bdbci.recordings.formats.table_rows import Converter, Lines, Parser, clock_converter
from bdbci.recordings.labels import Words
from bdbci.recordings.naming import kind_by_name
from bdbci.recordings.options import Options
from bdbci.recordings.source import Channel, Kind, Source
from bdbci.recordings.stamps import Column, column_of
from bdbci.recordings.timeline import Reader, Timeline
from bdbci.recordings.units import is_known, microvolts_per, split_unit
from bdbci.text.layout import Layout, find_layout, split_rows
from bdbci.text.numbers import is_missing, parse_number, readings
from bdbci.text.tables import column_key

_SNIFFED_LINES = 400
_RATE = re.compile(
    r"(?:sampl\w*[ _-]*(?:rate|freq\w*)|acquisition[ _]freq\w*|\b(?:fs|srate|sfreq|rate(?:_hz)?)\b)"
    r"\s*(?:[(\[](k?)hz[)\]])?[\s:=,;\"]*(\d+(?:[.,]\d+)?)\s*(k?)",
    re.IGNORECASE,
)
# Such a column follows the labels as closely as any electrode, so it must not pass for one.
_BOOKKEEPING = re.compile(
    r"(trial|epoch|block|run|session|subject|participant|repetition)(id|no|num|number|index)?"
)
_UNIT = re.compile(r"\bunits?\b[\s:=,;\"]*([^\s,;\"]+)", re.IGNORECASE)


def read(path: Path, options: Options) -> Source:
    notes: list[str] = []
    lines = Lines(path, options.encoding, notes)
    start = list(islice(chain.from_iterable(islice(lines, 2)), _SNIFFED_LINES))
    layout = find_layout(start, "it")
    if layout.width > limits.MAX_CHANNELS:
        raise BdbciError(
            f"it has {layout.width} columns; the limit is {limits.MAX_CHANNELS} channels. "
            "Save it with one row a sample and one column a channel."
        )
    rows = [cells for _, cells in split_rows(start[layout.first_line - 1 :], layout.delimiter)]
    if not any(readings(cell) for cells in rows for cell in cells):
        raise BdbciError("it holds no rows of numbers. Give a table with one row a sample.")
    titles = "\n".join(layout.titles)
    is_openbci = "%openbci" in titles.lower()
    headings = _headings(layout, rows)
    if is_openbci and not layout.headers:
        headings = openbci.old_headings(titles, max(rows, key=len))
    _refuse_events(headings, path)
    words = Words()
    converters = _converters(headings, rows, words, is_openbci)
    parser = Parser(layout, headings, converters, notes)
    store = parser.parse(lines)
    count = store.size // (8 * len(headings))
    limits.check_size(len(headings), count)
    read_columns = storage.frames(store, 0, np.float64, len(headings))
    _name_first_column(headings, len(layout.headers), column_of(read_columns, 0), count, notes)
    clocks = _clocks(headings, read_columns, count)
    kept = [
        i for i, h in enumerate(headings) if h not in clocks and converters.get(i) is not _ignored
    ]
    channels = [_channel(headings[i], converters.get(i) == words.code, titles) for i in kept]
    if not channels:
        raise BdbciError(f"its only columns are {', '.join(headings)}. Give a table of signal.")
    if parser.hollow_line and not clocks:
        notes.append(
            f"rows with only empty cells, first at line {parser.hollow_line}, were skipped. "
            "If they are missing samples, write NaN in them, or later times will be early."
        )
    rate_hz = _stated_rate_hz(titles)
    if is_openbci:
        openbci.describe(channels)
        timeline = openbci.timeline(clocks, count, options.rate(rate_hz))
    else:
        timeline = _timeline(clocks, count, rate_hz, options, notes)
    return Source(
        "OpenBCI text" if is_openbci else "text table",
        channels,
        lambda picks, first, end: read_columns([kept[pick] for pick in picks], first, end),
        timeline,
        notes=notes,
        words=words.by_code,
        untyped=not is_openbci,
    )


def _clocks(headings: Sequence[str], read_columns: Reader, count: int) -> dict[str, Column]:
    """The columns of times and counters. One as briefly named as T may be an electrode instead."""
    clocks: dict[str, Column] = {}
    for index, heading in enumerate(headings):
        if is_time(heading) or is_counter(heading):
            column = column_of(read_columns, index)
            falls = np.count_nonzero(np.diff(column(0, min(count, 1000))) < 0)
            if len(heading) > 2 or falls <= min(count, 1000) / 4:
                clocks.setdefault(heading, column)
    return clocks


def _headings(layout: Layout, rows: Sequence[Sequence[str]]) -> list[str]:
    """One heading a column, from a header that may have a row of units or of groups."""
    width = max(layout.width, *(len(header) for header in layout.headers), 0)
    headers = [header + [""] * (width - len(header)) for header in layout.headers] or [[""] * width]
    units = [cell.strip("()[] ") for cell in headers[-1]]
    if len(headers) > 1 and any(map(is_known, units)):
        pairs = zip(headers[-2], units, strict=True)
        headings = [
            f"{name} ({unit})" if split_unit(f"x ({unit})")[1] else name for name, unit in pairs
        ]
    elif len(headers) > 1 and len(set(headers[-1])) < width:
        headings = ["_".join(filter(None, pair)) for pair in zip(*headers[-2:], strict=True)]
    else:
        headings = list(headers[-1])
    if len(headings) > layout.width and len(headers[-1]) == layout.width:
        headings = headings[: layout.width]
    # A delimiter at the end of each line makes a column with nothing in it.
    while (
        len(headings) > 1
        and not headings[-1]
        and not any(any(r[len(headings) - 1 :]) for r in rows)
    ):
        headings.pop()
    return headings


def _refuse_events(headings: Sequence[str], path: Path) -> None:
    if {"onset", "duration"} <= {column_key(split_unit(heading)[0]) for heading in headings}:
        raise BdbciError(
            f"it holds events, not signal. Open the recording, with --events {path.name}."
        )


def _ignored(_cell: str) -> float:
    return math.nan


def _optional(cell: str) -> float:
    return parse_number(cell, {"."})


def _converters(
    headings: list[str], rows: Sequence[Sequence[str]], words: Words, is_openbci: bool
) -> dict[int, Converter]:
    """How to read the columns that are not plain numbers: labels, clock times and remarks."""
    converters: dict[int, Converter] = {}
    for index, heading in enumerate(headings):
        cells = [row[index] for row in rows if index < len(row) and not is_missing(row[index])]
        is_text = 2 * sum(not readings(cell) for cell in cells[:100]) > len(cells[:100])
        is_clock = is_text and re.search(r"\d:\d\d", cells[0]) is not None
        has_other_clock = any(map(is_time, headings[:index]))
        if is_clock and not has_other_clock and (is_time(heading) or not index):
            converters[index], headings[index] = clock_converter(), "time (s)"
        elif is_clock or (is_openbci and openbci.is_unused(heading)):
            converters[index], headings[index] = _ignored, ""
        elif heading.startswith("Aux") and is_openbci and min(map(len, rows)) <= index:
            converters[index] = _optional  # The oldest files write these only when they change.
        elif is_text or kind_by_name(split_unit(heading)[0]) is Kind.TRIGGER:
            converters[index] = words.code
    return converters


def _name_first_column(
    headings: list[str], n_headers: int, first_column: Column, count: int, notes: list[str]
) -> None:
    """A first column that has no name of its own and only ever rises counts time or rows."""
    # Under a header of two rows, pandas puts the names of those rows above its index.
    nameless = n_headers > 1 or re.fullmatch(r"|Unnamed: 0|n", headings[0])
    if not nameless or len(headings) < 2 or count < 20 or is_time(headings[0]):
        return
    steps = np.diff(first_column(0, min(count, 5000)))
    if (steps > 0).all() and (not headings[0] or np.median(steps) == 1):
        headings[0] = "index" if np.median(steps) == 1 else "time"
        if not n_headers:
            notes.append(f"its first column only rises, and was taken as the {headings[0]}.")


def _channel(heading: str, is_coded: bool, titles: str) -> Channel:
    name, unit = split_unit(heading)
    if is_coded:
        return Channel(name, kind=Kind.TRIGGER)
    if _BOOKKEEPING.fullmatch(column_key(name)):
        return Channel(name, kind=Kind.OTHER)
    stated = _UNIT.search(titles)
    if not unit and stated and microvolts_per(stated[1]) and kind_by_name(name) is Kind.BRAIN:
        unit = stated[1]
    return Channel(name, unit)


def _stated_rate_hz(titles: str) -> float | None:
    found = _RATE.search(titles)
    return parse_number(found[2], set()) * (1000 if found[1] or found[3] else 1) if found else None


def _timeline(
    clocks: dict[str, Column],
    count: int,
    stated_hz: float | None,
    options: Options,
    notes: list[str],
) -> Timeline:
    rate_hz = stated_hz or options.rate_hz
    for heading in filter(is_time, clocks):
        return clock_column.timeline_from_times(
            heading, clocks[heading], count, rate_hz, options, notes
        )
    rate_hz = options.rate(stated_hz, " in a time column or a title line")
    for counter in clocks.values():
        return clock_column.timeline_from_counter(counter, count, rate_hz)
    return Timeline(rate_hz, count)
