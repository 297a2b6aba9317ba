"""Charge balancing on the electrode model."""

from collections.abc import Iterable, Iterator
from itertools import product

from bdbci.bench.stimulator.electrode import Electrode
from bdbci.bench.stimulator.hardware import Circuit
from bdbci_core import stim_codes as codes
from bdbci_core.stim_limits import CORTICAL, LIMITS
from bdbci_core.stim_settings import LegSettings, Settings
from benchmarks.figure import Figure
from testkit.stim_rig import Balance, StimRig

_AREAS_MILLI_MM2 = (3141, 4154, 7068, 12_720)  # 2, 2.3 and 3 mm discs; the least for 12 mA
# Capacitance in uF/cm2 and leakage in Ohm cm2.
_PLATINUM = ((125, 40_000), (125, 10_000), (250, 40_000), (250, 10_000))
_POLARISING_UF_CM2 = 55  # at 30 uC/cm2, just inside the polarisation limit


def measure() -> Iterator[Figure]:
    on, off = list(_trains(_PLATINUM, True)), list(_trains(_PLATINUM, False))
    worst = f"worst of {len(on)} first trains: largest current, 2 s, 100 and 300 Hz, +/-5 %"
    residual_mv, current_na = map(max, zip(*on, strict=True))
    yield Figure("stim_residual_mv", residual_mv, "simulation", worst, at_most=50)
    yield Figure("stim_mean_current_na", current_na, "simulation", worst, at_most=100)
    best = "best of the same trains with balancing off, which must fail"
    residual_mv, current_na = map(min, zip(*off, strict=True))
    yield Figure("stim_unbalanced_residual_mv", residual_mv, "simulation", best, at_least=50)
    yield Figure("stim_unbalanced_current_na", current_na, "simulation", best, at_least=100)

    detail = f"worst with {_POLARISING_UF_CM2} uF/cm2"
    trains = _trains([(_POLARISING_UF_CM2, 40_000)], True)
    residual_mv, current_na = map(max, zip(*trains, strict=True))
    yield Figure("stim_polarising_residual_mv", residual_mv, "simulation", detail, at_most=50)
    yield Figure("stim_polarising_current_na", current_na, "simulation", detail, at_most=100)
    rigs = list(_rigs([(_POLARISING_UF_CM2, 10_000)]))
    armed = [rig for rig in rigs if rig.arm() or rig.stimulator.fault != codes.FAULT_LEAKAGE]
    current_na = max(_longest_train(rig, True).mean_current_na for rig in armed)
    detail += f" and 4 times the leakage, of the {len(armed)} in {len(rigs)} that pass the check"
    yield Figure("stim_leaky_current_na", current_na, "simulation", detail, at_most=100)


def _trains(surfaces: Iterable[tuple[int, int]], balancing: bool) -> Iterator[Balance]:
    for rig in _rigs(surfaces):
        if balancing:
            rig.arm()
        yield _longest_train(rig, balancing)


def _longest_train(rig: StimRig, balancing: bool) -> Balance:
    balance = rig.longest_train(codes.LEFT, balancing, late_us=15_000)
    if rig.stimulator.fault:
        raise RuntimeError(f"fault {rig.stimulator.fault} cut a measured train short")
    return balance


def _rigs(surfaces: Iterable[tuple[int, int]]) -> Iterator[StimRig]:
    cases = product(surfaces, _AREAS_MILLI_MM2, (100, 300), (0.05, -0.05), (2.0, -2.0))
    for seed, (surface, area, frequency_hz, mismatch, offset_mv) in enumerate(cases):
        current_ua = LIMITS[CORTICAL].largest_current_ua(area, 250)
        yield StimRig(
            Settings(area, LegSettings(0, 1, current_ua, frequency_hz, 250), None),
            Electrode.disc_pair(area / 1000, *surface),
            Circuit(mismatch=mismatch, offset_mv=offset_mv),
            seed,
        )
