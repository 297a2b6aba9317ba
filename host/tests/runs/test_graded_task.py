"""The wrist, the task and the closed loop, through the firmware on the virtual bench."""

import io
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from bdbci.bench.demos.graded import Sitting, sitting
from bdbci.bench.stimulator.waveform import Phase
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.decoders.graded import calibration, task
from bdbci.decoders.graded.control import GradedControl, Source, control
from bdbci.decoders.graded.outcome import Outcome
from bdbci.decoders.graded.sender import STIMULATING, SetPointSender
from bdbci.decoders.graded.subject import TARGET, simulated_array
from bdbci.device import Client
from bdbci.device.events import Pulse
from bdbci.device.session import Jobs, Session
from bdbci.errors import BdbciError
from bdbci.models.training import train
from bdbci.runs.controller import Run
from bdbci.runs.entries import SetPointSent
from bdbci.runs.reader import read_log
from bdbci.stimulation import read_stimulation
from testkit.stim_observer import SurfaceObserver

EXAMPLE = Path(__file__).parents[3] / "examples/surface.toml"
TIMES_S = np.arange(1, 200) / 10


@pytest.fixture(scope="module")
def model():
    return train(simulated_array(120), decoder="graded")


@pytest.fixture
def as_if_real(monkeypatch):
    monkeypatch.setattr("bdbci_boards.virtual.board.VirtualStim.is_real", True)


@contextmanager
def flashed(model, target="cpython"):
    with VirtualDevice(target) as device:
        session = Session(Client(device), impedance_log=None)
        session.configure(model.image, read_stimulation(EXAMPLE))
        yield device, session


def run_through(session, loop, path):
    with Run(session, loop.jobs, path, None) as run:
        while not run.ended:
            loop.step(run, run.poll())
    return read_log(path)


@pytest.mark.parametrize(
    ("cue", "from_s", "to_s", "off_deg", "met"),
    [
        ((5, 10, 90), 6, 8, 15, True),
        ((5, 10, 90), 6, 8, -15.1, False),
        ((5, 10, 90), 6, 7.9, 0, False),
        ((5, 10, 90), 9.5, 20, 0, True),
        ((5, 10, 90), 9.6, 20, 0, False),
        ((10, 15, 36), 0, 13.5, 0, True),
        ((10, 15, 36), 0, 13.4, 0, False),
        ((15, 20, 90), 0, 20, 0, None),
    ],
)
def test_a_cue_is_met_within_15_degrees_for_2_s_of_its_window(cue, from_s, to_s, off_deg, met):
    angles_deg = np.where((from_s <= TIMES_S) & (to_s >= TIMES_S), cue[2] + off_deg, 170)
    assert task.is_met(task.Cue(*cue), TIMES_S, angles_deg) is met


def test_a_hold_must_be_unbroken():
    angles_deg = np.where(np.arange(len(TIMES_S)) % 20, 90, np.nan)
    assert task.is_met(task.Cue(5, 10, 90), TIMES_S, angles_deg) is False


def test_a_block_has_each_angle_three_times_between_rests():
    block = list(islice(task.cues(task.ANGLES_DEG, 0), 24))
    assert [cue.start_s for cue in block] == list(range(0, 120, 5))
    assert all(cue.is_rest for cue in block[::2])
    assert sorted(cue.angle_deg for cue in block[1::2]) == sorted(task.ANGLES_DEG * 3)


@pytest.mark.parametrize(
    ("first_deg", "later_deg", "asks"), [(3, 9, 0), (3, 12, 1), (8, 14, 0), (9, 17, 1), (20, 20, 1)]
)
def test_the_watch_asks_once_when_the_spread_has_grown(first_deg, later_deg, asks):
    watch, spreads_deg = task.CalibrationWatch(), [first_deg] * 700 + [later_deg] * 700
    assert sum(watch.add(90, 90 - each * (i % 2)) for i, each in enumerate(spreads_deg)) == asks


def test_a_tired_wrist_is_noticed_and_recalibration_restores_it(model):
    with sitting(model) as day:
        day.calibrate()
        fresh = day.run("fresh", [128], 32).scores()
        day.wrist.fitness = 0.65
        tired = day.run("tired", [128], 62).scores()
        day.calibrate()
        renewed = day.run("renewed", [114], 32).scores()
    assert (fresh["success"], fresh["unseen_success"]) == (1, None)
    assert (tired["target_success"], tired["recalibrate_at_s"] > 0) == (0, True)
    assert (renewed["unseen_success"], renewed["recalibrate_at_s"]) == (1, None)
    assert max(fresh["spread_deg"], renewed["spread_deg"]) < tired["spread_deg"] / 2


