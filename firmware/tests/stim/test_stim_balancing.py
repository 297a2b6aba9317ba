"""The residual and the mean current, judged on the electrode model's own state."""

import pytest

from bdbci.bench.stimulator.electrode import Electrode
from bdbci.bench.stimulator.hardware import Circuit
from bdbci_core import stim_codes as codes
from bdbci_core.stim_limits import CORTICAL, LIMITS
from bdbci_core.stim_settings import LegSettings, Settings
from testkit.stim_observer import Observer
from testkit.stim_rig import StimRig

either_mismatch = pytest.mark.parametrize("mismatch", [0.05, -0.05])
either_rate = pytest.mark.parametrize("frequency_hz", [100, 300])


def rig_at(area, frequency_hz, mismatch, current_ua=None, seed=0, **electrode):
    current_ua = current_ua or LIMITS[CORTICAL].largest_current_ua(area, 250)
    return StimRig(
        Settings(area, LegSettings(0, 1, current_ua, frequency_hz, 250), None),
        Electrode.disc_pair(area / 1000, **electrode),
        Circuit(mismatch=mismatch, offset_mv=2 * (-1) ** seed),
        seed,
    )


def assert_balanced(rig):
    assert rig.arm()
    for _ in range(2):
        balance = rig.longest_train(codes.LEFT, late_us=15_000)
        assert balance.peak_residual_mv <= 50
        assert balance.mean_current_na < 100
    assert rig.stimulator.fault == codes.OK
    assert rig.stimulator.totals[0].pulses.value() >= 400


@either_mismatch
@either_rate
@pytest.mark.parametrize("area", [3141, 4154, 12_720])
@pytest.mark.parametrize(
    ("uf_per_cm2", "leakage_ohm_cm2"), [(55, 40_000), (125, 40_000), (125, 10_000), (250, 10_000)]
)
def test_the_bounds_hold_at_the_largest_current(
    area, frequency_hz, mismatch, uf_per_cm2, leakage_ohm_cm2
):
    for seed in range(2):
        electrode = {"uf_per_cm2": uf_per_cm2, "leakage_ohm_cm2": leakage_ohm_cm2}
        rig = rig_at(area, frequency_hz, mismatch, seed=seed, **electrode)
        observer = Observer(area / 1000, [(0, 1)], source_error=0.005)
        rig.hardware.listeners.append(observer.see)
        # The strong phase's current is out of the firmware's hands; its charge is not.
        assert_balanced(rig)
        assert [found for found in observer.violations if "12 mA" not in found] == []


@either_mismatch
@either_rate
@pytest.mark.parametrize("current_ua", [100, 500, 1610])
def test_the_bounds_hold_where_a_pulse_is_lost_in_the_noise(frequency_hz, mismatch, current_ua):
    assert_balanced(rig_at(4154, frequency_hz, mismatch, current_ua))


@either_mismatch
@either_rate
def test_a_bare_double_layer_is_balanced_or_refused(frequency_hz, mismatch):
    assert_balanced(rig_at(4154, frequency_hz, mismatch, 1900, uf_per_cm2=20))
    rig = rig_at(4154, frequency_hz, mismatch, uf_per_cm2=20)
    assert not rig.arm()
    assert rig.stimulator.fault == codes.FAULT_POLARISATION
    assert rig.hardware.peak_residual_mv <= 50


@either_mismatch
@either_rate
def test_both_bounds_fail_with_balancing_off(frequency_hz, mismatch):
    balance = rig_at(4154, frequency_hz, mismatch).longest_train(codes.LEFT, balancing=False)
    assert balance.peak_residual_mv > 1000
    assert balance.mean_current_na > 400


def test_a_mismatch_that_drifts_is_followed():
    rig = rig_at(4154, 300, 0.05)
    assert rig.arm()
    for step in range(1, 21):
        rig.hardware.circuit.mismatch = 0.05 - step * 0.002
        assert rig.longest_train(codes.LEFT).mean_current_na < 100
        rig.run(2_000_000)
    assert rig.hardware.peak_residual_mv <= 50
    assert rig.stimulator.totals[0].trains.value() == 20


@either_mismatch
@pytest.mark.parametrize("area", [7068, 12_720])
def test_a_pair_that_would_leak_over_100_na_is_refused_until_the_rate_is_lowered(area, mismatch):
    leaky = {"uf_per_cm2": 55, "leakage_ohm_cm2": 10_000}
    rig = rig_at(area, 300, mismatch, **leaky)
    assert not rig.arm()
    assert rig.stimulator.fault == codes.FAULT_LEAKAGE
    assert rig.hardware.peak_residual_mv <= 50
    assert_balanced(rig_at(area, 100, mismatch, **leaky))
