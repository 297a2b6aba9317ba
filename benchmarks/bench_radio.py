"""The radio on its simulated channel: time to flash, to stop and to pulse, and what it costs.

The brain node's time is counted on the cycle model, with 2 us for each SPI byte. The bridge takes
0.5 ms over each thing that it does. USB, the host, and the writing of flash memory take no time.
"""

import random
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

from bdbci.bench.cpython import CPython
from bdbci.bench.m0 import M0
from bdbci.bench.radio.rig import M0_HEAP_BYTES, M0_MAIN, RadioDevice
from bdbci.bench.trial import Rig
from bdbci.bench.virtual_device import Target
from bdbci.decoders.walk.subject import simulated_recording
from bdbci.device import Client
from bdbci.device.link import Link
from bdbci.device.session import Session
from bdbci.device.setup import Setup
from bdbci.errors import BdbciError
from bdbci.models.training import train
from bdbci_core import protocol
from bdbci_core.loadout import MAX_LOADOUT_BYTES
from bdbci_device.node import Node
from benchmarks.bench_loop_cost import WALK, calibrated, delays_ms, next_step, swing_load
from benchmarks.counted_m0 import CYCLES_PER_US, CountedM0
from benchmarks.figure import Figure
from benchmarks.load_models import largest_image, two_band_image

_COUNTED = partial(CountedM0, main=M0_MAIN, heap_bytes=M0_HEAP_BYTES)
_WALK = replace(WALK, levels=True)
_SPI_BYTE_US = 2
_PICO_MHZ = 128  # as the Pico board sets its clock
_TRAINING_S = 120.0
_SWINGS = 10
_STOPS = 600
# For the STOPs, which are too many for the cycle model: about what it gives for each.
_RADIO_US, _REQUEST_US = 4_000, 4_000


def measure() -> Iterator[Figure]:
    yield from _flash_figures()
    yield from _walking_figures(calibrated(two_band_image()))
    largest = calibrated(largest_image())
    detail = "as m0_heap_kb, with the radio, whose bytecode is frozen too"
    yield Figure("radio_heap_kb", _least_heap_kb(largest, True, 100), "simulation", detail)
    heap_kb = _least_heap_kb(largest, False, 160)
    yield Figure("radio_heap_unfrozen_kb", heap_kb, "simulation", "with the bytecode in RAM")


@contextmanager
def _rig(target: Target, loss: float = 0.0) -> Iterator[tuple[RadioDevice, Rig]]:
    # The host's random numbers reach the nodes' random waits.
    repeatable = mock.patch("secrets.randbits", random.Random(0).getrandbits)
    with repeatable, RadioDevice(target) as device:
        device.pair(bytes(range(16)))
        device.bench.spi_byte_us = _SPI_BYTE_US
        device.bench.air.faults.loss = loss
        yield device, Rig(device, Session(Client(device.bridge_port), impedance_log=None))


def _flash_figures() -> Iterator[Figure]:
    image = train(simulated_recording(_TRAINING_S)).image
    yield _flash_time("radio_flash_s", image, CYCLES_PER_US)
    yield _flash_time("radio_flash_pico_s", image, _PICO_MHZ)

    with _rig("cpython") as (device, rig):
        time_s = _time_s(device, lambda: rig.session.client.upload(bytes(MAX_LOADOUT_BYTES)))
        detail = f"{MAX_LOADOUT_BYTES} bytes, without the brain node's processor time"
        yield Figure("radio_upload_largest_s", time_s, "simulation", detail)
        rig.session.stop()
        device.bench.air.faults.loss = 0.3
        time_s = _time_s(device, lambda: rig.session.client.flash(image))
        yield Figure("radio_flash_lossy_s", time_s, "simulation", "the default model, 30 % loss")


def _flash_time(name: str, image: bytes, clock_mhz: int) -> Figure:
    with _rig(_COUNTED) as (device, _):
        assert isinstance(device.processor, CountedM0)
        device.processor.cycles_per_us = clock_mhz
        device.run_for(6)  # so that the bridge has fallen silent, and must listen and call
        spent_s: dict[int, float] = {}
        with device.processor.timed(), _timing_requests(spent_s):
            time_s = _time_s(device, lambda: Client(device.bridge_port).flash(image))
    detail = (
        f"at {clock_mhz} MHz: the simulated subject's default model, {len(image)} bytes; the test "
        f"vector, which a cable's flash has too, takes {spent_s[protocol.TEST_LOADOUT.code]:.1f} s"
    )
    return Figure(name, time_s, "cycle model", detail, at_most=2)


