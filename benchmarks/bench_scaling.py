"""How the kernels' cost grows with the channels, and how far it is from the arithmetic alone."""

import ctypes
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import bdbci_kernels
from bdbci.decoders.bandpower import BandPower
from bdbci.decoders.walk.paper import BANDS_HZ
from bdbci.decoders.walk.subject import CHANNELS, simulated_recording
from bdbci.kernel import to_params
from bdbci.signals.feed import to_counts
from bdbci.signals.frontend import DEVICE_RATE_HZ, Frontend
from bdbci_core.kernel_ids import BANDPOWER
from benchmarks.bench_device import device_load
from benchmarks.counted_m0 import CYCLES_PER_US
from benchmarks.figure import Figure, best_time_s
from benchmarks.kernel_cycles import params_cycles
from benchmarks.load_models import two_band_image

_SOURCES = Path(bdbci_kernels.__file__).with_name("c")
_DESIGN = BandPower(BANDS_HZ, common_average=True)
# For one channel's sample, from c/bandpower.h. The reference takes a product and two sums, and the
# numerator two sums. A band takes seven products, five sums and three shifts.
_PRODUCTS = 1 + 7 * len(BANDS_HZ)
_OTHERS = 4 + 8 * len(BANDS_HZ)
_OPERATIONS = _PRODUCTS + _OTHERS  # each is one cycle on an RP2040
_FRAMES, _BLOCKS, _COUNTED_BLOCKS = 50, 20, 3
_HOUR_BLOCKS = 36_000


def measure() -> Iterator[Figure]:
    for channels in (8, 16, 32, 64):
        params = to_params(_DESIGN.quantise(_frontend(channels))[0])
        cycles = params_cycles(BANDPOWER, params, _blocks(channels), _COUNTED_BLOCKS)
        each = cycles / channels / _FRAMES
        detail = f"{each:.1f} a channel-sample, {each / _OPERATIONS:.2f} times the arithmetic alone"
        yield Figure(f"m0_block_cycles_{channels}_channels", cycles, "cycle model", detail)

    least = _OPERATIONS * len(CHANNELS) * DEVICE_RATE_HZ / (CYCLES_PER_US * 1e6)
    detail = f"the whole firmware; the filters' arithmetic alone is {least:.4f} of 48 MHz"
    ratio = device_load(two_band_image()) / least
    yield Figure("m0_load_over_arithmetic", ratio, "cycle model", detail)
    yield _on_the_host()


def _frontend(channels: int) -> Frontend:
    numbers = tuple(range(channels))
    return Frontend(tuple(map(str, numbers)), numbers, DEVICE_RATE_HZ, _FRAMES)


def _blocks(channels: int) -> NDArray[np.int16]:
    """Beyond 32, the channels are a second subject's."""
    subjects = [simulated_recording(_BLOCKS * _FRAMES / DEVICE_RATE_HZ, person=i) for i in (0, 1)]
    signal_uv = np.vstack([s.read(range(len(CHANNELS)), 0, s.n_samples) for s in subjects])
    counts = to_counts(signal_uv[:channels].T, _frontend(channels).uv_per_count)
    return np.ascontiguousarray(counts).reshape(_BLOCKS, _FRAMES, channels)


def _on_the_host() -> Figure:
    blocks = np.tile(_blocks(len(CHANNELS)), (_HOUR_BLOCKS // _BLOCKS, 1, 1))
    ours_s = best_time_s(lambda: _DESIGN.fixed_power(_frontend(len(CHANNELS)), blocks))
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "bare.so")
        flags = ["-O3", "-march=native", "-shared", "-fPIC", f"-I{_SOURCES}"]
        flags += [f"-DPRODUCTS={_PRODUCTS}", f"-DOTHERS={_OTHERS}"]
        source = Path(__file__).with_name("bare_arithmetic.c")
        subprocess.run([os.environ.get("CC", "cc"), *flags, source, "-o", library], check=True)
        bare = ctypes.CDLL(str(library)).bare_arithmetic
        bare_s = best_time_s(lambda: bare(ctypes.c_long(blocks.size)))
    detail = (
        f"one hour of 32 channels: {ours_s:.3f} s, and the same operations alone {bare_s:.3f} s"
    )
    return Figure("host_over_arithmetic", ours_s / bare_s, "host timing", detail)
