"""The heap and stack that the Pico's bundle needs, in real MicroPython on models of its chips."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import partial

from bdbci.bench.trial import bench_stimulation, configured_rig
from bdbci.device import Client
from bdbci.device.session import Jobs, Session
from bdbci.device.setup import Setup
from bdbci.errors import BdbciError
from benchmarks.figure import Figure
from benchmarks.load_models import largest_image
from testkit.chips.pico_m0 import STOCK_HEAP_BYTES, M0Pico
from testkit.untrained import untrained_image

_SIZES_KB = range(176, 240, 2)
_JOBS = Jobs(stimulate=True, duplex=True, signal=True, independent=True)


def measure() -> Iterator[Figure]:
    with configured_rig("cpython", largest_image(), bench_stimulation(right_hz=300)) as rig:
        rig.calibrate()
        setup = rig.session.setup
    least_kb = _SIZES_KB[0] + 2 * bisect_left(_SIZES_KB, True, key=partial(_fits, setup))
    detail = (
        "the least in which the largest default model and its cleaner are flashed, started and "
        "flashed again, with the radio and 8 KB of stand-ins; the limit is a stock Pico's"
    )
    yield Figure("pico_heap_kb", least_kb, "simulation", detail, at_most=STOCK_HEAP_BYTES / 1024)
    detail = "the deepest at any use of a register, through arming, a train and a stop"
    yield Figure("pico_stack_bytes", _deepest_stack_bytes(), "simulation", detail, at_most=7936)


def _deepest_stack_bytes() -> int:
    with M0Pico() as pico:
        session = Session(Client(pico), impedance_log=None)
        session.configure(untrained_image(rate_mhz=100_000), bench_stimulation())
        session.start(Jobs(decode=False, stimulate=True))
        session.train("left", 1.0)
        session.events(0.1)
        session.stop()
        return pico.deepest_stack_bytes


def _fits(setup: Setup, heap_kb: int) -> bool:
    try:
        with M0Pico(heap_kb * 1024) as pico:
            client = Client(pico)
            client.store(setup)
            client.start(_JOBS.bits())
            client.telemetry(0.12)
            client.stop()
            client.store(setup)
            return client.status().fault is None
    except BdbciError:
        return False
