"""The eye veto, round the hybrid decoder and round the others."""

from dataclasses import replace

import numpy as np
import pytest

from bdbci.bench.hand import closure
from bdbci.bench.trial import configured_rig
from bdbci.decoders.hybrid.subject import eeg_subject
from bdbci.decoders.threshold.subject import field_potential_subject
from bdbci.decoders.veto.subject import with_eyes
from bdbci.device.session import Jobs
from bdbci.errors import BdbciError
from bdbci.kernel import Kernel
from bdbci.models.evaluation import evaluate
from bdbci.models.training import train
from bdbci.recordings import open_recording
from bdbci_core.kernel_ids import HYBRID, SLICED, STATE, STATUS, UNFINISHED, VETO, VETOED
from testkit.cases import CASES

TYPED = {"veto": "EOG", "veto_threshold_uv": 200}


def eeg(duration_s=90, session=0, cues_s=(4, 5)):
    return eeg_subject(duration_s, session, False, cues_s)


def glancing(recording, glances_s):
    """With only these glances."""
    brain = tuple(name for name in recording.channels if name != "EOG")
    cues = tuple(label for label in recording.labels if label.name != "eyes")
    return with_eyes(replace(recording, channels=brain, labels=cues), "EOG", 1, glances_s)


def altered(recording, change):
    signal_uv = recording.read(range(len(recording.channels)), 0, recording.n_samples)
    change(signal_uv, np.arange(recording.n_samples) / recording.rate_hz)
    return replace(recording, read=lambda picks, first, end: signal_uv[list(picks), first:end])


def during(trace, values, start_s, stop_s):
    return values[(start_s <= trace.time_s) & (trace.time_s < stop_s)]


@pytest.fixture(scope="module")
def hybrid():
    return train(eeg(), decoder="hybrid", preset="paper", **TYPED)


@pytest.fixture(scope="module")
def threshold():
    minute = glancing(field_potential_subject(30, 0, False, (5, 5)), [])
    return train(minute, decoder="threshold", preset="paper", **TYPED)


@pytest.mark.parametrize("engine", ["fixed", "float"])
def test_a_glance_stops_at_once_and_until_the_decoder_has_been_idle(threshold, engine):
    subject = glancing(field_potential_subject(24, 1, False, (4, 10)), [7.0])
    trace = evaluate(subject, threshold, engine=engine).trace
    assert during(trace, trace.state, 6, 7).all()
    assert 7 < trace.time_s[trace.vetoed][0] <= 7.15, "between two of the decoder's decisions"
    assert not during(trace, trace.state, 7.15, 18).any(), "the wish to move lasts until 14 s"
    assert during(trace, trace.state, 20.5, 24).all()


def test_the_papers_hybrid_is_blocked_for_a_second_and_a_half(hybrid):
    def pulse(signal_uv, times_s):
        signal_uv[-1] += 350 * ((times_s > 6) & (times_s < 6.06))

    trace = evaluate(altered(glancing(eeg(12, 1, (1, 11)), []), pulse), hybrid).trace
    assert trace.time_s[trace.vetoed] == pytest.approx(6.1 + np.arange(15) / 10)
    assert during(trace, trace.state, 7.55, 9).any()


@pytest.mark.parametrize("engine", ["fixed", "float"])
@pytest.mark.parametrize("fault", ["flat", "shorted"])
def test_nothing_moves_without_an_eye_signal(threshold, fault, engine):
    def fail(signal_uv, times_s):
        noise_uv = np.random.default_rng(0).normal(0, 1, np.count_nonzero(times_s >= 6))
        signal_uv[-1, times_s >= 6] = noise_uv * (fault == "shorted")

    subject = altered(glancing(field_potential_subject(14, 1, False, (2, 12)), []), fail)
    trace = evaluate(subject, threshold, engine=engine).trace
    assert during(trace, trace.state, 4, 6).all()
    assert not during(trace, trace.state | trace.has_signal, 8.5, 14).any()
    assert not trace.vetoed.any()


def test_the_eyes_still_open_the_hand_when_the_eeg_is_dead(hybrid):
    counts = np.zeros((20, 20, 6), np.int16)
    counts[..., -1] = np.random.default_rng(0).normal(0, 100, (20, 20))
    counts[10, :, -1] += 3000
    assert np.flatnonzero(hybrid.kernel().run(counts)[:, STATUS] == VETOED)[0] == 10


def test_slices_pass_through_and_change_no_decision():
    unfinished = 0
    for seed in (0, 1, 12, 13, 24):  # round the walking and grasp decoders
        case = CASES["veto"](seed)
        kernel, decisions = Kernel(case.kernel, case.params), []
        for block, flags in zip(case.blocks, case.flags, strict=True):
            while (words := kernel.run(block[None], flags | SLICED)[0])[STATUS] == UNFINISHED:
                unfinished += 1
            decisions.append(words)
        assert np.array(decisions).tobytes() == case.expected, f"seed {seed}"
    assert unfinished


def test_the_cases_reach_every_outcome():
    outputs = b"".join(CASES["veto"](seed).expected for seed in range(2, 12))
    words = np.frombuffer(outputs, "<i4").reshape(-1, 4)
    assert set(words[:, STATUS]) == {0, 1, 2, 3, 4}
    assert set(words[:, STATE]) == {0, 1}
    assert not words[words[:, STATUS] > 1, STATE].any()