def test_broadband_signal_moves_the_wrist_by_the_pulses_that_were_delivered(tmp_path):
    model = train(simulated_array(32, 0, True, [105]), decoder="graded")
    with flashed(model) as (device, session):
        waveform = []
        device.bench.tissue.hardware.listeners.append(waveform.append)
        day = Sitting(model, session, tmp_path)
        outcome = day.run("one", [105], 13)
    delivered_ua = [-p.current_ua for p in waveform if isinstance(p, Phase) and p.current_ua < 0]
    assert [pulse.commanded_ua for pulse in outcome.pulses] == delivered_ua[4:]
    assert outcome.scores()["target_success"] == 1
    assert 0.9 < day.wrist.fitness < 0.99


def test_on_the_m0_set_points_allocate_nothing_and_end_with_the_host(model):
    with flashed(model, "m0") as (device, session):
        observer = SurfaceObserver(500, [(16, 17)], ramp_ma_per_s=40, checking=True)
        device.bench.tissue.hardware.listeners.append(observer.see)
        session.start(STIMULATING)
        observer.checking, sender, events = False, SetPointSender(session.client, True), []
        for _ in range(7):
            observer.set_point_us = device.bench.now_us + 20_000  # the request's way there
            assert sender.send(16384) is None
            events += session.events(0.1)
        events += session.events(0.5)
        assert "over 300 ms old" in sender.send(16384)
        assert (session.status().fault, observer.violations) == (None, [])
    currents_ua = [each.commanded_ua for each in events if isinstance(each, Pulse)]
    assert (currents_ua[0], len(currents_ua)) == (240, observer.pulses - 4)
    assert currents_ua[-1] == read_stimulation(EXAMPLE).settings.curve_ua[7] // 3 * 3


def test_a_recording_never_drives_a_real_output(model, tmp_path, as_if_real):
    with flashed(model) as (_, session):
        source = Source(simulated_array(8), iter(()))
        loop = GradedControl(model.float_model, model.channels, session, source, True, None)
        log = run_through(session, loop, tmp_path / "run.bdlog")
        assert (log.header.ended, log.of(Pulse)) == ("finished", [])
        assert "may not drive" in log.of(SetPointSent)[-1].refused
        session.client.link.board = "pico"
        with pytest.raises(BdbciError, match="may not drive a real output"):
            control(model.float_model, model.channels, session, {"stimulate": True})


def test_a_run_with_no_cues_tells_its_angle_every_ten_seconds(model, tmp_path):
    with flashed(model) as (_, session):
        source, lines = Source(simulated_array(12), iter(())), []
        loop = GradedControl(model.float_model, model.channels, session, source, False, None)
        with Run(session, loop.jobs, tmp_path / "run.bdlog", None) as run:
            while not run.ended:
                lines += loop.step(run, run.poll())
    assert [int(float(line.split()[0])) for line in lines if "decoded" in line] == [0, 10]


def test_a_live_stream_drives_it_and_can_bring_the_measured_angle(model, tmp_path, as_if_real):
    subject = simulated_array(12, 1)

    def read(picks, first, end):
        device.run_until(max(device.bench.now_us, 500_000 + end * 50_000))
        return subject.read(picks, first, end)

    with flashed(model) as (device, session):
        source = Source(replace(subject, live=True, read=read), iter(()))
        loop = GradedControl(model.float_model, model.channels, session, source, True, None, TARGET)
        outcome = Outcome(run_through(session, loop, tmp_path / "run.bdlog"))
    assert len(outcome.pulses) > 80
    assert set(outcome.reached_deg) == set(subject.read([32], 0, 240)[0])


def test_cortical_trains_cannot_be_run_on_surface_settings(model):
    with flashed(model) as (_, session), pytest.raises(BdbciError, match="other kind"):
        session.start(Jobs(decode=False, stimulate=True))


def test_calibration_from_typed_angles_changes_only_the_curve(model, cli, tmp_path, monkeypatch):
    path = tmp_path / "mine.toml"
    path.write_text(EXAMPLE.read_text())
    with flashed(model) as (_, session):
        monkeypatch.setattr(calibration, "connect", lambda _: nullcontext(session.client))
        monkeypatch.setattr(calibration, "default_log", lambda: None)
        monkeypatch.setattr(calibration, "SIMULATED_BOARDS", ())
        assert "--arm" in cli("stim", "calibrate", path).err

        monkeypatch.setattr("sys.stdin", io.StringIO("36\n\n"))
        assert cli("stim", "calibrate", path, "--arm").code == 1
        assert (path.read_text(), session.client.read_setup()) == (
            EXAMPLE.read_text(),
            session.setup,
        )

        monkeypatch.setattr("sys.stdin", io.StringIO("36\nmuch\n82\n130\n"))
        found = cli("stim", "calibrate", path, "--arm", "--json").json
        assert found["current_ma"] == pytest.approx([0, 2, 4, 6], abs=0.01)
        assert path.read_text().startswith(EXAMPLE.read_text().partition("[curve]")[0].strip())
        plan = read_stimulation(path)
        assert plan.settings.curve_ua[7] == pytest.approx(4000, abs=10)
        assert session.client.read_setup() == session.setup.updated(None, plan)
