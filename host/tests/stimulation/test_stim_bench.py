"""The instruments that the stimulator is judged with must themselves be right."""

import subprocess
import sys

import pytest
from scipy.integrate import solve_ivp

from bdbci.bench.stimulator.electrode import Electrode
from bdbci.bench.stimulator.hardware import HardwareMisuseError, SimulatedStimHardware
from bdbci.bench.stimulator.waveform import Phase, Short
from testkit.stim_observer import Observer, SurfaceObserver


def pulse(at_us=0, current_ua=3000, first_us=250, second_us=250, pair=(0, 1), gap_us=10):
    second = Phase(at_us + first_us + gap_us, second_us, *pair, current_ua)
    return [Phase(at_us, first_us, *pair, -current_ua), second]


def train(at_us=0, pulses=3, period_us=10_000, **shape):
    pieces = [piece for n in range(pulses) for piece in pulse(at_us + n * period_us, **shape)]
    return [*pieces, Short(at_us + pulses * period_us, 0, 1)]


def violations(waveform, area_mm2=4.0, **options):
    observer = Observer(area_mm2, [(0, 1), (2, 3)], **options)
    for piece in waveform:
        observer.see(piece)
    observer.finish()
    return {found.rpartition(" at ")[0] for found in observer.violations}


def test_the_observer_accepts_a_waveform_at_the_limits():
    trains = [train(4_000_000 * n, 599, 3334, current_ua=4800, second_us=219) for n in range(9)]
    assert violations([piece for each in trains for piece in each]) == set()


@pytest.mark.parametrize(
    ("waveform", "options", "expected"),
    [
        (train(current_ua=4801), {}, "over 30 uC/cm2"),
        (train(current_ua=10_650), {"area_mm2": 10}, "Shannon k over 1.85"),
        (train(current_ua=12_001), {"area_mm2": 50}, "over 12 mA"),
        (train(second_us=251), {}, "a phase over 250 us"),
        (train(second_us=218), {}, "too large a correction"),
        (train(period_us=3333), {}, "over 300 Hz"),
        (train(pulses=201), {}, "too long a train"),
        (train(pair=(1, 0)), {}, "a pair not allowed"),
        (train(current_ua=-3000), {}, "not cathodic, then anodic"),
        (train(gap_us=101), {}, "a late second phase"),
        (train(gap_us=-1), {}, "phases overlap"),
        (train(), {"permitted": False}, "a pulse while not permitted"),
        (train() + train(60_000), {}, "too short a rest"),
        (pulse() + train(10_000, pair=(2, 3)), {}, "the pair changed without a short"),
        ([pulse()[0], *train(pulses=1, pair=(2, 3))[1:]], {}, "the phases are on different pairs"),
        (pulse(), {}, "no short after a train"),
        (pulse()[:1], {}, "a phase was never balanced"),
        ([*pulse(), Short(400, 0, 1)], {}, "a short inside a pulse"),
        ([p for n in range(9) for p in train(3_000_000 * n, 200)], {}, "over the duty limit"),
    ],
)
def test_the_observer_sees_each_violation(waveform, options, expected):
    assert expected in violations(waveform, **options)


def surface_train(*currents_ua, pair=(16, 17), period_us=50_000, us=500):
    pulses = (pulse(n * period_us, ua, us, us, pair) for n, ua in enumerate(currents_ua))
    return [*(piece for each in pulses for piece in each), Short(1e6, *pair)]


@pytest.mark.parametrize(
    ("waveform", "options", "expected"),
    [
        (surface_train(240, 5240, 10_240, 15_000, 20_000, 240), {}, None),
        (surface_train(241), {}, "a train that does not begin with a probe"),
        (surface_train(240, 5241), {}, "too fast a rise"),
        (surface_train(240, 5000), {"most_ma": 4.99}, "too much current"),
        (surface_train(240, 5000), {"area_mm2": 49}, "over 5 uC/cm2"),
        (surface_train(240, us=501), {}, "a phase over 500 us"),
        (surface_train(240, pair=(0, 1)), {}, "a cortical output"),
        (surface_train(240, 240, period_us=33_333), {}, "over 30 Hz"),
        (surface_train(*[240] * 7), {}, "a pulse 300 ms after the last set-point"),
        (surface_train(240, 240), {"checking": True}, "more than a probe before the check is done"),
    ],
)
def test_the_surface_observer_sees_each_violation_alone(waveform, options, expected):
    usual = {"area_mm2": 500, "pairs": [(0, 1), (16, 17)], "set_point_us": 0}
    observer = SurfaceObserver(**usual | options)
    for piece in waveform:
        observer.see(piece)
    assert {found.rpartition(" at ")[0] for found in observer.violations} == {expected} - {None}


def test_the_observer_imports_nothing_of_the_gate():
    script = "import sys, testkit.stim_observer; print(*sys.modules)"
    found = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert b"stim_observer" in found
    assert b"bdbci_core.stim_" not in found
    assert b"bdbci_device.stim" not in found


def test_a_disc_pair_has_the_textbook_values():
    pair = Electrode.disc_pair(3.1416, uf_per_cm2=20)
    assert (pair.access_ohm, pair.capacitance_uf) == pytest.approx((2 * 833, 0.628 / 2), rel=1e-3)


def test_the_electrode_agrees_with_numerical_integration():
    exact = Electrode(access_ohm=1000, capacitance_uf=0.5, leakage_ohm=20_000)
    state = [0.0, 0.0]

    def slopes(_, mv_and_nc, forced_ua):
        ua = -mv_and_nc[0] if forced_ua is None else forced_ua  # shorted through 1 kOhm
        return [(ua - mv_and_nc[0] / 20) / 500, ua / 1000]

    for current_ua, duration_us in [(-2000, 250), (0, 10), (2100, 250), (0, 900), (None, 700)]:
        if current_ua is None:
            exact.short(duration_us)
        else:
            exact.drive(current_ua, duration_us)
        solved = solve_ivp(
            slopes, (0, duration_us), state, args=[current_ua], rtol=1e-11, atol=1e-9
        )
        state = list(solved.y[:, -1])
        assert [exact.voltage_mv, exact.net_charge_nc] == pytest.approx(state, rel=1e-5)


CONNECT, QUEUE = ("connect", 0, 1, 1000, 3334), ("queue", 4000, 4000, 1)


@pytest.mark.parametrize(
    ("calls", "said"),
    [
        ([QUEUE], "before connect"),
        ([CONNECT, CONNECT], "before the last train ended"),
        ([("connect", 1, 1, 1000, 3334)], "both sides"),
        ([("connect", 0, 16, 1000, 3334)], "no such output"),
        ([("connect", 0, 1, 4096, 3334)], "control bits"),
        ([CONNECT, QUEUE, QUEUE, QUEUE], "queue is full"),
        ([CONNECT, ("queue", 4000, 4000, 10)], "its buffer"),
        ([CONNECT, ("queue", 4000, 0, 1)], "without width"),
        ([CONNECT, ("queue", 40_000, 40_000, 1)], "its period"),
    ],
)
def test_the_simulated_hardware_refuses_misuse(calls, said):
    hardware = SimulatedStimHardware(lambda: 0)
    for name, *arguments in calls[:-1]:
        getattr(hardware, name)(*arguments)
    with pytest.raises(HardwareMisuseError, match=said):
        getattr(hardware, calls[-1][0])(*calls[-1][1:])
