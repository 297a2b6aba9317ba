import numpy as np
import pytest

from bdbci.bench.amplifier import white_noise
from bdbci.bench.bench import Bench
from bdbci.device import Client
from bdbci.device.events import Decided, Faulted, Signal, Train
from bdbci.device.session import Jobs, Session
from bdbci.errors import BdbciError
from bdbci.models.training import train
from bdbci.recordings import open_recording
from bdbci.reports.summary import summarise, warnings
from bdbci.runs.controller import Run
from bdbci.runs.cues import Cues
from bdbci.runs.entries import Alarmed, CueChanged, Noted, Recorded, Synced
from bdbci.runs.reader import read_log
from testkit.bad_cable import BadCable

WALKING = Jobs(step=True, stimulate=True)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.bdlog"


def test_the_log_holds_what_the_polls_gave(walked, walk_model):
    log = read_log(walked.path)
    decided = [each for each in walked.events if isinstance(each, Decided)]
    assert log.trace.time_s.tolist() == [each.time_s for each in decided]
    assert log.trace.value.tolist() == [each.value for each in decided]
    others = [each for each in walked.events if not isinstance(each, Decided | Signal)]
    assert sorted(map(repr, log.events)) == sorted(map(repr, others))
    blocks = [each for each in walked.events if isinstance(each, Signal)]
    counts, present = log.counts(0, log.n_blocks)
    assert np.array_equal(counts[present], np.vstack([each.counts for each in blocks]))
    assert [each.text for each in log.of(Noted)] == [walked.note]
    assert log.of(Recorded)[0].fields == {"leg": "left", "words": "tingling"}
    assert [tuple(cue) for cue in log.cues] == [
        (name, 10 * i, 10 * i + 10) for i, name in enumerate(["idle", "move"] * 2)
    ]
    assert (log.complete, log.header.ended, log.header.simulated) == (True, "finished", True)
    assert log.header.model_id == walk_model.model_id
    assert log.header.thresholds == pytest.approx(walk_model.float_model.thresholds, abs=1e-4)
    assert [each.name for each in walked.path.parent.glob("walk.bdlog*")] == ["walk.bdlog"]


def test_replugging_continues_the_log_and_reconciles_the_totals(walked):
    log = read_log(walked.path)
    summary = summarise(log)
    assert "link is down" in walked.alarm
    assert walked.run.alarm is None
    (outage,) = log.outages
    assert (outage.start_s, outage.stop_s) == pytest.approx((13, 18.3), abs=0.4)
    assert summary["decisions"] + summary["lost"]["decisions"] == walked.status.decisions
    assert len(log.blocks) + summary["lost"]["blocks"] == walked.status.blocks
    assert summary["lost"] == walked.run.lost
    for name, leg in summary["stimulation"].items():
        assert tuple(leg["device"].values()) == walked.totals[name][:3]
    assert summary["trains"] < sum(each.trains for each in walked.totals.values())
    charge_nc = sum(each.charge_nc for each in walked.totals.values())
    assert summary["charge_uc"] == pytest.approx(charge_nc / 1000)
    assert any("the device counts" in each for each in warnings(log, summary))
    assert max(step.stop_s - step.start_s for step in log.record.steps) < 3
    assert max(swing.stop_s - swing.start_s for swing in log.record.swings) < 2
    assert walked.run.score().rho == pytest.approx(summary["rho"], abs=0.03)


def test_a_recording_follows_its_cues_and_trains_with_its_wiring(plug, path):
    rig = plug(None)
    with Run(rig.session, Jobs(decode=False, signal=True), path, Cues(7, 4), duration_s=88) as run:
        rig.until(run, 100)
    channels = [f"ch{number}" for number in (32, 1, 6, 7, 13, 30)]
    model = train(path, channels=channels, bands_hz=[(30, 50), (80, 160)])
    assert model.training["cv_rho"] > 0.7
    wiring = dict(zip(model.frontend.channels, model.frontend.inputs, strict=True))
    assert wiring == {name: int(name[2:]) - 1 for name in wiring}


