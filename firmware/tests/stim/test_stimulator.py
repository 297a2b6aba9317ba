"""The whole stimulator on simulated hardware."""

import ast
import subprocess
import sys
from array import array
from pathlib import Path

import pytest

import bdbci_core
import bdbci_device.stim
from bdbci.bench.stimulator.electrode import Electrode
from bdbci.bench.stimulator.hardware import Circuit
from bdbci.bench.stimulator.waveform import Phase, Short
from bdbci_core import stim_codes as codes
from bdbci_core.stim_settings import LegSettings, Settings, pack_settings
from bdbci_device.stim import Stimulator
from bdbci_device.stim.records import Events, Total
from testkit.stim_observer import Observer
from testkit.stim_rig import StimRig

LEFT, RIGHT, OK = codes.LEFT, codes.RIGHT, codes.OK
SETTINGS = Settings(4154, LegSettings(0, 1, 3800, 300, 250), LegSettings(2, 3, 4900, 100, 250))
SOURCES = sorted(Path(bdbci_device.stim.__file__).parent.glob("*.py"))


class WatchedRig(StimRig):
    def __init__(self, **options):
        super().__init__(SETTINGS, **options)
        self.waveform = []
        self.observer = Observer(4.154, [(0, 1), (2, 3)], source_error=0.05)
        self.hardware.listeners += [self.waveform.append, self.observer.see]

    def pulses(self):
        return [piece for piece in self.waveform if isinstance(piece, Phase)][::2]

    def logged(self, kind):
        return [event for event in self.events if event.kind == kind]

    def assert_at_rest(self):
        self.run(200_000)
        self.observer.finish()
        assert self.observer.violations == []
        assert self.stimulator.active_leg == codes.NO_LEG


def armed(**options):
    rig = WatchedRig(**options)
    assert rig.arm()
    rig.waveform.clear()
    return rig


def stimulating(leg=LEFT):
    rig = armed()
    assert rig.stimulator.start_train(leg) == OK
    rig.run(100_000)
    return rig


def test_silent_until_configured_and_armed():
    rig = WatchedRig()
    assert Stimulator(rig.hardware).arm() == codes.REFUSED_NO_SETTINGS
    assert rig.stimulator.start_train(LEFT) == codes.REFUSED_DISARMED
    rig.run(1_000_000)
    assert rig.waveform == []
    rig.stimulator.arm()
    assert rig.stimulator.start_train(LEFT) == codes.REFUSED_DISARMED
    assert rig.stimulator.configure(pack_settings(SETTINGS)) == codes.REFUSED_ARMED


def test_the_check_logs_each_pairs_impedance():
    rig = armed(electrode=Electrode(1200, 3.0, 2e6), circuit=Circuit(mismatch=-0.04))
    events = rig.logged(codes.EVENT_IMPEDANCE)
    assert [(event.leg, event.code) for event in events] == [(LEFT, OK), (RIGHT, OK)]
    for event in events:
        access_ohm, polarisation_mv, mismatch_permille, current_ua = event.values
        assert access_ohm == pytest.approx(1200, rel=0.02)
        assert polarisation_mv == pytest.approx(0.96 * current_ua * 250 / 3000, rel=0.02)
        assert mismatch_permille == pytest.approx(-40, abs=3)


@pytest.mark.parametrize("start_us", [0, 2**29 - 3_000_000, 2**30 - 3_000_000, 2**30 - 500_000])
def test_a_train_ends_by_itself_and_its_log_matches_the_waveform(start_us):
    rig = armed(start_us=start_us)
    asked_us = rig.now_us
    rig.stimulator.start_train(LEFT)
    for _ in range(19):
        rig.run(100_000, late_us=15_000)
        assert rig.stimulator.start_train(LEFT) == OK  # asking again must not lengthen it
    rig.assert_at_rest()
    pulses = rig.pulses()
    assert [pulse.start_us for pulse in pulses] == [asked_us + 50 + 3334 * n for n in range(599)]
    (event,) = rig.logged(codes.EVENT_TRAIN)
    assert event[1:4] == (pulses[0].start_us % 2**30, LEFT, OK)
    assert event.values[:2] == (599, 3334)
    charge_nc = sum(-pulse.current_ua * pulse.duration_us for pulse in pulses) / 1000
    assert charge_nc <= event.values[2] <= charge_nc + 1
    assert 20 < event.values[3] <= 50
    totals = rig.stimulator.totals[LEFT]
    probes_nc = sum(e.values[2] for e in rig.logged(codes.EVENT_PROBES) if e.leg == LEFT)
    assert (totals.trains.value(), totals.pulses.value()) == (1, 599 + 28)
    assert totals.charge_nc.value() == event.values[2] + probes_nc


