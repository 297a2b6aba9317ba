"""A log, read back."""

import json
import math
import sqlite3
from bisect import bisect_left
from dataclasses import fields, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from bdbci.device.events import Event, Faulted, HandMoved, Lost, StateChanged, Stepped, Swung
from bdbci.errors import BdbciError
from bdbci.files import PathLike
from bdbci.recordings import Label
from bdbci.runs.database import Database
from bdbci.runs.entries import KINDS, CueChanged, LinkChanged, Synced
from bdbci.runs.header import Header
from bdbci.runs.record import RunRecord, Span
from bdbci.scores.trace import Trace
from bdbci_core.image import AMPLIFIER_INPUTS

_Kind = TypeVar("_Kind", bound=Event)
_TIMELY = (StateChanged, Faulted, Stepped, Swung, HandMoved)  # those sent as they happen


class Gap(NamedTuple):
    what: str  # "decisions", "blocks" or "events"
    start_s: float
    stop_s: float
    missing: int


def read_log(path: PathLike) -> "Log":
    try:
        return Log(Path(path))
    except (sqlite3.Error, ValueError, TypeError, KeyError) as error:
        raise BdbciError(
            f"cannot read the log {path}: it is damaged or locked ({error}). Copy it again, with "
            "any -journal file that lies beside it."
        ) from error