def test_manual_trains_need_no_cues_and_end_at_stop(plug, path):
    rig = plug()
    with Run(rig.session, Jobs(decode=False, stimulate=True), path, None) as run:
        assert (run.state, run.cue, run.score()) == ("armed", None, None)
        rig.session.train("left", 2.0)
        rig.until(run, run.time_s + 0.5)
        run.stop()
        assert (run.confirmed, run.ended, run.state) == (True, "stopped", "idle")
    log = read_log(path)
    assert [each.cut_by for each in log.of(Train) if not each.probe] == ["stop"]
    for leg in summarise(log)["stimulation"].values():
        assert leg["logged"] == leg["device"]
    with pytest.raises(BdbciError, match="has ended"):
        run.note("too late")
    with pytest.raises(BdbciError, match="no raw signal"):
        open_recording(path)


@pytest.mark.parametrize("missing", [1, 256, 65_536])
def test_a_run_of_lost_frames_is_counted_exactly_and_stays_a_gap(plug, path, missing):
    block = white_noise()(50, 500)
    rig = plug(bench=Bench(lambda *_: block))
    with Run(rig.session, Jobs(signal=True), path, None) as run:
        rig.until(run, 3.02)
        node = rig.device.processor.node
        first = node.tally.blocks
        # The amplifier runs on while the firmware stands still, which is quick to simulate.
        rig.device.hang(first / 10 + (missing + 1.2) / 10 - run.time_s)
        rig.device.run_for(missing / 10)
        node.tally.decisions += missing
        rig.until(run, run.time_s + 3)
    log = read_log(path)
    assert run.lost == {"blocks": missing, "decisions": missing}
    assert {gap.what: gap.missing for gap in log.gaps} == run.lost
    recording = open_recording(path)
    assert np.allclose(recording.gaps, [(first / 10, (first + missing) / 10)])
    edge = 50 * (first + missing)
    around = recording.read([0], edge - 1, edge + 50)[0]
    assert np.isnan(around[0])
    assert np.allclose(around[1:], block[:, 0] * 0.195)
    assert log.trace.time_s[-1] == pytest.approx(6 + missing / 10, abs=0.2)


def test_nothing_goes_uncounted_on_a_bad_cable(plug, path):
    rig = plug()
    session = Session(Client(BadCable(rig.device, 0.05, seed=1)), impedance_log=None)
    with Run(session, Jobs(signal=True), path, duration_s=25) as run:
        rig.until(run, 30)
    log, status = read_log(path), session.status()
    lost = summarise(log)["lost"]
    assert min(lost["decisions"], lost["blocks"]) > 0
    assert len(log.trace.time_s) + lost["decisions"] == status.decisions
    assert len(log.blocks) + lost["blocks"] == status.blocks


@pytest.mark.parametrize("drift_ppm", [100, -100])
def test_cues_keep_to_the_devices_clock_through_drift_and_bursts(plug, path, drift_ppm):
    rig = plug(bench=Bench(), drift_ppm=drift_ppm, burst_s=0.2)
    errors_s = []
    with Run(rig.session, Jobs(), path, duration_s=205) as run:  # Drift alone would give 20 ms.
        while not run.ended:
            for cue in run.poll(0.25):
                if isinstance(cue, CueChanged) and cue.due_s:
                    true_s = rig.device.bench.amplifier.running_s()
                    errors_s += [true_s - cue.due_s, true_s - cue.time_s]
    assert len(errors_s) == 40
    assert np.abs(errors_s).max() < 0.010
    first, *_, last = (each for each in read_log(path).of(Synced) if each.error_s < 0.01)
    gained_s = (last.host_s - first.host_s) - (last.time_s - first.time_s)
    assert gained_s == pytest.approx(drift_ppm * 200e-6, abs=0.008)


def test_a_fault_ends_the_run_and_is_logged_even_if_its_event_was_lost(plug, path):
    rig = plug()
    with Run(rig.session, WALKING, path) as run:
        rig.cable.hears = False
        rig.device.bench.set_emergency_stop(True)
        rig.until(run, run.time_s + 0.5)
        rig.cable.hears = True
        rig.until(run, 9)
        assert (run.ended, run.confirmed) == ("fault", True)
    assert "emergency_stop" in run.alarm
    assert [each.fault for each in read_log(path).of(Faulted)] == ["emergency_stop"]