def test_the_other_leg_takes_over_after_the_rest_and_the_timeline_has_every_pulse():
    rig = armed(start_us=2**30 - 2_200_000)
    begin_us = rig.hardware.ticks_us()
    rig.stimulator.start_train(LEFT)
    rig.run(200_000)
    assert rig.stimulator.start_train(RIGHT) == OK
    rig.run(100_000)
    rig.stimulator.end_train(LEFT)  # a late message about the first leg
    rig.run(100_000)
    rig.stimulator.end_train(RIGHT)
    rig.assert_at_rest()
    assert [(e.leg, e.values[0]) for e in rig.logged(codes.EVENT_TRAIN)] == [(0, 60), (1, 16)]
    rows = array("i", [0] * 16)
    rig.stimulator.timeline.describe(begin_us, rows)
    found = sorted(
        ((begin_us + first_us + pulse * period_us) % 2**30, leg)
        for leg, first_us, period_us, pulses in zip(*[iter(rows)] * 4, strict=True)
        for pulse in range(pulses)
        if first_us >= 0
    )
    assert found == sorted((pulse.start_us % 2**30, pulse.cathode // 2) for pulse in rig.pulses())
    rig.run(2**30)
    rig.stimulator.timeline.describe(begin_us, rows)
    assert not any(rows[3::4])


def test_a_train_that_is_ended_while_it_waits_never_starts():
    rig = stimulating()
    rig.stimulator.start_train(RIGHT)
    rig.stimulator.end_train(RIGHT)
    rig.assert_at_rest()
    assert {pulse.cathode for pulse in rig.pulses()} == {0}


@pytest.mark.parametrize("leg", [-1, RIGHT, 2])
def test_a_leg_without_settings_is_refused(leg):
    rig = StimRig(Settings(4154, SETTINGS.legs[0], None))
    assert rig.arm()
    assert rig.stimulator.start_train(leg) == codes.REFUSED_NO_LEG


@pytest.mark.parametrize("into_pulse_us", [1, 200, 255, 400])
@pytest.mark.parametrize("fault", [codes.FAULT_EMERGENCY_STOP, codes.FAULT_WATCHDOG])
def test_a_trip_finishes_the_pulse_and_latches_the_first_reason(fault, into_pulse_us):
    rig = stimulating()
    rig.run(rig.pulses()[-1].start_us + 3334 + into_pulse_us - rig.now_us)
    count, stimulator = len(rig.pulses()), rig.stimulator
    stimulator.trip(fault)
    stimulator.trip(codes.FAULT_EXCEPTION)
    stimulator.disarm()
    assert [stimulator.arm(), stimulator.start_train(LEFT)] == [codes.REFUSED_FAULTED] * 2
    rig.assert_at_rest()
    assert (stimulator.state, stimulator.fault) == (codes.STATE_FAULTED, fault)
    (event,) = rig.logged(codes.EVENT_TRAIN)
    assert (event.code, event.values[0], len(rig.pulses())) == (fault, count, count)
    stimulator.clear()
    assert stimulator.start_train(LEFT) == codes.REFUSED_DISARMED
    assert rig.arm()


def change_circuit(**changes):
    return lambda rig: vars(rig.hardware.circuit).update(changes)


def change_electrode(**changes):
    return lambda rig: vars(rig.hardware.electrode(0, 1)).update(changes)


BREAKAGES = [
    (lambda rig: rig.hardware.set_lead(1, "open"), codes.FAULT_OPEN_LEAD, 1),
    (lambda rig: rig.hardware.set_lead(0, "shorted"), codes.FAULT_SHORTED_LEAD, 9),
    (change_electrode(access_ohm=7000), codes.FAULT_COMPLIANCE, 1),
    (change_electrode(capacitance_uf=0.5), codes.FAULT_POLARISATION, 9),
    (change_circuit(mismatch=0.3), codes.FAULT_RESIDUAL, 9),
    (change_circuit(sensor_stuck=True), codes.FAULT_SENSING, 9),
    (change_circuit(reports_lost=True), codes.FAULT_HARDWARE, 11),
]


@pytest.mark.parametrize(("breakage", "fault", "most_pulses"), BREAKAGES)
def test_a_breakage_in_a_train_stops_it(breakage, fault, most_pulses):
    rig = stimulating()
    before = len(rig.pulses())
    breakage(rig)
    rig.observer.source_error = 0.3
    rig.assert_at_rest()
    assert rig.stimulator.fault == fault
    assert 0 < len(rig.pulses()) - before <= most_pulses
    (event,) = rig.logged(codes.EVENT_TRAIN)
    assert event.code == fault
    assert event.values[0] >= len(rig.pulses())


@pytest.mark.parametrize(
    ("breakage", "fault"),
    [
        *(row[:2] for row in BREAKAGES),
        (change_electrode(access_ohm=30_000), codes.FAULT_OPEN_LEAD),
        (change_electrode(capacitance_uf=0.74), codes.FAULT_POLARISATION),
    ],
)
def test_a_breakage_found_by_the_check_prevents_arming(breakage, fault):
    rig = WatchedRig()
    breakage(rig)
    assert not rig.arm()
    rig.assert_at_rest()
    assert rig.stimulator.fault == fault
    assert [(e.leg, e.code) for e in rig.logged(codes.EVENT_IMPEDANCE)] == [(LEFT, fault)]


@pytest.mark.parametrize("noticed_by", ["poll", "end_train", "start_train"])
def test_the_hardware_stops_by_itself_when_the_firmware_stalls(noticed_by):
    rig = stimulating()
    before = len(rig.pulses())
    rig.now_us += 300_000
    rig.hardware.catch_up()
    assert isinstance(rig.waveform[-1], Short)
    assert len(rig.pulses()) - before <= 18
    arguments = {"poll": (), "end_train": (LEFT,), "start_train": (RIGHT,)}[noticed_by]
    getattr(rig.stimulator, noticed_by)(*arguments)
    assert rig.stimulator.fault == codes.FAULT_DEADLINE
    rig.assert_at_rest()


@pytest.mark.parametrize("frequency_hz", [10, 33, 34, 67, 100, 133, 266, 267, 299, 300])
def test_polling_25_ms_late_misses_no_deadline(frequency_hz):
    rig = StimRig(Settings(4154, LegSettings(0, 1, 3800, frequency_hz, 250), None))
    rig.stimulator.arm()
    rig.run(2_000_000, late_us=25_000)
    assert rig.stimulator.start_train(LEFT) == OK
    rig.run(2_100_000, late_us=25_000)
    assert rig.stimulator.fault == OK
    assert rig.events[-1].values[0] >= 2 * frequency_hz - 1


def test_an_exception_trips_and_is_passed_on(monkeypatch):
    rig = stimulating()
    with monkeypatch.context() as patch:
        patch.setattr(rig.hardware, "queue", lambda *_: 1 // 0)
        with pytest.raises(ZeroDivisionError):
            rig.run(40_000)
    assert isinstance(rig.waveform[-1], Short)
    assert rig.stimulator.fault == codes.FAULT_EXCEPTION
    rig.assert_at_rest()


@pytest.mark.parametrize("in_train", [True, False])
def test_the_gate_stops_a_balancer_that_has_gone_wrong(monkeypatch, in_train):
    rig = stimulating() if in_train else armed()
    monkeypatch.setattr("bdbci_device.stim.balancer.Balancer.plan", lambda self, pulses: 9)
    rig.stimulator.start_train(LEFT)
    rig.assert_at_rest()
    assert rig.stimulator.fault == codes.FAULT_GATE


def test_the_duty_limit_cuts_trains_without_a_fault_and_the_check_waits_for_it():
    rig = armed()
    for _ in range(300):
        rig.stimulator.start_train(LEFT)
        rig.run(50_000)
    rig.stimulator.disarm()
    rig.assert_at_rest()
    assert codes.REFUSED_DUTY in {event.code for event in rig.logged(codes.EVENT_TRAIN)}
    assert 9 < len(rig.pulses()) / 300 <= 15 / 2 + 3
    assert rig.arm()
    assert {event.code for event in rig.logged(codes.EVENT_PROBES)} == {OK}


def test_a_replay_disarms_real_hardware():
    rig = stimulating()
    rig.hardware.is_real = True
    rig.stimulator.set_replaying(True)
    rig.observer.permitted = False
    assert rig.stimulator.arm() == codes.REFUSED_REPLAY
    rig.assert_at_rest()
    assert rig.stimulator.state == codes.STATE_DISARMED
    rig.stimulator.set_replaying(False)
    assert rig.arm()


def test_totals_stay_in_small_integers():
    total = Total()
    for _ in range(1000):
        total.add(69_999_999)
        assert total.units < 10**9
    assert total.value() == 69_999_999_000


def test_a_full_event_queue_drops_the_oldest_and_counts_it():
    events, words, kept = Events(), array("i", [0] * 8), []
    for number in range(40):
        events.add(*range(number, number + 8))
    while events.read(words):
        kept.append(list(words))
    assert kept == [list(range(number, number + 8)) for number in range(8, 40)]
    assert events.lost.value() == 8


def test_only_the_gates_emit_can_start_current():
    callers = {
        (path.name, function.name)
        for path in SOURCES
        for function in ast.walk(ast.parse(path.read_text()))
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        if isinstance(node, ast.Attribute) and node.attr in ("connect", "queue")
    }
    assert callers == {("gate.py", "emit")}


def test_micropython_compiles_it(tmp_path):
    for path in [*SOURCES, *Path(bdbci_core.__file__).parent.glob("stim_*.py")]:
        output = tmp_path / f"{path.stem}.mpy"
        subprocess.run([sys.executable, "-m", "mpy_cross", "-o", output, path], check=True)
        assert output.stat().st_size
