"""The host's session against the whole firmware."""

from pathlib import Path

import numpy as np
import pytest

from bdbci.bench.amplifier import white_noise
from bdbci.bench.bench import Bench
from bdbci.bench.storage import PowerCutError
from bdbci.bench.trial import bench_stimulation
from bdbci.bench.virtual_device import TARGETS, VirtualDevice
from bdbci.decoders.walk.subject import simulated_recording
from bdbci.device import Client, RefusedError, impedance
from bdbci.device.events import Decided, Lost, Signal, Train
from bdbci.device.session import Jobs, Session
from bdbci.errors import BdbciError
from bdbci_core import protocol
from bdbci_core.loadout import pack_loadout
from bdbci_core.stim_settings import LegSettings, Settings, pack_settings
from testkit.bad_cable import BadCable
from testkit.untrained import untrained_image

MANUAL = Jobs(decode=False, stimulate=True)


def open_session(transport, log=None):
    return Session(Client(transport), impedance_log=log)


@pytest.mark.parametrize("target", list(TARGETS))
def test_a_blank_device_sends_its_raw_signal_exactly(target):
    with VirtualDevice(target) as device:
        session = open_session(device)
        run = session.start(Jobs(decode=False, signal=True))
        blocks = [each for each in session.events(2.05) if isinstance(each, Signal)]
    source = white_noise()
    assert (run.rate_hz, run.uv_per_count) == (500, 0.195)
    assert np.array_equal([b.counts for b in blocks], [source(50, 500) for _ in range(20)])
    assert [b.time_s - run.start_s for b in blocks] == pytest.approx(np.arange(20) / 10)


def test_a_narrow_link_refuses_the_raw_signal_but_carries_a_run():
    with VirtualDevice("cpython", Bench(packet_bytes=53)) as device:
        session = open_session(device)
        session.configure(untrained_image(), bench_stimulation())
        with pytest.raises(RefusedError, match="cable"):
            session.start(Jobs(signal=True))
        session.start(Jobs(stimulate=True))
        assert {Decided, Train} <= set(map(type, session.events(5)))
        assert session.totals()["left"].access_ohm > 1000


def test_over_a_bad_cable_all_is_either_heard_or_counted_as_lost():
    with VirtualDevice("cpython") as device:
        session = open_session(BadCable(device, rate=0.15, seed=3))
        session.configure(untrained_image())
        session.start(Jobs(signal=True))
        events = session.events(20)
        status = session.stop()
        events += session.events()
    for kind, what in ((Decided, "decisions"), (Signal, "blocks")):
        times_s = [each.time_s for each in events if isinstance(each, kind)]
        lost = sum(each.count for each in events if isinstance(each, Lost) and each.what == what)
        assert times_s == sorted(set(times_s))
        assert 0 < lost == session.lost[what] == getattr(status, what) - len(times_s)


def test_device_time_runs_on_through_an_absence_longer_than_the_clocks_wrap():
    with VirtualDevice("cpython") as device:
        session = open_session(device)
        device.run_for(2500)
        assert session.now_s() == pytest.approx(2500)


def test_a_manual_train_lasts_as_asked_and_bad_ones_are_refused(watch):
    rig = watch()
    with pytest.raises(RefusedError, match="not in a state"):
        rig.session.train("left", 0.5)
    rig.session.start(MANUAL)
    rig.session.events(1)
    for leg, duration_s, cause in (
        ("left", 2.001, "2001 ms is not from 1 to 2000"),
        ("left", float("nan"), "nan"),
        ("left", -1, "-1"),
        ("arm", 1, "left or right"),
    ):
        with pytest.raises(BdbciError, match=cause):
            rig.session.train(leg, duration_s)
    rig.session.train("right", 0.5)
    with pytest.raises(RefusedError, match="under way"):
        rig.session.train("left", 0.5)
    (train,) = rig.session.events(3)
    assert (train.leg, train.pulses, train.cut_by) == ("right", 50, None)
    assert abs(train.residual_mv) <= 50
    assert [leg.trains for leg in rig.session.totals().values()] == [0, 1]
    rig.assert_at_rest()