def test_stop_reaches_a_device_that_cannot_be_heard_but_is_not_called_confirmed(plug, path):
    rig = plug()
    with Run(rig.session, WALKING, path) as run:
        rig.cable.hears = False
        rig.until(run, 9)
        assert not run.link_up
        assert run.silent_s > 3
        with pytest.raises(BdbciError, match="not confirmed STOP"):
            run.stop()
        assert not rig.device.processor.node.loop.armed
        assert not run.confirmed
        assert "emergency stop" in run.alarm
        rig.cable.hears = True
        rig.until(run, run.time_s + 3)
        assert (run.ended, run.confirmed) == ("stopped", True)


def test_a_stop_asked_for_while_unplugged_is_made_on_replugging(plug, path):
    rig = plug()
    with Run(rig.session, WALKING, path) as run:
        rig.cable.plugged = False
        with pytest.raises(BdbciError, match="emergency stop"):
            run.stop()
        assert rig.device.processor.node.loop.armed
        rig.cable.plugged = True
        rig.until(run, run.time_s + 2)
        assert run.confirmed
    assert rig.session.status().state == "idle"
    assert read_log(path).complete


def test_closing_with_the_cable_out_leaves_an_incomplete_log(plug, path):
    rig = plug()
    run = Run(rig.session, WALKING, path)
    rig.cable.plugged = False
    with pytest.raises(BdbciError, match="not confirmed"):
        run.close()
    log = read_log(path)
    assert (log.complete, run.state) == (False, "unknown")
    assert "not confirmed STOP" in log.of(Alarmed)[-1].text
    assert any("may have had more" in each for each in warnings(log, summarise(log)))


@pytest.mark.parametrize("unplugged", [False, True])
def test_a_restarted_device_ends_the_run_and_is_not_armed_again(plug, path, unplugged):
    rig = plug()
    with Run(rig.session, WALKING, path) as run:
        rig.until(run, 5)
        rig.cable.plugged = not unplugged
        rig.device.power_cycle()
        rig.until(run, 6)
        rig.cable.plugged = True
        rig.until(run, 12)
        assert run.ended == "restarted"
    log = read_log(path)
    assert not log.complete
    assert log.duration_s == pytest.approx(5, abs=0.2)
    assert rig.session.status().state == "idle"
    with Run(rig.session, Jobs(stimulate=True), path.with_stem("next"), duration_s=4) as run:
        rig.until(run, 6)
    assert not run.lost
    assert len(read_log(run.path).of(Train)) > 0


def test_an_existing_file_is_kept_and_a_refused_run_leaves_none(plug, path):
    rig = plug(None)
    with pytest.raises(BdbciError, match="no model"):
        Run(rig.session, Jobs(), path)
    with pytest.raises(BdbciError, match="all different"):
        Run(rig.session, Jobs(decode=False, signal=True), path, channel_names=["C3", "c3"])
    assert not path.exists()
    path.write_text("yesterday")
    with pytest.raises(BdbciError, match="never overwritten"):
        Run(rig.session, Jobs(decode=False, signal=True), path)
    assert path.read_text() == "yesterday"
    assert rig.session.status().state == "idle"


@pytest.mark.parametrize("duration_s", [0.3, 1.7, 2.05, 3.3, 4.1])
def test_a_run_ends_on_time_whatever_the_rounding(plug, path, duration_s):
    rig = plug(bench=Bench())
    session = Session(Client(rig.device), impedance_log=None)
    with Run(session, Jobs(), path, duration_s=duration_s) as run:
        for _ in range(200):
            run.poll()
        assert run.ended == "finished"
    assert run.time_s == pytest.approx(duration_s, abs=0.11)


def test_another_hosts_run_is_not_taken_for_this_one(plug, path):
    rig = plug(bench=Bench())
    with Run(rig.session, Jobs(signal=True), path) as run:
        rig.until(run, 3)
        rig.cable.plugged = False
        rig.until(run, 4)
        other = Client(rig.device)
        other.stop()
        other.start(Jobs(signal=True).bits())
        rig.until(run, 10)
        rig.cable.plugged = True
        rig.until(run, 12)
        assert run.ended == "restarted"
    assert len(read_log(path).blocks) == 30
