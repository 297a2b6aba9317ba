"""CSV: the signal, the decisions, the events and any other series, a file each."""

import csv
from dataclasses import astuple, fields
from pathlib import Path

import numpy as np

from bdbci.device.events import Levels, Pulse
from bdbci.exports.annotations import Annotation, annotations
from bdbci.files import check_writable, replacing
from bdbci.recordings.timeline import chunks
from bdbci.runs.entries import SetPointSent
from bdbci.runs.reader import Log
from bdbci.text.writing import csv_cell, write_table


def write_csv(log: Log, path: Path) -> list[Path]:
    """`path` gets the signal or, if there is none, the first of the others."""
    writers = {"signal": _write_signal} if len(log.blocks) else {}
    writers |= {"decisions": _write_decisions} if log.header.jobs["decode"] else {}
    writers |= {"set-points": _write_set_points} if log.of(SetPointSent) else {}
    writers |= {"pulses": _write_pulses} if log.of(Pulse) else {}
    writers |= {"levels": _write_levels} if log.of(Levels) else {}
    writers |= {"events": _write_events}
    paths = [path, *(path.with_stem(f"{path.stem}-{name}") for name in list(writers)[1:])]
    for each in paths:
        check_writable(each, [log.path])
    for write, each in zip(writers.values(), paths, strict=True):
        write(log, each)
    return paths


def _write_decisions(log: Log, path: Path) -> None:
    log.record.trace.write_csv(path)


def _write_set_points(log: Log, path: Path) -> None:
    write_table(
        path, [each.name for each in fields(SetPointSent)], map(astuple, log.of(SetPointSent))
    )


def _write_pulses(log: Log, path: Path) -> None:
    write_table(path, [each.name for each in fields(Pulse)], map(astuple, log.of(Pulse)))


def _write_levels(log: Log, path: Path) -> None:
    header = log.header
    rows = (
        [each.time_s, *np.round(np.multiply(each.range_counts, header.uv_per_count), 1).tolist()]
        for each in log.of(Levels)
    )
    write_table(path, ["time_s", *(f"{name} (uV peak to peak)" for name in header.channels)], rows)


def _write_events(log: Log, path: Path) -> None:
    write_table(path, Annotation._fields, annotations(log))


def _write_signal(log: Log, path: Path) -> None:
    header, frames = log.header, log.header.block_frames
    # Every count's text is made once; formatting each sample takes several times as long.
    cells = np.array([f"{n * header.uv_per_count:.3f}" for n in range(-32768, 32768)], object)
    edges_s = [*(cue.start_s for cue in log.cues), log.cued_s]
    cues = np.array(["", *(cue.name for cue in log.cues), ""], object)
    with (
        replacing(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        names = ["time_s", *(csv_cell(f"{name} (uV)") for name in header.channels), "cue"]
        csv.writer(file, quoting=csv.QUOTE_ALL).writerow(names)
        for first, end in chunks(0, log.n_blocks, frames * len(names)):
            counts, present = log.counts(first, end)
            times_s = np.arange(first * frames, end * frames) / header.rate_hz
            values = cells[counts.astype(np.int32) + 32768]
            values[~present] = "NaN"
            shown = cues[np.searchsorted(edges_s, times_s, "right")]
            for time_s, row, cue in zip(times_s, values.tolist(), shown, strict=True):
                file.write(f"{time_s:.6f},{','.join(row)},{cue}\r\n")
