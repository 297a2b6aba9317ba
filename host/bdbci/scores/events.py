"""Movements as events: precision, recall, F1, latency and F1 by chance, as in Liu et al. 2024.

A detection is a change from IDLE to MOVE. The first from 0.5 s before an onset to 2 s after it is
a hit. Every other is false, a repeat within one movement included.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.recordings import MOVE, UNLABELLED
from bdbci.scores.trace import Trace

Floats = NDArray[np.float64]

EVENT_MEASURES = {
    "f1": "event F1",
    "f1_chance": "F1 by chance",
    "precision": "precision",
    "recall": "recall",
    "latency_s": "latency (s)",
}
_EARLIEST_S, _LATEST_S = -0.5 - 1e-9, 2.0 + 1e-9
_CHANCE_DRAWS = 200


class Matches(NamedTuple):
    onsets: int
    detections: int
    latencies_s: list[float]  # of the hits

    @property
    def f1(self) -> float:
        return 2 * len(self.latencies_s) / max(1, self.onsets + self.detections)

    @property
    def false(self) -> int:
        return self.detections - len(self.latencies_s)

    @property
    def latency_s(self) -> float | None:
        return float(np.mean(self.latencies_s)) if self.latencies_s else None


def rises_s(times_s: Floats, states: NDArray[np.generic]) -> Floats:
    return np.asarray(times_s[np.diff(states.astype(np.int8), prepend=0) > 0])


def labelled_events(
    states: NDArray[np.generic], labels: NDArray[np.int8], step_s: float
) -> tuple[Floats, Floats]:
    """Detections and onsets from one grid. A detection in unlabelled time is not judged."""
    steps = np.arange(len(states), dtype=np.float64)
    detections = rises_s(steps, states).astype(int)
    judged = detections[labels[detections] != UNLABELLED]
    return judged * step_s, rises_s(steps * step_s, labels == MOVE)


def match(detections_s: Floats, onsets_s: Floats) -> Matches:
    """Both are in order of time. A detection serves one onset at most."""
    times_s, at, latencies_s = detections_s.tolist(), 0, []
    for onset_s in onsets_s.tolist():
        while at < len(times_s) and times_s[at] - onset_s < _EARLIEST_S:
            at += 1
        if at < len(times_s) and times_s[at] - onset_s <= _LATEST_S:
            latencies_s.append(times_s[at] - onset_s)
            at += 1
    return Matches(len(onsets_s), len(times_s), latencies_s)


def chance_f1(detections_s: Floats, onsets_s: Floats, start_s: float, stop_s: float) -> float:
    """The mean F1 of the same detections, with their intervals shuffled and a random start.

    Keeping the intervals gives chance the same help from a freeze or a hold as the decoder had.
    """
    span_s = stop_s - start_s
    if not len(detections_s) or span_s <= 0:
        return 0.0
    random = np.random.default_rng(0)
    intervals_s = np.diff(detections_s, append=detections_s[0] + span_s)
    draws = (
        np.sort((random.uniform(0, span_s) + np.cumsum(random.permutation(intervals_s))) % span_s)
        for _ in range(_CHANCE_DRAWS)
    )
    return float(np.mean([match(start_s + draw, onsets_s).f1 for draw in draws]))


def event_scores(trace: Trace, moves_s: Floats) -> dict[str, float | None]:
    """By the keys of EVENT_MEASURES. `moves_s` is [movement, start and stop]."""
    scores: dict[str, float | None] = dict.fromkeys(EVENT_MEASURES)
    if not len(trace.time_s) or not len(moves_s):
        return scores
    detections_s, onsets_s = rises_s(trace.time_s, trace.state), np.sort(moves_s[:, 0])
    found = match(detections_s, onsets_s)
    hits = len(found.latencies_s)
    return scores | {
        "f1": found.f1,
        "f1_chance": chance_f1(detections_s, onsets_s, trace.time_s[0], trace.time_s[-1]),
        "precision": hits / found.detections if found.detections else None,
        "recall": hits / found.onsets,
        "latency_s": found.latency_s,
    }
