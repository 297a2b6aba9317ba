"""The closed loop when nothing fails."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from bdbci.bench.trial import CONDITIONS
from bdbci.decoders.walk.subject import simulated_recording
from bdbci.device import RefusedError
from bdbci.device.calibration import calibrate_duplex
from bdbci.device.events import Decided, FellBack, Impedance, Stepped, Swung, Train
from bdbci.device.session import Jobs
from bdbci.duplex import DuplexRefusedError
from bdbci_device.loop import SETTLE_US

INTERLEAVED = replace(CONDITIONS["both"], independent=True)
DUPLEX = replace(INTERLEAVED, duplex=True)
both_modes = pytest.mark.parametrize("jobs", [INTERLEAVED, DUPLEX], ids=["interleaved", "duplex"])


def of(kind, events):
    return [each for each in events if isinstance(each, kind)]


def trains(events):
    return [each for each in of(Train, events) if not each.probe]


def walk(rig, jobs, duration_s=18):
    start_s = rig.session.start(jobs).start_s
    events = rig.session.events(start_s + duration_s - rig.session.now_s())
    assert rig.session.stop().state == "idle"
    rig.assert_at_rest()
    return events + rig.session.events()


@both_modes
def test_each_swing_gets_its_own_legs_train_and_both_targets_agree(watch, calibrated, jobs):
    rig, on_m0 = watch("cpython", calibrated), watch("m0", calibrated)
    events = walk(rig, jobs)
    assert walk(on_m0, jobs) == events
    assert on_m0.pulses == rig.pulses

    assert 3 <= len(rig.steps) <= 4
    assert not of(Decided, events)[-1].move
    assert not of(FellBack, events)
    assert [each.leg for each in of(Impedance, events)] == ["left", "right"]
    felt = [pulse for pulse in rig.pulses if pulse.start_us > rig.steps[0].start_us]
    for step, train in zip(rig.steps, trains(events), strict=True):
        own = [pulse for pulse in felt if step.start_us < pulse.start_us < step.end_us]
        assert {pulse.cathode for pulse in own} == {2 * (step.leg - 1)}
        assert 0 < own[0].start_us - step.swing_start_us < 40_000
        assert abs(own[-1].start_us - step.swing_end_us) < 60_000
        assert train.pulses == len(own)
        charge_nc = sum(-pulse.current_ua * pulse.duration_us for pulse in own) / 1000
        assert train.charge_nc == pytest.approx(charge_nc, abs=1)
    assert sum(train.pulses for train in trains(events)) == len(felt)
    assert sum(leg.pulses for leg in rig.session.totals().values()) == len(rig.pulses)
    assert not rig.session.lost


def test_full_duplex_decides_every_block_and_steps_without_pauses(watch, calibrated):
    rig = watch(setup=calibrated)
    times_s = [each.time_s for each in of(Decided, walk(rig, DUPLEX))]
    assert np.diff(times_s) == pytest.approx(0.1)
    assert max(b.start_us - a.end_us for a, b in pairwise(rig.steps)) < 200_000


def test_interleaved_no_stimulated_sample_reaches_a_decision(watch):
    def decisions(lasting_us):
        """With every input thrown from rail to rail for so long after each pulse."""
        rig = watch(artifact_uv=0)
        rig.session.start(INTERLEAVED)
        amplifier = rig.bench.amplifier

        def rail(counts):
            rig.hardware.catch_up()
            frames_us = amplifier.last_block_us() + 2000 * np.arange(len(counts))
            ages_us = frames_us[:, None] - [pulse.start_us for pulse in rig.pulses[-200:]]
            hit = ((ages_us >= 0) & (ages_us < lasting_us)).any(axis=1, keepdims=True)
            return np.where(hit, np.random.default_rng(0).choice([-32767, 32767], (50, 32)), counts)

        amplifier.distort = rail
        found = rig.session.client.decisions(14)
        assert len(rig.steps) >= 3
        return found

    clean = decisions(0)
    assert decisions(SETTLE_US) == clean
    assert decisions(SETTLE_US + 150_000) != clean  # so the comparison can fail


def test_interleaved_each_step_needs_a_move_decided_since_the_last_swing(watch):
    events = walk(watch(), INTERLEAVED)
    latest = None
    for event in events:
        if isinstance(event, Stepped) and event.began:
            assert isinstance(latest, Decided)
            assert latest.move
        if isinstance(event, Decided | Swung):
            latest = event
    assert len(of(Stepped, events)) >= 6


@pytest.mark.parametrize("duplex", [False, True])
def test_without_an_exoskeleton_the_legs_take_turns_of_two_seconds(watch, calibrated, duplex):
    rig = watch(setup=calibrated)
    events = walk(rig, Jobs(stimulate=True, duplex=duplex))
    turns = trains(events)
    assert [each.leg for each in turns] == (["left", "right"] * 3)[: max(3, len(turns))]
    assert [each.end_s - each.time_s for each in turns[:-1]] == pytest.approx(
        [2.0] * (len(turns) - 1), abs=0.06
    )
    moving_s = [each.time_s for each in of(Decided, events) if each.move]
    assert moving_s[0] <= turns[0].time_s
    assert turns[-1].end_s < moving_s[-1] + (0.12 if duplex else 2.01)
    assert not rig.steps


@pytest.mark.parametrize("name", ["decoder", "exoskeleton"])
def test_conditions_without_stimulation_pass_no_current(watch, name):
    rig = watch()
    assert any(each.move for each in of(Decided, walk(rig, CONDITIONS[name], 10)))
    assert (bool(rig.steps), rig.pulses) == (name == "exoskeleton", [])


@pytest.mark.parametrize(
    ("jobs", "artifact_uv"),
    [(INTERLEAVED, 530), (DUPLEX, 530), (INTERLEAVED, 8000), (DUPLEX, 8000)],
)
def test_a_resting_subject_under_stimulation_never_starts_walking(
    watch, calibrated, jobs, artifact_uv
):
    rig = watch(setup=calibrated, artifact_uv=artifact_uv)
    rig.bench.play(simulated_recording(60, session=7, resting=True))
    rig.session.start(jobs)
    events = rig.session.events(3)
    for leg in ["left", "right"] * 5:
        rig.session.train(leg, 1.5)
        events += rig.session.events(3.5)
    assert len(trains(events)) == 10
    assert len(of(Decided, events)) > 100
    assert not any(each.move for each in of(Decided, events))
    assert not rig.steps


def test_a_saturating_amplifier_falls_back_to_interleaving_and_says_so(watch, calibrated):
    rig = watch(setup=calibrated, artifact_uv=8000)
    events = walk(rig, DUPLEX)
    assert [each.reason for each in of(FellBack, events)] == ["the amplifier saturated"]
    for train in trains(events):
        spoilt_s = (train.time_s + 0.1, train.end_s + SETTLE_US / 1e6)
        assert not any(spoilt_s[0] < each.time_s < spoilt_s[1] for each in of(Decided, events))
    assert 3 <= len(rig.steps) <= 4


def test_a_calibration_that_saturates_is_refused_and_leaves_no_cleaner(watch, calibrated):
    rig = watch(setup=calibrated, artifact_uv=8000)
    rig.bench.play(simulated_recording(60, resting=True))
    with pytest.raises(DuplexRefusedError, match="saturates"):
        calibrate_duplex(rig.session)
    rig.assert_at_rest()
    with pytest.raises(RefusedError, match="calibrate duplex"):
        rig.session.start(DUPLEX)


def test_it_walks_unplugged_and_the_host_then_counts_what_it_missed(watch, calibrated):
    plugged, rig = watch(setup=calibrated), watch(setup=calibrated)
    for each in (plugged, rig):
        each.session.start(DUPLEX)
        each.session.events()
    heard = plugged.session.events(16)
    rig.device.run_for(16)
    rig.bench.from_device.clear()
    assert rig.session.status().state == "armed"
    assert len(rig.steps) >= 3
    assert (rig.steps, rig.pulses) == (plugged.steps, plugged.pulses)
    assert rig.session.lost["decisions"] == len(of(Decided, heard))
    assert rig.session.lost["events"] == len(heard) - len(of(Decided, heard))