@contextmanager
def _timing_requests(spent_s: dict[int, float]) -> Iterator[None]:
    ask = Link.ask

    def timed_ask(link: Link, request: protocol.Request, *fields: int, data: bytes = b"") -> Any:
        began_s = link.transport.now_s()
        reply = ask(link, request, *fields, data=data)
        spent_s[request.code] = spent_s.get(request.code, 0) + link.transport.now_s() - began_s
        return reply

    with mock.patch.object(Link, "ask", timed_ask):
        yield


def _time_s(device: RadioDevice, work: Callable[[], object]) -> float:
    began_s = device.now_s()
    work()
    return device.now_s() - began_s


def _walking_figures(setup: Setup) -> Iterator[Figure]:
    with _rig(_COUNTED) as (device, rig):
        rig.session.store(setup)
        rig.session.start(_WALK)
        processor = device.processor
        assert isinstance(processor, CountedM0)
        load = swing_load(rig, processor)
        delays = [delays_ms(rig, processor, 100_000 * i // _SWINGS)[0] for i in range(_SWINGS)]
        status = rig.session.status()
    if status.state != "armed" or status.overruns:
        raise RuntimeError(f"the device did not keep walking: {status}")
    detail = "as m0_load_duplex, with both links on the radio, and levels; SPI's waits are left out"
    yield Figure("radio_m0_load_duplex", load, "cycle model", detail, at_most=1)
    detail = f"median of {_SWINGS} from the ankle node's detection; at most {max(delays):.1f}"
    yield Figure("radio_swing_to_pulse_ms", float(np.median(delays)), "cycle model", detail)

    stops_ms = _stop_times_ms(setup, processor.longest_turn_us)
    detail = (
        f"99th percentile of {_STOPS}, until the host has the confirmation, at 10 % loss, walking; "
        f"median {np.median(stops_ms):.0f}, at most {max(stops_ms):.0f}; cleaning and decoding "
        f"each take the cycle model's longest turn, {processor.longest_turn_us / 1e3:.0f} ms"
    )
    value = float(np.percentile(stops_ms, 99))
    yield Figure("radio_stop_p99_ms", value, "simulation", detail, at_most=100)


def _stop_times_ms(setup: Setup, turn_us: int) -> list[float]:
    """STOP is answered but does nothing here, so that each one meets a device that is walking."""
    rng = random.Random(0)
    stop = mock.patch.object(Node, "stop", autospec=True, side_effect=_refuse_fault)
    with stop as stops, _rig("cpython", 0.1) as (device, rig):
        rig.session.store(setup)
        rig.session.start(_WALK)
        assert isinstance(device.processor, CPython)
        node, bench = device.processor.node, device.bench
        assert node

        def slow_down(owner: Any, name: str, before_us: int, after_us: int) -> None:
            work = getattr(owner, name)

            def slowly(*arguments: int) -> Any:
                bench.pass_time(bench.now_us + before_us, wakeful=False)
                result = work(*arguments)
                bench.pass_time(bench.now_us + after_us, wakeful=False)
                return result

            setattr(owner, name, slowly)

        slow_down(node.live, "take", turn_us, 0)
        slow_down(node.live, "decode", turn_us, 0)
        slow_down(node.board.radio, "poll", _RADIO_US // 2, _RADIO_US // 2)
        slow_down(node.link, "answer", _REQUEST_US, 0)
        next_step(rig)
        stops.reset_mock()
        times_ms = []
        for _ in range(_STOPS):
            rig.session.events(rng.uniform(0.01, 0.11))
            times_ms.append(1000 * _time_s(device, rig.session.client.stop))
        status = rig.session.status()
    if status.state != "armed" or stops.call_count != _STOPS or rig.session.lost:
        raise RuntimeError(f"{stops.call_count} stops came, and {rig.session.lost} went: {status}")
    return times_ms


def _refuse_fault(node: Node) -> None:
    if node.latched.fault:
        raise SystemExit(f"the walk met fault {node.latched.fault}")  # The node catches the rest.


def _least_heap_kb(setup: Setup, frozen: bool, least_kb: int) -> int:
    sizes_kb = range(least_kb, least_kb + 32, 2)
    found = bisect_left(sizes_kb, True, key=partial(_fits, setup, frozen))
    if not 0 < found < len(sizes_kb):
        raise RuntimeError(f"the least heap is not within {sizes_kb} KB")
    return sizes_kb[found]


def _fits(setup: Setup, frozen: bool, heap_kb: int) -> bool:
    """The uploads go by cable, which is quicker to emulate and fills the same buffers."""
    target = partial(M0, heap_bytes=heap_kb * 1024, frozen=frozen, main=M0_MAIN)
    try:
        with _rig(target) as (device, rig):
            for _ in range(2):
                Client(device).store(setup)
            rig.session.client.link.greet()
            rig.session.start(_WALK)
            rig.session.events(1.5)
            rig.session.stop()
            Client(device).store(setup)
            return Client(device).status().fault is None
    except BdbciError:
        return False
