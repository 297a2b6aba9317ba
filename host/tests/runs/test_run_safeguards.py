"""Supervision, the device's identity, a narrow link, and outputs that do not fit the model."""

import csv

import pytest

from bdbci.bench.bench import Bench
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.decoders.walk.subject import simulated_recording
from bdbci.device import Client
from bdbci.device.events import Levels
from bdbci.device.session import Jobs, Session
from bdbci.errors import BdbciError
from bdbci.exports import export
from bdbci.models.training import train
from bdbci.notes import Notes
from bdbci.reports.summary import summarise, warnings
from bdbci.runs.controller import Run
from bdbci.runs.entries import StrangerSeen
from bdbci.runs.jobs import BLIND_VETO, NARROW, choose_jobs, limitations
from bdbci.runs.reader import read_log


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.bdlog"


@pytest.mark.parametrize(
    ("independent", "alarm", "ended"),
    [(False, "turns its outputs off", "fault"), (True, "goes on alone", "finished")],
)
def test_outputs_outlast_the_link_only_if_independent(plug, path, independent, alarm, ended):
    rig = plug()
    with Run(rig.session, Jobs(step=True, independent=independent), path, duration_s=9) as run:
        rig.until(run, 3)
        rig.cable.plugged = False
        rig.until(run, 7)
        assert alarm in run.alarm
        rig.cable.plugged = True
        rig.until(run, 12)
        assert run.ended == ended
    assert summarise(read_log(path))["faults"] == ["base_station_lost"] * (not independent)


def test_another_board_on_the_port_is_refused_and_cannot_confirm_a_stop(plug, path, walk_model):
    rig = plug()
    with (
        Run(rig.session, Jobs(step=True, independent=True), path) as run,
        VirtualDevice("cpython", Bench(device_id=bytes([9] * 8))) as other,
    ):
        rig.until(run, 3)
        Client(other).flash(walk_model.image)
        other.run_for(rig.device.now_s() - other.now_s())
        Client(other).start_live()
        rig.cable.plugged = False
        rig.until(run, 4)
        rig.cable._device, rig.cable.plugged = other, True
        other.run_for(rig.device.now_s() - other.now_s())
        rig.until(run, 7)
        assert "Another board, 0909090909090909" in run.alarm
        with pytest.raises(BdbciError, match=r"not confirmed STOP.*0909090909090909"):
            run.stop()
        assert (run.ended, run.confirmed) == (None, False)
        assert Client(other).status().state == "live"

        rig.device.run_for(other.now_s() - rig.device.now_s())
        rig.cable._device = rig.device
        rig.until(run, 12)
        assert (run.ended, run.confirmed) == ("stopped", True)
    log = read_log(path)
    assert [each.device_id for each in log.of(StrangerSeen)] == ["0909090909090909"]
    assert log.header.device_id == rig.session.client.link.device_id != "0909090909090909"
    assert not ((log.trace.time_s > 3.2) & (log.trace.time_s < 7)).any()


def test_a_narrow_link_logs_levels_in_place_of_signal_and_says_so(walk_model, path, tmp_path):
    with VirtualDevice("cpython", Bench(packet_bytes=256)) as device:
        session = Session(Client(device), impedance_log=None)
        session.configure(walk_model.image)
        with pytest.raises(BdbciError, match="connect by cable"):
            choose_jobs(session, Jobs(decode=False, signal=True))
        with Run(session, choose_jobs(session, Jobs(signal=True)), path, duration_s=4) as run:
            while not run.ended:
                run.poll()
    log = read_log(path)
    assert (len(log.blocks), len(log.trace.time_s) > 20) == (0, True)
    assert NARROW in warnings(log, summarise(log))
    export(path, tmp_path / "out.csv")
    with (tmp_path / "out-levels.csv").open(encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert (len(header), len(rows)) == (33, len(log.of(Levels)))
    assert 100 < float(rows[-1][1]) < 300  # noise of 39 uV


def test_a_model_drives_only_the_effector_that_it_was_trained_for(plug, path):
    subject = simulated_recording(80)
    model = train(subject, preset="paper", channels=subject.channels[:4], effector="glove")
    rig = plug(model.with_thresholds(0.7, 0.3).image)
    with pytest.raises(BdbciError, match=r"got --step.* is for the glove"):
        Run(rig.session, Jobs(step=True), path)
    assert not path.exists()
    with Run(rig.session, Jobs(hand=True), path, duration_s=1) as run:
        assert (run.state, run.header.condition) == ("armed", "glove")


def test_a_veto_that_cannot_watch_throughout_is_warned_of():
    vetoed = Notes("walk", wrappers=("veto",))
    assert limitations(vetoed, Jobs(stimulate=True)) == [BLIND_VETO]
    assert limitations(vetoed, Jobs(step=True)) == [BLIND_VETO]
    assert limitations(vetoed, Jobs(hand=True)) == []
    assert limitations(vetoed, Jobs(stimulate=True, duplex=True)) == []
    assert limitations(Notes("walk"), Jobs(stimulate=True)) == []