def test_a_veto_does_not_go_round_a_veto(hybrid):
    wrapping, frontend = hybrid.wrappings["veto"], hybrid.frontend
    inner = hybrid.float_model.quantise(hybrid.inner_frontend)
    once = wrapping.quantise(frontend, HYBRID, inner)
    wider = replace(frontend, channels=(*frontend.channels, "more"))
    Kernel(VETO, once)
    with pytest.raises(ValueError, match="parameters"):
        Kernel(VETO, wrapping.quantise(wider, VETO, once))


def test_the_hybrid_hand_holds_until_a_glance_opens_it(hybrid):
    with configured_rig("cpython", hybrid.image) as rig:
        run = rig.run(Jobs(hand=True), glancing(eeg(15, 1, (6, 4)), [13.0]))
        bench = rig.device.bench
        start_us = bench.now_us - 1e6 * (rig.session.now_s() - run.start_s)
        closed = closure("orthosis", bench.hand, start_us + 1e6 * np.array([10.5, 13, 14.7]))
    assert during(run.trace, run.trace.state, 11.5, 13).mean() < 0.5
    assert closed == pytest.approx([1, 1, 0], abs=0.01)


def test_a_glance_stops_the_exoskeleton(make_raw):
    def subject(seconds, period_s, glances_s):
        return glancing(open_recording(make_raw(seconds, period_s=period_s)), glances_s)

    model = train(subject(60, 5, []), preset="paper", **TYPED)
    last_steps_s = []
    for glances_s in ([], [15.0]):
        with configured_rig("cpython", model.image) as rig:
            run = rig.run(Jobs(step=True), subject(24, 12, glances_s))
        last_steps_s.append(max(span.start_s for span in run.swings))
    assert last_steps_s[0] > 21
    assert last_steps_s[1] < 17.5


def test_the_threshold_is_the_mean_less_two_deviations_of_a_separate_recording():
    sizes_uv = np.array([400, -500, 450, -550, 500, -600])
    starts_s = 2.0 + 3 * np.arange(len(sizes_uv))

    def only_glances(signal_uv, times_s):
        signal_uv[-1] *= 0.5 * (np.abs(signal_uv[-1]) < 8)
        signal_uv[-1] += 6 * np.sin(2 * np.pi * 5 * times_s)
        for start_s, size_uv in zip(starts_s, sizes_uv, strict=True):
            signal_uv[-1] += size_uv * ((times_s >= start_s) & (times_s < start_s + 0.3))

    eyes = altered(glancing(eeg(20), starts_s), only_glances)
    brain = replace(eeg(40), channels=eeg().channels[:-1])
    chosen = train(brain, decoder="hybrid", veto="EOG", veto_recording=eyes).training["chosen"]
    sizes_uv = np.abs(sizes_uv)
    assert chosen["veto_movements"] == 6
    assert chosen["veto_threshold_uv"] / chosen["veto_mean_uv"] == pytest.approx(
        1 - 2 * sizes_uv.std(ddof=1) / sizes_uv.mean(), rel=0.03
    )


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"veto": "HEOG"}, "no channel HEOG.*EOG"),
        ({"veto": "EOG", "veto_labels": ["left"]}, "no label 'left'.*eyes"),
        ({"veto": "EOG"}, "4 eye movements"),
        ({**TYPED, "veto_labels": ["eyes"]}, "got both"),
        ({**TYPED, "veto_threshold_uv": 0.0003}, "Check the unit"),
        ({**TYPED, "veto_threshold_uv": 10}, "would hold for"),
        ({"veto_threshold_uv": 200}, "--veto"),
    ],
)
def test_refusals(options, said):
    with pytest.raises(BdbciError, match=said):
        train(eeg(44), decoder="hybrid", **options)


@pytest.mark.parametrize("reading", [("--units", "mV"), ("--scale", 1000)])
def test_a_tables_eye_channel_takes_the_unit_that_is_typed(cli, tmp_path, reading):
    subject, table = eeg(54), tmp_path / "session.csv"
    times_s = np.arange(subject.n_samples) / subject.rate_hz
    codes = np.zeros(len(times_s))
    for name, start_s, stop_s in subject.labels:
        codes[(start_s <= times_s) & (times_s < stop_s)] = ("idle", "move", "eyes").index(name)
    rows = np.column_stack([times_s, subject.read(range(6), 0, len(times_s)).T / 1000, codes])
    header = ",".join(["time", *subject.channels, "label"])
    np.savetxt(table, rows, "%.6f", ",", header=header, comments="")
    options = ("--decoder", "hybrid", "--move", 1, "--veto", "eog", "--veto-labels", 2)
    done = cli("train", table, *reading, *options, "-o", tmp_path / "model.npz", "--json")
    expected = train(subject, decoder="hybrid", veto="EOG").training["chosen"]
    assert done.json["chosen"]["veto_threshold_uv"] == pytest.approx(expected["veto_threshold_uv"])


def test_a_dead_eye_channel_is_refused():
    dead = altered(eeg(44), lambda signal_uv, _: signal_uv[-1].fill(0))
    with pytest.raises(BdbciError, match="EOG is missing, flat"):
        train(dead, decoder="hybrid", **TYPED)


def test_an_eye_channel_of_unknown_unit_is_refused():
    with pytest.raises(BdbciError, match=r"unit of EOG .* is blank"):
        train(replace(eeg(44), units=(*["uV"] * 5, "")), decoder="hybrid", **TYPED)


def test_the_decoder_that_runs_on_the_host_takes_no_veto():
    with pytest.raises(BdbciError, match="--veto"):
        train(eeg(44), decoder="graded", **TYPED)
