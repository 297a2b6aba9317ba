"""Signal quality, thresholds, trials and scores, the mapping table, and the settings file."""

import shutil
from collections import Counter
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

from bdbci.decoders.walk.subject import simulated_recording
from bdbci.device.events import Signal
from bdbci.device.session import Acquisition
from bdbci.device.setup import Setup
from bdbci.errors import BdbciError
from bdbci.models.evaluation import decode
from bdbci.protocols import thresholds
from bdbci.protocols.blind_trials import TASKS, Trial, draw_trials, score
from bdbci.protocols.percepts import COLUMNS, add_percept, read_percepts
from bdbci.protocols.settings_file import SettingsFile
from bdbci.protocols.signal_quality import SignalWindow, assess
from bdbci.protocols.thresholds import Thresholds
from bdbci.runs.record import RunRecord, Span
from bdbci.scores.trace import Trace
from bdbci.signals.feed import Feed

EXAMPLE = Path(__file__).parents[3] / "examples" / "stim.toml"
ACQUISITION = Acquisition(0.0, 500.0, 50, 0.195)
BOTH = ["left", "right"]


@pytest.mark.parametrize("mains_hz", [50, 60.3])
def test_each_fault_of_a_channel_is_named(mains_hz):
    signal_uv = simulated_recording(4).read(range(32), 0, 2000)
    signal_uv[1] = 40
    signal_uv[2, 500:600] = 1e4
    signal_uv[3] += 300 * np.sin(2 * np.pi * mains_hz * np.arange(2000) / 500)
    signal_uv[4] *= 10
    signal_uv[5, 1000:1200] = 0
    signal_uv[6] = -1e4
    counts = (signal_uv.T / 0.195).clip(-32768, 32767).astype(np.int16)
    found = assess(counts, ACQUISITION, list(map(str, range(32))))
    poor = {each.input: each.verdict for each in found if each.verdict != "good"}
    assert poor == {1: "flat", 2: "railed", 3: "mains", 4: "noisy", 5: "flat", 6: "railed"}
    assert found[3].mains_uv == pytest.approx(300 / np.sqrt(2), rel=0.06)


@pytest.mark.parametrize(("sd_counts", "verdict"), [(0, "flat"), (5000, "noisy")])
def test_a_fault_of_every_channel_is_not_taken_as_normal(sd_counts, verdict):
    counts = np.random.default_rng(0).normal(0, sd_counts, (2000, 32)).astype(np.int16)
    assert {each.verdict for each in assess(counts, ACQUISITION, "x" * 32)} == {verdict}


def test_a_lost_block_is_not_closed_up():
    window = SignalWindow(ACQUISITION)
    blocks = [Signal(0.0, n, np.full((50, 32), n, np.int16)) for n in range(40) if n != 25]
    window.add(blocks)
    assert np.unique(window.counts()).tolist() == list(range(26, 40))


def cued(trace):
    moves = [Span(start_s, start_s + 10) for start_s in (10, 30, 50)]
    return RunRecord(60.0, moves, trace, [], [], [], 0.0, None)


