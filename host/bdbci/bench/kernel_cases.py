"""Seeded designs and hard signals, on which every build of a kernel must match its twin."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.bench.clean_cases import random_params, random_trains
from bdbci.decoders.bandpower import BandPower, mains_notches
from bdbci.decoders.walk.control import Control
from bdbci.decoders.walk.cpca import Subspaces
from bdbci.decoders.walk.features import band_levels, window_features
from bdbci.decoders.walk.model import WalkModel
from bdbci.frontend import Frontend
from bdbci.kernel import Kernel, to_params
from bdbci_core import kernel_ids
from bdbci_core.twins.bandpower import Bandpower
from bdbci_core.twins.clean import Clean
from bdbci_core.twins.noise import Noise
from bdbci_core.twins.walk import Walk

_BLOCKS = 24
_BANDS_HZ = ((8, 13), (13, 20), (20, 30), (30, 50), (8, 60), (80, 160), (110, 170), (180, 240))
_WINDOWS = (((0, 1),), ((0, 5),), ((0, 2), (2, 3)), ((1, 2), (0, 4), (5, 1)))


class Case(NamedTuple):
    kernel: int
    params: bytes
    blocks: NDArray[np.int16]  # [block, frame, channel]
    flags: list[int]  # one for each block
    expected: bytes  # the twin's output for all the blocks

    def run_on_host(self) -> bytes:
        kernel = Kernel(self.kernel, self.params)
        steps = zip(self.blocks, self.flags, strict=True)
        return b"".join(kernel.run(block[None], flags).tobytes() for block, flags in steps)


def twin_output(
    twin: Any, params: bytes, blocks: NDArray[np.int16], flags: list[int], dtype: str
) -> bytes:
    stepper = twin(np.frombuffer(params, "<i4").tolist())
    words = [stepper.step(b.ravel().tolist(), f) for b, f in zip(blocks, flags, strict=True)]
    return np.array(words, dtype).tobytes()


def hard_signal(random: np.random.Generator, frontend: Frontend, blocks: int) -> NDArray[np.int16]:
    """Stretches of full-scale square waves, noise of every size, large offsets and lone spikes."""
    channels, frames = len(frontend.channels), blocks * frontend.block_frames
    counts = np.zeros((frames, channels))
    for stretch in np.split(counts, np.sort(random.integers(0, frames, 3))):
        kind, times = random.integers(4), np.arange(len(stretch))[:, None]
        stretch += random.normal(0, 2 ** random.uniform(0, 15), stretch.shape)
        if kind == 0:
            hz = random.choice([10, 16, 25, 40, 60, 115, 125, 210, 250])
            signs = random.choice([-1, 1], channels)
            stretch[:] = 1e5 * signs * np.sign(np.sin(2 * np.pi * hz / 500 * times + 0.1))
        elif kind == 1:
            stretch += random.uniform(-32000, 32000, channels)
        elif kind == 2:
            stretch += 1e5 * random.choice([-1, 0, 1], stretch.shape, p=[0.005, 0.99, 0.005])
    return counts.clip(-32768, 32767).astype(np.int16).reshape(blocks, -1, channels)


def _band_power(random: np.random.Generator) -> tuple[BandPower, Frontend]:
    channels = int(random.choice([1, 2, 3, 8, 9, 15, 32]))
    frames = int(random.choice([2, 7, 16, 25, 50, 63, 64]))
    frontend = Frontend(tuple(map(str, range(channels))), tuple(range(channels)), 500.0, frames)
    chosen = random.choice(len(_BANDS_HZ), random.integers(1, 4), replace=False)
    notches_hz = mains_notches(60.0, 170, 500) if random.random() < 0.4 else ()
    reference = random.integers(3)
    matrix = random.normal(size=(channels, channels)) if reference == 2 else None
    bands_hz = tuple(_BANDS_HZ[i] for i in chosen)
    return BandPower(bands_hz, notches_hz, bool(reference == 1 and channels > 1), matrix), frontend


def _flags(random: np.random.Generator) -> list[int]:
    choices = [0, kernel_ids.SPOILT, kernel_ids.RESUME]
    return [int(each) for each in random.choice(choices, _BLOCKS, p=[0.94, 0.03, 0.03])]


def noise_case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    params = to_params([2 * random.integers(1, 99), random.integers(1, 2**31), random.integers(16)])
    blocks, flags = np.zeros((_BLOCKS, 0, 0), np.int16), [0] * _BLOCKS
    expected = twin_output(Noise, params, blocks, flags, "<i2")
    return Case(kernel_ids.NOISE, params, blocks, flags, expected)


def bandpower_case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    design, frontend = _band_power(random)
    params = to_params(design.quantise(frontend)[0])
    blocks, flags = hard_signal(random, frontend, _BLOCKS), _flags(random)
    expected = twin_output(Bandpower, params, blocks, flags, "<u8")
    return Case(kernel_ids.BANDPOWER, params, blocks, flags, expected)


def walk_case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    design, frontend = _band_power(random)
    blocks, flags = hard_signal(random, frontend, _BLOCKS), _flags(random)
    windows, logarithmic = _WINDOWS[random.integers(len(_WINDOWS))], bool(random.integers(2))
    # Centred on one of the signal's own moments, so that some decisions are in doubt.
    features = window_features(design.fixed_power(frontend, blocks), windows, logarithmic)
    centre = features[random.integers(6, _BLOCKS)]
    weights = random.normal(0, random.choice([0.03, 0.3, 3, 1000]), (2, len(centre)))
    weights /= 1 if logarithmic else centre + 1
    thresholds = random.uniform((0.5, 0.1), (0.9, 0.5))
    control = Control(
        random.choice([0, 2, 3.5]), thresholds[0], thresholds[1], int(random.integers(1, 5))
    )
    subspaces = Subspaces(weights, centre, random.normal(size=2))
    model = WalkModel(design, windows, int(random.integers(1, 4)), logarithmic, subspaces, control)
    if logarithmic and random.random() < 0.5:
        levels = band_levels(centre[None], len(windows) * len(design.bands_hz))
        model = replace(model, plausible=levels.T + np.array([-5, 5]))
    params = model.quantise(frontend)
    expected = twin_output(Walk, params, blocks, flags, "<i4")
    return Case(kernel_ids.WALK, params, blocks, flags, expected)


def clean_case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    channels, frames = random.choice([1, 3, 7, 32]), int(random.choice([2, 7, 25, 50, 64]))
    frames = min(frames, 500 // int(channels))  # so that a block fits in a device's reply
    rate_hz = float(random.choice([160, 500, 512.3, 1000]))
    frontend = Frontend(tuple(map(str, range(channels))), tuple(range(channels)), rate_hz, frames)
    periods_us, trains = random_trains(random, frontend, _BLOCKS)
    params = random_params(random, frontend, periods_us)
    # Half are quiet, since a block that saturates undoes the tracking.
    samples = hard_signal(random, frontend, _BLOCKS).reshape(_BLOCKS, -1) >> seed % 2 * 6
    blocks, flags = np.hstack([samples, trains])[:, None], _flags(random)
    expected = twin_output(Clean, params, blocks, flags, "<i2")
    return Case(kernel_ids.CLEAN, params, blocks, flags, expected)


CASES: dict[str, Callable[[int], Case]] = {
    "noise": noise_case,
    "bandpower": bandpower_case,
    "walk": walk_case,
    "clean": clean_case,
}
