"""What is particular to the OpenBCI GUI's text files, in which EXG channels are in uV."""

import re
from collections.abc import Sequence

import numpy as np

from bdbci.recordings.formats.clock_column import is_counter, is_time, timeline_from_counter
from bdbci.recordings.source import Channel, Kind
from bdbci.recordings.stamps import Column, from_stamps, usual_step
from bdbci.recordings.timeline import Timeline, from_runs

_SHORTEST_PAUSE_S = 0.5  # the host stamps samples as they arrive, in bursts


def old_headings(titles: str, row: Sequence[str]) -> list[str]:
    """Before version 5 there was no header: index, channels, three auxiliaries, then times."""
    width = len(row)
    stated = re.search(r"channels\s*=\s*(\d+)", titles, re.IGNORECASE)
    is_ganglion = re.search(r"rate\s*=\s*200\b", titles, re.IGNORECASE)
    count = int(stated[1]) if stated else 16 if width > 16 else 4 if is_ganglion or width < 9 else 8
    headings = ["Sample Index", *(f"EXG Channel {number}" for number in range(count))]
    for number, cell in enumerate(row[len(headings) :]):
        is_stamp = ":" in cell or re.fullmatch(r"1\d{9}(\d{3})?([.,]\d*)?|1\.\d+E(9|12)", cell)
        headings.append("Timestamp" if is_stamp else f"Aux Channel {number}")
    return headings[:width]


def is_unused(heading: str) -> bool:
    return heading.lower() in ("not used", "other")


def describe(channels: Sequence[Channel]) -> None:
    for channel in channels:
        if re.match("e[xe]g", channel.name, re.IGNORECASE):
            channel.unit, channel.kind = channel.unit or "uV", Kind.BRAIN
        elif channel.name.lower().startswith("digital"):
            channel.kind = Kind.TRIGGER
        else:
            channel.kind = channel.kind or Kind.OTHER


def timeline(clocks: dict[str, Column], count: int, rate_hz: float) -> Timeline:
    """The sample index shows lost packets. It wraps each second, so the stamps show pauses."""
    counter = next((clocks[heading] for heading in clocks if is_counter(heading)), None)
    stamps = next((clocks[heading] for heading in clocks if is_time(heading)), None)
    counted = (
        timeline_from_counter(counter, count, rate_hz) if counter else Timeline(rate_hz, count)
    )
    missed = _missed(counted)
    if stamps and (step := usual_step(stamps, count)[0]) > 0:
        unit_s = 1e-3 if step * rate_hz > 30 else 1.0
        stamped = _missed(from_stamps(lambda a, b: stamps(a, b) * unit_s, count, rate_hz))
        shortest = _SHORTEST_PAUSE_S * rate_hz
        missed |= {first: length for first, length in stamped.items() if length > shortest}
    firsts = np.array([0, *sorted(missed)])
    starts = firsts + np.cumsum([missed.get(first, 0) for first in firsts.tolist()])
    return from_runs(rate_hz, count, firsts, starts / rate_hz, np.zeros(len(firsts), bool))


def _missed(found: Timeline) -> dict[int, int]:
    """How many samples are missing before each stored sample that follows a gap."""
    lengths = np.diff(found.grid_firsts - found.stored_firsts)
    return dict(zip(found.stored_firsts[1:].tolist(), lengths.tolist(), strict=True))