class Log:
    """All but the signal is in memory. Times count from the run's first frame."""

    def __init__(self, path: Path) -> None:
        self.path = path
        db = self._db = Database(path)
        stated = {key: json.loads(value) for key, value in db.rows("header", "key, value")}
        self.header = Header(**{each.name: stated[each.name] for each in fields(Header)})
        self.block_s = self.header.block_frames / self.header.rate_hz
        self.events: list[Event] = [
            KINDS[kind](time_s, **json.loads(rest))
            for time_s, kind, rest in db.rows("events", "time_s, kind, fields")
            if kind in KINDS
        ]
        self.events += [CueChanged(*row) for row in db.rows("cues", "time_s, cue, due_s")]
        self.events += [Synced(*row) for row in db.rows("clocks", "time_s, host_s, utc_s, error_s")]
        rows = db.rows("decisions", "time_s, value, state, has_signal, vetoed")
        time_s, value, state, has_signal, vetoed = np.fromiter(rows, np.dtype((float, 5))).T
        self.trace = Trace(time_s, value, state.astype(np.int8), has_signal > 0, vetoed=vetoed > 0)
        self.blocks = np.fromiter((row[0] for row in db.rows("signal", "block")), np.int64)
        self.complete = self.header.complete and not db.torn
        last_s = (
            *self.trace.time_s[-1:],
            *(self.blocks[-1:] + 1) * self.block_s,
            *(each.time_s for each in self.events),
        )
        self.duration_s = self.header.duration_s or float(max((*last_s, 0.0)))
        # A run outlasts its plan by the time that STOP takes, and that time has no cue.
        self.cued_s = min(self.duration_s, self.header.planned_s or self.duration_s)

    def of(self, kind: type[_Kind]) -> list[_Kind]:
        return [each for each in self.events if isinstance(each, kind)]

    @cached_property
    def cues(self) -> list[Label]:
        """A person follows a cue from when it is shown, and the simulated subject the schedule."""
        given = self.of(CueChanged)
        starts_s = [each.due_s if self.header.simulated else each.time_s for each in given]
        stops_s = [min(each, self.cued_s) for each in (*starts_s[1:], self.cued_s)]
        labels = map(Label, (each.cue for each in given), starts_s, stops_s)
        return [label for label in labels if label.start_s < label.stop_s]

    @cached_property
    def record(self) -> RunRecord:
        """Each gap begins with a decision that has no signal, so that none is held across it."""
        moves = [Span(cue.start_s, cue.stop_s) for cue in self.cues if cue.name == "move"]
        record, trace = RunRecord.from_events(self.events, 0.0, self.duration_s, moves), self.trace
        starts_s = [gap.start_s for gap in self.gaps if gap.what == "decisions"]
        at = np.searchsorted(trace.time_s, starts_s, "right")
        marked = Trace(
            np.insert(trace.time_s, at, starts_s),
            np.insert(trace.value, at, np.nan),
            np.insert(trace.state, at, 0),
            np.insert(trace.has_signal, at, False),
            vetoed=None if trace.vetoed is None else np.insert(trace.vetoed, at, False),
        )
        steps, swings, hand = map(self._cut_at_gaps, (record.steps, record.swings, record.hand))
        return replace(
            record, duration_s=self.cued_s, trace=marked, steps=steps, swings=swings, hand=hand
        )

    @cached_property
    def gaps(self) -> list[Gap]:
        """Each stretch in which something that the device sent is missing, in order of time."""
        events_s = sorted(each.time_s for each in self.events if isinstance(each, _TIMELY))
        periods_s = np.diff(self.trace.time_s)
        period_s = float(np.median(periods_s)) if len(periods_s) else 0.0
        gaps = [
            *self._gaps_among("decisions", self.trace.time_s.tolist(), period_s),
            *self._gaps_among("events", events_s, 0.0),
            *self._signal_gaps(),
        ]
        return sorted(gaps, key=lambda gap: gap.start_s)

    @cached_property
    def outages(self) -> list[Span]:
        """While the link was down."""
        changes = self.of(LinkChanged)
        times_s = [*(each.time_s for each in changes), self.duration_s]
        return [Span(times_s[i], times_s[i + 1]) for i, each in enumerate(changes) if not each.up]

    @property
    def n_blocks(self) -> int:
        """Of signal, the lost ones included."""
        if not self.header.jobs["signal"]:
            return 0
        stored = int(self.blocks[-1]) + 1 if len(self.blocks) else 0
        return max(stored, round((self.header.duration_s or 0) / self.block_s))

    def counts(self, first: int, end: int) -> tuple[NDArray[np.int16], NDArray[np.bool_]]:
        """Blocks as [frame, input], zero where lost; and whether each frame is there."""
        frames = self.header.block_frames
        counts = np.zeros((end - first, frames, AMPLIFIER_INPUTS), np.int16)
        present = np.zeros(end - first, bool)
        try:
            for block, data in self._db.rows("signal", "block, counts", first, end):
                counts[block - first] = np.frombuffer(data, "<i2").reshape(counts.shape[1:])
                present[block - first] = True
        except (sqlite3.Error, ValueError, TypeError) as error:
            raise BdbciError(
                f"cannot read {self.path}'s signal: {error}. Copy it again."
            ) from error
        return counts.reshape(-1, AMPLIFIER_INPUTS), np.repeat(present, frames)

    def _cut_at_gaps(self, spans: list[Span]) -> list[Span]:
        """After lost events, the next edge may be that of a later step."""
        cuts_s = [gap.start_s for gap in self.gaps if gap.what == "events"] + [math.inf]
        return [Span(a, min(b, cuts_s[bisect_left(cuts_s, a)]), leg) for a, b, leg in spans]

    def _signal_gaps(self) -> list[Gap]:
        edges = np.concatenate([[-1], self.blocks, [self.n_blocks]])
        spans = [(int(edges[i]) + 1, int(edges[i + 1])) for i in np.flatnonzero(np.diff(edges) > 1)]
        return [Gap("blocks", a * self.block_s, b * self.block_s, b - a) for a, b in spans]

    def _gaps_among(self, what: str, times_s: list[float], period_s: float) -> list[Gap]:
        """A loss is found after the fact, and perhaps in parts. It lies between two arrivals."""
        gaps: dict[int, Gap] = {}
        for lost in (each for each in self.of(Lost) if each.what == what):
            after = bisect_left(times_s, lost.time_s - 1e-7)
            stop_s = times_s[after] if after < len(times_s) else self.duration_s
            start_s = min(times_s[after - 1] + period_s, stop_s - 1e-6) if after else 0.0
            missing = lost.count + (gaps[after].missing if after in gaps else 0)
            gaps[after] = Gap(what, start_s, stop_s, missing)
        return list(gaps.values())
