"""What walking in full duplex costs the Cortex-M0: load, delay of the first pulse, and memory."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from statistics import median

from bdbci.bench.exoskeleton.machine import Step
from bdbci.bench.m0 import M0
from bdbci.bench.stimulator.waveform import Phase, Short
from bdbci.bench.trial import CONDITIONS, Rig, bench_stimulation, configured_rig
from bdbci.device.setup import Setup
from bdbci.errors import BdbciError
from bdbci_core import protocol
from bdbci_core.exo_messages import AT_LEG
from benchmarks.counted_m0 import CYCLES_PER_US, CountedM0
from benchmarks.figure import Figure
from benchmarks.load_models import largest_image, two_band_image

WALK = replace(CONDITIONS["both"], duplex=True, independent=True)
_BLOCK_US = 100_000
_SWINGS = 20
_LOAD_US = 1_000_000
_KEEP_ALIVE_US = 200_000


def measure() -> Iterator[Figure]:
    yield from _time_figures("", calibrated(two_band_image()), "two bands", 0.30, 20)
    largest = calibrated(largest_image())
    yield from _time_figures("_default", largest, "the largest default model", 1, 20)

    detail = "the least in which the largest default model and its cleaner are flashed and walk"
    yield Figure("m0_heap_kb", _least_heap_kb(largest, True), "simulation", detail, at_most=128)
    detail = "the same with the bytecode in RAM, as from files on stock MicroPython"
    yield Figure("m0_heap_unfrozen_kb", _least_heap_kb(largest, False), "simulation", detail)


def calibrated(image: bytes) -> Setup:
    with configured_rig("cpython", image, bench_stimulation(right_hz=300)) as rig:
        rig.calibrate()
        return rig.session.setup


def _time_figures(
    suffix: str, setup: Setup, model: str, most_load: float, most_ms: float
) -> Iterator[Figure]:
    with configured_rig(CountedM0, setup.image) as rig:
        rig.session.store(setup)
        rig.session.start(WALK)
        processor = rig.device.processor
        assert isinstance(processor, CountedM0)
        load = swing_load(rig, processor)
        # The onsets are spread evenly over the decoder's block.
        delays = [delays_ms(rig, processor, _BLOCK_US * i // _SWINGS) for i in range(_SWINGS)]
        status = rig.session.status()
    if status.state != "armed" or not status.jobs & protocol.DUPLEX or status.overruns:
        raise RuntimeError(f"the device did not keep walking in full duplex: {status}")
    detail = f"of 48 MHz in a swing: {model}, cleaning, 300 Hz, both links, keep-alives"
    yield Figure(f"m0_load_duplex{suffix}", load, "cycle model", detail, at_most=most_load)

    detected_ms, true_ms = zip(*delays, strict=True)
    turn_ms = processor.longest_turn_us / 1000
    worst_ms = max(*detected_ms, median(detected_ms) + turn_ms)
    detail = (
        f"{model}: worst from the ankle node's detection, when its packet just misses the longest "
        f"turn of work ({turn_ms:.1f} ms); {_SWINGS} swings gave a median of "
        f"{median(detected_ms):.1f} and at most {max(detected_ms):.1f}"
    )
    yield Figure(f"swing_to_pulse_ms{suffix}", worst_ms, "cycle model", detail, at_most=most_ms)
    detail = f"median from the leg's true onset, when its speed is zero; at most {max(true_ms):.1f}"
    yield Figure(f"true_swing_to_pulse_ms{suffix}", median(true_ms), "cycle model", detail)


def next_step(rig: Rig) -> list[Step]:
    """Run until a step begins, and give the exoskeleton's own list."""
    assert rig.device.bench.exo is not None
    steps = rig.device.bench.exo.machine.steps
    count = len(steps)
    rig.device.run_until(rig.device.bench.now_us + 10_000_000, lambda: len(steps) > count)
    if len(steps) == count:
        raise RuntimeError(f"no step came: {rig.session.status()}")
    return steps


def swing_load(rig: Rig, processor: CountedM0) -> float:
    device = rig.device
    device.run_until(next_step(rig)[-1].swing_start_us + _BLOCK_US)
    began_us = device.bench.now_us
    with processor.timed():
        for elapsed_us in range(_KEEP_ALIVE_US, _LOAD_US + 1, _KEEP_ALIVE_US):
            rig.session.client.keep_alive()  # as in a supervised run
            device.run_until(began_us + elapsed_us)
        cycles = processor.core.cycles()
    if not device.bench.tissue.hardware.is_running():
        raise RuntimeError(f"the train did not last: {rig.session.status()}")
    return cycles / CYCLES_PER_US / (device.bench.now_us - began_us)


def delays_ms(rig: Rig, processor: CountedM0, phase_us: int) -> tuple[float, float]:
    """From the detection of a swing, and from its true onset, to the first pulse."""
    device, steps = rig.device, next_step(rig)
    exo, hardware = device.bench.exo, device.bench.tissue.hardware
    assert exo is not None
    wait_us = (phase_us - steps[-1].swing_start_us) % _BLOCK_US
    step = steps[-1] = replace(steps[-1], start_us=steps[-1].start_us + wait_us)
    detected_us: list[int] = []
    pulses: list[Phase | Short] = []
    send: Callable[[bytearray], None] = exo.node_link.send

    def watch(packet: bytearray) -> None:
        if packet[AT_LEG]:
            detected_us.append(exo.time_us)
        send(packet)

    device.run_until(step.swing_start_us - 40_000)
    exo.node_link.send = watch
    hardware.listeners.append(pulses.append)
    with processor.timed():
        device.run_until(step.swing_start_us + _BLOCK_US, lambda: pulses)
    exo.node_link.send = send
    hardware.listeners.pop()
    first_us = pulses[0].start_us
    return (first_us - detected_us[0]) / 1000, (first_us - step.swing_start_us) / 1000


def _least_heap_kb(setup: Setup, frozen: bool) -> int:
    sizes_kb = range(80, 208, 2)
    return sizes_kb[bisect_left(sizes_kb, True, key=partial(_fits, setup, frozen))]


def _fits(setup: Setup, frozen: bool, heap_kb: int) -> bool:
    target = partial(M0, heap_bytes=heap_kb * 1024, frozen=frozen)
    try:
        with configured_rig(target, setup.image) as rig:
            for _ in range(2):
                rig.session.store(setup)
            rig.session.start(replace(WALK, signal=True))
            rig.device.run_until(next_step(rig)[-1].end_us)
            rig.session.stop()
            rig.session.store(setup)
            return rig.session.status().fault is None
    except (BdbciError, RuntimeError):
        return False
