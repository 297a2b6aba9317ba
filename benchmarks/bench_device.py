"""The whole firmware on the Cortex-M0: its share of the processor, and its memory."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import partial

import numpy as np

from bdbci.bench.bench import Bench
from bdbci.bench.m0 import M0
from bdbci.bench.subject import CHANNELS, simulated_recording
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.decoders.bandpower import BandPower, mains_notches
from bdbci.decoders.walk.control import Control
from bdbci.decoders.walk.cpca import Subspaces
from bdbci.decoders.walk.model import WalkModel
from bdbci.decoders.walk.search import default_bands
from bdbci.device import Client
from bdbci.errors import BdbciError
from bdbci.feed import Feed
from bdbci.frontend import Frontend
from bdbci_core.image import Image
from bdbci_core.kernel_ids import WALK
from benchmarks.counted_m0 import CountedM0
from benchmarks.figure import Figure

_CLOCK_HZ = 48e6
_COUNTED_S = 1
# Wired out of order, so that gathering the inputs is counted.
_FRONTEND = Frontend(CHANNELS, tuple(reversed(range(32))), rate_hz=500.0, block_frames=50)


def measure() -> Iterator[Figure]:
    two_bands = _image(BandPower(((30.0, 50.0), (80.0, 160.0)), common_average=True), 7)
    detail = "of 48 MHz: 32 channels, 500 Hz, two bands, ten decisions a second with telemetry"
    yield Figure("m0_load", _load(two_bands), "cycle model", detail, at_most=0.15)

    # The most that default training can ask for: all bands, a full matrix, the longest window.
    notches_hz = mains_notches(None, 170, _FRONTEND.rate_hz)
    matrix = np.eye(32) + np.random.default_rng(0).normal(0, 0.05, (32, 32))
    largest = _image(BandPower(default_bands(_FRONTEND.rate_hz), notches_hz, matrix=matrix), 10)
    detail = f"the largest default model: six bands, {len(notches_hz)} notches, whitening"
    yield Figure("m0_load_default", _load(largest), "cycle model", detail, at_most=1)

    sizes_kb = range(32, 240)
    heap_kb = sizes_kb.start + bisect_left(sizes_kb, True, key=partial(_fits, largest))
    detail = "the least in which the largest default model is flashed over itself, and runs"
    yield Figure("m0_heap_kb", heap_kb, "simulation", detail, at_most=128)


def _image(design: BandPower, window_blocks: int) -> bytes:
    """Cost hardly depends on the weights, so they are random."""
    features = len(design.bands_hz) * len(CHANNELS)
    weights = np.random.default_rng(0).normal(0, 0.1, (2, features))
    subspaces = Subspaces(weights, np.full(features, 3.0), np.zeros(2))
    model = WalkModel(design, ((0, window_blocks),), 1, True, subspaces, Control(3.5, 0.6, 0.4))
    return _FRONTEND.to_image(WALK, model.quantise(_FRONTEND))


def _load(image: bytes) -> float:
    runs = Feed(simulated_recording(10.0), _FRONTEND).counts()
    blocks = (block for run, _ in runs for block in run)
    with VirtualDevice(CountedM0, Bench(lambda *_: next(blocks))) as device:
        client = Client(device)
        client.flash(image)
        client.start_live()
        client.decisions(2.05)
        assert isinstance(device.processor, CountedM0)
        device.processor.core.start_counting()
        decisions = client.decisions(_COUNTED_S)
        assert len(decisions) == 10 * _COUNTED_S, client.status()
        return device.processor.core.cycles() / (_CLOCK_HZ * _COUNTED_S)


def _fits(image: bytes, heap_kb: int) -> bool:
    try:
        with VirtualDevice(partial(M0, heap_bytes=heap_kb * 1024)) as device:
            client = Client(device)
            for _ in range(3):
                client.flash(image)
            client.start_replay(Image(client.read_model())).run(bytes(64 * 50 * 20))
            client.stop()
            client.start_live()
            return bool(client.decisions(2)) and client.status().fault is None
    except BdbciError:
        return False
