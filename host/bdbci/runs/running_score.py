"""rho over the latest minutes of a run that is under way."""

from collections import deque

from bdbci.device.events import Decided, Event, Lost
from bdbci.runs.cues import Cues
from bdbci.runs.record import RunRecord, Span
from bdbci.scores.correlation import Score

_RECENT_S = 300.0
_SCORE_EVERY_S = 2.0


class RunningScore:
    def __init__(self) -> None:
        self._recent: deque[Event] = deque()
        self._scored_s = 0.0
        self._score: Score | None = None

    def add(self, event: Event) -> None:
        match event:
            case Decided():
                self._recent.append(event)
                while self._recent[0].time_s < event.time_s - _RECENT_S:
                    self._recent.popleft()
            case Lost(what="decisions") if self._recent:
                self._recent.append(Decided(self._recent[-1].time_s, 0.0, False, False))

    def at(self, now_s: float, cues: Cues, cues_given: int) -> Score | None:
        if now_s >= self._scored_s + _SCORE_EVERY_S:
            from_s = max(now_s - _RECENT_S, 0.0)
            moves = range(max(cues.count(from_s) - 1, 0) | 1, cues_given, 2)
            spans = [Span(cues.due_s(i) - from_s, cues.due_s(i + 1) - from_s) for i in moves]
            record = RunRecord.from_events(list(self._recent), from_s, now_s - from_s, spans)
            self._scored_s, self._score = now_s, record.score()
        return self._score
