import numpy as np
import pytest

from bdbci.recordings import IDLE, MOVE, UNLABELLED
from bdbci.scores.events import chance_f1, event_scores, labelled_events, match
from bdbci.scores.trace import Trace


def trace_of(*spans_s):
    times_s = np.arange(1, 601) / 10
    state = sum(((a <= times_s) & (times_s < b) for a, b in spans_s), np.zeros(600))
    return Trace(times_s, state, state.astype(np.int8), np.ones(600, bool))


def test_hits_misses_and_repeats():
    moves_s = np.array([[10.0, 15], [20, 25], [30, 35], [40, 45], [50, 55]])
    # Just in time at either end, a hit and its repeat, just too late, and just too early.
    trace = trace_of((9.5, 12), (22, 23), (30.3, 31), (31.5, 33), (42.1, 44), (49.4, 55))
    scores = event_scores(trace, moves_s)
    assert (scores["precision"], scores["recall"]) == (3 / 6, 3 / 5)
    assert scores["f1"] == pytest.approx(6 / 11)
    assert scores["latency_s"] == pytest.approx((-0.5 + 2 + 0.3) / 3)
    assert scores == event_scores(trace, moves_s)


def test_one_detection_serves_one_onset():
    assert match(np.array([1.2]), np.array([0.0, 1.0])).latencies_s == [1.2]


def test_nothing_to_score():
    silent = event_scores(trace_of(), np.array([[10.0, 15.0]]))
    assert silent == {"f1": 0, "f1_chance": 0, "precision": None, "recall": 0, "latency_s": None}
    assert set(event_scores(trace_of((1, 2)), np.empty((0, 2))).values()) == {None}


def test_chance_is_the_share_of_time_in_which_a_detection_hits():
    random = np.random.default_rng(1)
    onsets_s, detections_s = (np.cumsum(random.uniform(15, 35, 100)) for _ in range(2))
    stop_s = max(onsets_s[-1], detections_s[-1]) + 10
    assert chance_f1(detections_s, onsets_s, 0, stop_s) == pytest.approx(250 / stop_s, rel=0.1)


def test_unlabelled_time_is_not_judged():
    labels = np.repeat([IDLE, MOVE, UNLABELLED], 4).astype(np.int8)
    detections_s, onsets_s = labelled_events(np.arange(12) % 4 == 1, labels, 0.5)
    assert (detections_s.tolist(), onsets_s.tolist()) == ([0.5, 2.5], [2.0])