def made_up(idle, move, noise=0.0):
    """With a reaction time of 2 s, and judged by the default thresholds."""
    time_s = np.arange(0.25, 60, 0.25)
    value = np.where((time_s > 2) & ((time_s - 2) // 10 % 2 == 1), move, idle)
    value = (value + np.random.default_rng(0).uniform(-noise, noise, len(value))).clip(0, 1)
    state = (value > (idle + move) / 2).astype(np.int8)
    return cued(Trace(time_s, value, state, np.ones(len(value), bool)))


def test_a_biased_decoder_gets_thresholds_that_work(paper_model):
    found = thresholds.calibrate(paper_model, [made_up(0.65, 0.9, noise=0.05)])
    assert found.percentiles == pytest.approx((0.69, 0.86), abs=0.01)  # so the lag was allowed for
    assert 0.7 < found.chosen.idle_below < found.chosen.move_above < 0.85
    assert found.before_rho < 0.1 < 0.99 < found.proposed_rho
    assert sum(found.histograms["idle"][12:14]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("percentiles", "expected", "remarks"),
    [
        ((0.7, 0.3), (0.7, 0.3), []),
        ((0.0, 1.0), (0.6, 0.4), ["cross"]),
        ((1.0, 0.0), (0.98, 0.02), ["near 0 or 1"]),
        ((1.0, 1.0), (0.98, 0.98), ["near 0 or 1"]),
        ((0.0, 0.001), (0.02, 0.02), ["cross", "near 0 or 1"]),
    ],
)
def test_thresholds_that_cross_or_sit_at_the_ends(paper_model, percentiles, expected, remarks):
    usable, said = thresholds.usable_thresholds(Thresholds(*percentiles))
    assert paper_model.with_thresholds(*usable).float_model.thresholds == expected
    assert all(word in text for word, text in zip(remarks, said, strict=True))


def test_a_useless_decoder_keeps_its_thresholds_and_is_called_so(paper_model):
    found = thresholds.calibrate(paper_model, [made_up(1.0, 1.0)])
    assert found.chosen == found.before
    assert "train again" in found.warnings[0]
    dead = made_up(0.0, 1.0)
    dead.trace.has_signal[:] = False
    with pytest.raises(BdbciError, match="0 decisions under IDLE"):
        thresholds.calibrate(paper_model, [dead])


def test_our_reading_of_the_percentiles_controls_best_on_fresh_runs(paper_model):
    feeds = (Feed(simulated_recording(60, n), paper_model.frontend) for n in range(1, 11))
    runs = [cued(decode(paper_model, feed, "fixed")) for feed in feeds]
    seen, fresh = runs[:5], runs[5:]
    idle, move = thresholds.values_by_cue(seen)
    pooled = np.concatenate([idle, move])
    rivals = [
        (np.percentile(a, 90), np.percentile(b, 10)) for a, b in ((pooled,) * 2, (move, idle))
    ]
    rival_rhos = [thresholds.replayed_rho(paper_model, fresh, Thresholds(*t)) for t in rivals]
    ours = thresholds.calibrate(paper_model, seen).proposed
    assert thresholds.replayed_rho(paper_model, fresh, ours) > max(0.85, max(rival_rhos) + 0.05)
    as_decoded = np.mean([run.score().rho for run in fresh])
    assert thresholds.replayed_rho(paper_model, fresh, Thresholds(0.6, 0.4)) == as_decoded


def test_the_trials_are_the_papers_in_a_fresh_order():
    rng = np.random.default_rng(0)
    counting, telling = TASKS["counting"], TASKS["discrimination"]
    trials = draw_trials(counting, BOTH, counting.trials_each, rng)
    assert Counter(trial.leg for trial in trials) == {"left": 14, "right": 14}
    many = draw_trials(counting, BOTH, 100, rng)
    assert {len(trial.onsets_s) for trial in many} == set(range(2, 9))
    for trial in many:
        assert trial.truth == str(len(trial.onsets_s))
        assert np.diff([0, *trial.onsets_s, 10]).min() > 0.99
    first, second = (draw_trials(telling, BOTH, telling.trials_each, rng) for _ in range(2))
    assert first != second
    kinds = Counter((trial.truth, len(trial.onsets_s)) for trial in first)
    assert kinds == {("left", 1): 25, ("right", 1): 25, ("null", 0): 25}
    with pytest.raises(BdbciError, match="settings for left leg"):
        draw_trials(telling, ["left"], 25, rng)


def test_counting_is_scored_as_the_binomial_says():
    answered = [(Trial("left", (), "5"), "5" if n < 4 else "2") for n in range(14)]
    answered += [(Trial("right", (), "3"), "3")] * 14
    left, right, whole = score(TASKS["counting"], answered, np.random.default_rng(0))
    assert (left.correct, right.correct, whole.correct, whole.trials) == (4, 14, 18, 28)
    assert left.p == pytest.approx(binom.sf(3, 14, 1 / 7), abs=0.002)
    assert (right.draws_as_good, right.p) == (0, 1 / 1_000_001)


@pytest.mark.parametrize("given", ["left left right null null right", "left " * 6])
def test_discrimination_is_scored_as_all_permutations_say(given):
    truth, given = ["left", "left", "right", "right", "null", "null"], np.array(given.split())
    answered = [(Trial(each, (), each), answer) for each, answer in zip(truth, given, strict=True)]
    whole = score(TASKS["discrimination"], answered, np.random.default_rng(0))[-1]
    exact = np.mean(
        [(given == order).sum() >= (given == truth).sum() for order in permutations(truth)]
    )
    assert whole.p == pytest.approx(exact, abs=0.002)


def test_the_table_keeps_text_and_the_users_own_columns(tmp_path):
    path, row = tmp_path / "map.csv", dict.fromkeys(COLUMNS, "x") | {"version": 1}
    resaved = [[*COLUMNS, "rater"], [*map(str, row.values()), "Zoë"]]
    path.write_text("\r\n".join(map(";".join, resaved)), encoding="utf-16")
    texts = ["=HYPERLINK(1)", '-a, "b"; c', "#1 'tis", "@ü"]
    for text in texts:
        add_percept(path, row | {"sensation": text})
    rows = read_percepts(path)
    assert [each["sensation"] for each in rows] == ["x", *texts]
    assert rows[0]["rater"] == "Zoë"
    assert path.read_text(encoding="utf-8-sig").count('"\'=HYPERLINK(1)"') == 1
    add_percept(path, row | {"version": 2})
    with pytest.raises(BdbciError, match="version"):
        add_percept(path, row)


def test_a_blocked_pair_comes_back_neither_by_name_nor_by_its_wires():
    example = SettingsFile(EXAMPLE.read_text())
    blocked, form = example.with_block("r14", " R13"), example.form()
    assert list(blocked.pairs) == ["right"]
    with pytest.raises(BdbciError, match="blocked"):
        blocked.with_form(form).plan()
    form["left"]["contacts"] = ["R15", "R16"]
    with pytest.raises(BdbciError, match="R13, a contact of a blocked pair"):
        blocked.with_form(form)
    form["left"]["outputs"] = [6, 7]
    assert blocked.with_form(form).plan().settings.blocked == ((1, 0), (4, 5))


def test_a_devices_settings_and_blocks_are_taken_up_exactly():
    setup = SettingsFile(EXAMPLE.read_text()).applied_to(Setup())
    taken = SettingsFile.from_device(setup)
    assert taken.applied_to(Setup()) == setup
    nothing_left = taken.with_block("R13", "R14").with_block("L29", "L30")
    assert nothing_left.applied_to(setup) == Setup()


def test_blocking_in_a_file_keeps_its_comments(cli, tmp_path):
    path = shutil.copy(EXAMPLE, tmp_path / "stim.toml")
    result = cli("stim", "block", path, "L30", "L29", "--json")
    assert result.json["blocked"] == [["R52", "R53"], ["L30", "L29"]]
    assert "right leg used that pair" in result.err
    assert "--flash" in result.err
    assert "# pairs that must never be stimulated" in path.read_text()
    assert list(cli("stim", "check", path, "--json").json["stimulation"]) == ["left"]
    before = path.read_text()
    assert cli("stim", "block", path, "R1", "r1").code == 1
    assert path.read_text() == before


def test_vetoed_decisions_have_no_say_in_the_thresholds():
    time_s = np.arange(1, 400) / 10
    moving, vetoed = time_s % 20 >= 10, (time_s > 13) & (time_s < 17)
    value = np.where(moving, 0.9, 0.2) * ~vetoed
    trace = Trace(time_s, value, (value > 0.5).astype(np.int8), time_s > 0, vetoed=vetoed)
    run = RunRecord(40.0, [Span(10, 20), Span(30, 40)], trace, [], [], [], 0.0, None)
    idle, move = thresholds.values_by_cue([run])
    assert (np.percentile(idle, 90), np.percentile(move, 10)) == (0.2, 0.9)
