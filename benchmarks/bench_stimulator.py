"""Charge balancing on the electrode model, and the stimulator's cost on the Cortex-M0."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product

from bdbci.bench.bench import Bench
from bdbci.bench.electrode import Electrode
from bdbci.bench.stim_hardware import Circuit
from bdbci.bench.stim_rig import Balance, StimRig
from bdbci_core import stim_codes as codes
from bdbci_core.stim_limits import CORTICAL, LIMITS
from bdbci_core.stim_settings import LegSettings, Settings
from benchmarks.counted_m0 import CountedM0
from benchmarks.figure import Figure
from benchmarks.stim_m0 import QUEUE, Order, StimulatorOnM0

_CLOCK_HZ = 48e6
_BURST_US = 9 * 3334  # how often `due_us` falls at 300 Hz
_POLL_US = _BURST_US // 6
_MEASURED_US = 30 * _BURST_US
_AREAS_MILLI_MM2 = (3141, 4154, 7068, 12_720)  # 2, 2.3 and 3 mm discs; the least for 12 mA
# Capacitance in uF/cm2 and leakage in Ohm cm2.
_PLATINUM = ((125, 40_000), (125, 10_000), (250, 40_000), (250, 10_000))
_POLARISING_UF_CM2 = 55  # at 30 uC/cm2, just inside the polarisation limit


def measure() -> Iterator[Figure]:
    yield from _balance_figures()
    yield from _cost_figures()


def _balance_figures() -> Iterator[Figure]:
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
    current_na = max(t.mean_current_na for t in _trains([(_POLARISING_UF_CM2, 10_000)], True))
    detail += " and 4 times the leakage, where no residual within 50 mV can give 100 nA"
    yield Figure("stim_leaky_current_na", current_na, "simulation", detail)


def _trains(surfaces: Iterable[tuple[int, int]], balancing: bool) -> Iterator[Balance]:
    cases = product(surfaces, _AREAS_MILLI_MM2, (100, 300), (0.05, -0.05), (2.0, -2.0))
    for seed, (surface, area, frequency_hz, mismatch, offset_mv) in enumerate(cases):
        current_ua = LIMITS[CORTICAL].largest_current_ua(area, 250)
        rig = StimRig(
            Settings(area, LegSettings(0, 1, current_ua, frequency_hz, 250), None),
            Electrode.disc_pair(area / 1000, *surface),
            Circuit(mismatch=mismatch, offset_mv=offset_mv),
            seed,
        )
        if balancing:
            rig.arm()
        balance = rig.longest_train(codes.LEFT, balancing, late_us=15_000)
        if rig.stimulator.fault:
            raise RuntimeError(f"fault {rig.stimulator.fault} cut a measured train short")
        yield balance


def _counted(bench: Bench, files: Mapping[str, bytes]) -> CountedM0:
    return CountedM0(bench, extra_files=files)


def _cost_figures() -> Iterator[Figure]:
    device = StimulatorOnM0(_counted, Settings(4154, LegSettings(0, 1, 3800, 300, 250), None))
    core = device.processor.core
    device.order(Order.ARM)
    device.run(1_500_000, _POLL_US)

    core.start_counting()
    device.order(Order.NOTHING)
    order_cycles = core.cycles()  # the harness's own

    queue, queued_at = device.bench.handlers[QUEUE], []

    def timed_queue(argument: int, data: bytes) -> int | tuple[int, bytes] | None:
        queued_at.append(core.cycles())
        return queue(argument, data)

    device.bench.handlers[QUEUE] = timed_queue
    core.start_counting()
    device.order(Order.START, codes.LEFT)
    device.bench.handlers[QUEUE] = queue
    detail = "from start_train until the first burst is queued, at 48 MHz"
    yield Figure("stim_first_pulse_ms", 1e3 * queued_at[0] / _CLOCK_HZ, "cycle model", detail)

    for name, poll_us, most in (("", _BURST_US, 0.08), ("_polled_often", _POLL_US, None)):
        core.start_counting()
        device.run(_MEASURED_US, poll_us)
        cycles = core.cycles() - order_cycles * (_MEASURED_US // poll_us)
        load = cycles / (_CLOCK_HZ * _MEASURED_US / 1e6)
        detail = f"of a 48 MHz core in a 300 Hz train, polled every {poll_us / 1000:.0f} ms"
        yield Figure(f"stim_m0_load{name}", load, "cycle model", detail, at_most=most)
    device.order(Order.DRAIN)
    if (device.events[-1][0], device.events[-1][4]) != (codes.EVENT_STATE, codes.STATE_ARMED):
        raise RuntimeError("the measured train did not keep running")