def test_the_impedance_history_shows_a_trend_and_survives_a_torn_line(watch, tmp_path):
    rig, log = watch(), tmp_path / "new" / "impedance.jsonl"
    true_ohm = []
    for _ in range(2):
        session = open_session(rig.device, log)
        session.start(MANUAL)
        session.stop()
        true_ohm.append(rig.hardware.electrode(0, 1).access_ohm)
        rig.hardware.electrode(0, 1).access_ohm *= 1.5
        log.write_bytes(log.read_bytes() + b'{"version": 1, "ti')
    readings, warnings = impedance.read_history(log)
    left, right = impedance.trends(readings)
    assert len(warnings) == 2
    assert [row["access_ohm"] for row in left["readings"]] == pytest.approx(true_ohm, rel=0.03)
    assert (left["change"], right["change"]) == pytest.approx((0.5, 0), abs=0.03)
    assert [text[:7] for text in impedance.trend_warnings([left, right])] == ["R13-R14"]


def test_it_does_not_arm_if_the_impedance_cannot_be_logged(watch, tmp_path):
    rig = watch()
    with pytest.raises(BdbciError, match="BDBCI_IMPEDANCE_LOG"):
        open_session(rig.device, tmp_path).start(MANUAL)
    assert rig.pulses == []


def test_a_cleaner_lasts_only_as_long_as_its_model_and_settings(calibrated, model):
    assert calibrated.updated(model.image, bench_stimulation()).cleaner
    assert not calibrated.updated(untrained_image(), None).cleaner
    assert not calibrated.updated(None, bench_stimulation(right_hz=50)).cleaner


def test_a_power_cut_at_any_point_leaves_the_old_set_or_the_new(calibrated):
    new = calibrated.updated(untrained_image(), bench_stimulation(right_hz=50))
    found = []
    for operations in range(10):
        with VirtualDevice("cpython") as device:
            open_session(device).store(calibrated)
            device.bench.storage.cut_power(operations, torn_bytes=9)
            try:
                open_session(device).store(new)
            except PowerCutError:
                device.power_cycle()
            found.append(open_session(device).setup)
    assert all(each in (calibrated, new) for each in found)
    assert (found[0], found[-1]) == (calibrated, new)


def test_the_device_itself_refuses_a_bad_loadout(calibrated):
    papers = pack_settings(Settings(3141, LegSettings(0, 1, 8220, 100, 250), None))
    good = pack_loadout(calibrated.image, calibrated.settings)
    narrow = untrained_image(inputs=bytes(range(8)))
    with VirtualDevice("cpython") as device:
        client = Client(device)
        for data, cause in (
            (pack_loadout(settings=papers), "break limit"),
            (good[:-9] + bytes([good[-9] ^ 1]) + good[-8:], "damaged"),
            (good[:4] + b"\2" + good[5:], "format 2"),
            (good[:-1], "should have"),
            (pack_loadout(cleaner=calibrated.cleaner), "needs the model"),
            (pack_loadout(narrow, calibrated.settings, calibrated.cleaner), "another model"),
            (pack_loadout(narrow, calibrated.settings, bytes(64)), "malformed"),
        ):
            client.upload(data)
            with pytest.raises(RefusedError, match=cause):
                client.link.ask(protocol.TEST_LOADOUT, 1)


def test_a_calibration_lasts_until_the_settings_change(cli, watch, tmp_path, monkeypatch):
    rig = watch()
    rig.bench.play(simulated_recording(60, resting=True))
    monkeypatch.setenv("BDBCI_IMPEDANCE_LOG", str(tmp_path / "impedance.jsonl"))
    monkeypatch.setattr("bdbci.device.client.SerialPort", lambda _: rig.device)
    monkeypatch.setattr(rig.device, "close", lambda: None)
    port = ("--port", "virtual", "--json")
    log = tmp_path / "duplex.bdlog"
    assert cli("calibrate", "duplex", "-o", log, "--arm", *port).json["suppression_db"] > 20
    assert cli("report", log, "--json").json["trains"] == 48
    assert cli("status", *port).json["duplex_calibrated"]
    rig.assert_at_rest()
    stim = Path(__file__).parents[3] / "examples" / "stim.toml"
    assert "calibrated again" in cli("flash", "--stim", stim, *port).err  # It adds a blocked pair.
    assert not cli("status", *port).json["duplex_calibrated"]
