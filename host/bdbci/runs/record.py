"""A run's events, sorted into the series that scores and pictures need."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from bdbci.device.events import Decided, Event, FellBack, HandMoved, Stepped, Swung, Train
from bdbci.notes import PROBABILITY, Scale
from bdbci.recordings import IDLE, MOVE
from bdbci.scores.correlation import MOST_LAG_CYCLES, Score, score_trace
from bdbci.scores.trace import Trace

_MAX_LAG_S = 6.0
_GRID_S = 0.02

_Kind = TypeVar("_Kind", bound=Event)


class Span(NamedTuple):
    start_s: float
    stop_s: float
    leg: str = ""


@dataclass(frozen=True)
class RunRecord:
    """Times count from the start of the run."""

    duration_s: float
    move_cues: list[Span]
    trace: Trace
    steps: list[Span]
    swings: list[Span]
    trains: list[Span]
    charge_uc: float
    fell_back: tuple[float, str] | None  # when full duplex was given up, and why
    hand: list[Span] = field(default_factory=list)  # with "close" or "open" in place of a leg
    start_s: float = 0.0  # on the events' clock

    @classmethod
    def from_events(
        cls,
        events: list[Event],
        start_s: float,
        duration_s: float,
        move_cues: Iterable[Span],
        scale: Scale = PROBABILITY,
    ) -> "RunRecord":
        """`start_s` is on the events' clock; the cues are already on the run's."""
        decisions = _of(Decided, events)
        trace = Trace(
            np.array([each.time_s - start_s for each in decisions], np.float64),
            np.array([scale.value(each.value) for each in decisions], np.float64),
            np.array([each.move for each in decisions], np.int8),
            np.array([each.has_signal for each in decisions], np.bool_),
            vetoed=np.array([each.vetoed for each in decisions], np.bool_),
        )
        commands = _of(HandMoved, events)
        edges_s = [*(each.time_s - start_s for each in commands), duration_s]
        hand = map(Span, edges_s, edges_s[1:], (each.command for each in commands))
        trains = [each for each in _of(Train, events) if not each.probe]
        fell_back = [(each.time_s - start_s, each.reason) for each in _of(FellBack, events)]
        return cls(
            duration_s,
            list(move_cues),
            trace,
            _spans(_of(Stepped, events), start_s, duration_s),
            _spans(_of(Swung, events), start_s, duration_s),
            [Span(each.time_s - start_s, each.end_s - start_s, each.leg) for each in trains],
            sum(each.charge_nc for each in trains) / 1000,
            fell_back[0] if fell_back else None,
            [span for span in hand if span.leg != "hold"],
            start_s,
        )

    def between(self, start_s: float, stop_s: float) -> "RunRecord":
        """That part, with its times as they were and the decision that held at its start."""

        def clipped(spans: list[Span]) -> list[Span]:
            inside = (each for each in spans if each.stop_s > start_s and each.start_s < stop_s)
            return [Span(max(a, start_s), min(b, stop_s), leg) for a, b, leg in inside]

        first, end = np.searchsorted(self.trace.time_s, (start_s, stop_s), "right")
        trace = self.trace.part(slice(max(first - 1, 0), end))
        fell_back = self.fell_back if self.fell_back and start_s <= self.fell_back[0] else None
        return replace(
            self,
            duration_s=stop_s,
            move_cues=clipped(self.move_cues),
            trace=trace,
            steps=clipped(self.steps),
            swings=clipped(self.swings),
            trains=clipped(self.trains),
            hand=clipped(self.hand),
            fell_back=fell_back if fell_back and fell_back[0] <= stop_s else None,
        )

    def moves_s(self) -> NDArray[np.float64]:
        """[cue, start and stop]"""
        return np.array([cue[:2] for cue in self.move_cues], np.float64).reshape(-1, 2)

    def moving(self) -> list[Span]:
        return self._while(self.trace.state)

    def vetoes(self) -> list[Span]:
        return [] if self.trace.vetoed is None else self._while(self.trace.vetoed)

    def score(self, start_s: float = 0.0) -> Score | None:
        """Of the decoded state against the cues; None without decisions, or without both cues."""
        if not len(self.trace.time_s):
            return None
        return score_trace(self.trace, self._cues_at, start_s, self.duration_s, self._max_lag_s())

    def false_starts_per_min(self) -> float | None:
        """Changes to MOVE during IDLE cues, a minute of the IDLE in which there was signal."""
        trace = self.trace
        grid_s = np.arange(0, self.duration_s, _GRID_S)
        held = np.searchsorted(trace.time_s, grid_s, "right")
        watched = np.append(False, trace.has_signal)[held] & (self._cues_at(grid_s) == IDLE)
        if not self.move_cues or not watched.any():
            return None
        starts_s = trace.time_s[1:][(np.diff(trace.state) > 0) & trace.has_signal[:-1]]
        false = np.count_nonzero(self._cues_at(starts_s[starts_s < self.duration_s]) == IDLE)
        return float(60 * false / (watched.sum() * _GRID_S))

    def steps_per_s(self) -> float | None:
        """While walking: over successive steps with no IDLE decision between their starts."""
        starts_s = np.array([step.start_s for step in self.steps])
        idle_s = self.trace.time_s[self.trace.state == 0]
        periods_s = np.diff(starts_s)[np.diff(np.searchsorted(idle_s, starts_s)) == 0]
        return float(1 / periods_s.mean()) if len(periods_s) else None

    def latencies_s(self, move: bool) -> list[float]:
        """From each start (or end) of a MOVE cue until the state agrees, if before the next cue.

        A cue is left out if the signal or the decisions were missing at any time in between.
        """
        trace, found_s = self.trace, []
        edges_s = [edge for cue in self.move_cues for edge in (cue.start_s, cue.stop_s)]
        for span_s in list(pairwise([*edges_s, self.duration_s]))[0 if move else 1 :: 2]:
            first, end = np.searchsorted(trace.time_s, span_s)
            agreeing = first + np.flatnonzero(trace.state[first:end] == move)
            if len(agreeing) and trace.has_signal[max(first - 1, 0) : agreeing[0] + 1].all():
                found_s.append(float(trace.time_s[agreeing[0]] - span_s[0]))
        return found_s

    def _max_lag_s(self) -> float:
        """Half a cycle of cues late, a decoder that does the opposite would score well."""
        cues_s = self.moves_s()
        if len(cues_s) > 1:
            cycle_s = np.diff(cues_s[:, 0]).max()
        else:
            cycle_s = 2 * max((max(start, stop - start) for start, stop in cues_s), default=0)
        return float(min(_MAX_LAG_S, MOST_LAG_CYCLES * cycle_s))

    def _while(self, holds: NDArray[np.int8] | NDArray[np.bool_]) -> list[Span]:
        """Each decision stands until the next."""
        changes = np.flatnonzero(np.diff(holds.astype(int), prepend=0, append=0))
        edges_s = np.append(self.trace.time_s, self.duration_s)[changes].reshape(-1, 2).tolist()
        return [Span(start_s, stop_s) for start_s, stop_s in edges_s]

    def _cues_at(self, times_s: NDArray[np.float64]) -> NDArray[np.int8]:
        """The times ascend."""
        cues = np.full(len(times_s), IDLE, np.int8)
        for cue in self.move_cues:
            cues[slice(*np.searchsorted(times_s, (cue.start_s, cue.stop_s)))] = MOVE
        return cues


def _of(kind: type[_Kind], events: list[Event]) -> list[_Kind]:
    return [each for each in events if isinstance(each, kind)]


def _spans(edges: Sequence[Stepped | Swung], start_s: float, duration_s: float) -> list[Span]:
    """Each beginning lasts until the next edge, or else until the run's end."""
    times_s = [edge.time_s - start_s for edge in edges] + [duration_s]
    return [
        Span(times_s[i], times_s[i + 1], edge.leg if isinstance(edge, Swung) else "")
        for i, edge in enumerate(edges)
        if edge.began
    ]
