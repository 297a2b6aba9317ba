import pytest

from bdbci.device.events import Decided, Stepped, Swung
from bdbci.runs.record import RunRecord, Span


def test_a_run_is_measured_from_its_own_start():
    moving = [11 <= tenths / 10 < 23 or tenths / 10 >= 32 for tenths in range(400)]
    events = [Decided(100 + i / 10, float(move), move, True) for i, move in enumerate(moving)]
    for start_s in (111, 115, 119, 132):
        events += [Stepped(start_s, True, 0), Stepped(start_s + 2.5, False, 0)]
    events.append(Swung(139, "left", True))
    run = RunRecord.from_events(events, 100, 40, [Span(10, 20), Span(30, 40)])
    assert run.latencies_s(move=True) == pytest.approx([1, 2])
    assert run.latencies_s(move=False) == pytest.approx([3])
    assert run.steps_per_s() == 0.25
    assert run.swings == [Span(39, 40, "left")]
    assert run.score().lag_s == pytest.approx(2, abs=0.1)


def test_a_run_with_no_events_has_no_figures():
    run = RunRecord.from_events([], 0, 20, [Span(10, 20)])
    assert (run.score(), run.steps_per_s(), run.latencies_s(move=True)) == (None, None, [])


def test_short_cues_do_not_let_the_opposite_of_the_cue_pass_for_a_late_answer():
    cues = [Span(start, start + 5) for start in range(5, 60, 10)]

    def rho(inverted):
        times_s = [tenth / 10 for tenth in range(600)]
        events = [Decided(t, 0.5, ((t - 0.5) % 10 >= 5) != inverted, True) for t in times_s]
        return RunRecord.from_events(events, 0.0, 60.0, cues).score().rho

    assert rho(inverted=False) > 0.95
    assert rho(inverted=True) < 0.1
