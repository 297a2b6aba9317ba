"""Seeded parameters and trains for the cleaning kernel, up to every bound that it accepts."""

import numpy as np
from numpy.typing import NDArray

from bdbci.duplex.design import LegDesign, quantise
from bdbci.kernel import to_params
from bdbci.signals.frontend import Frontend
from bdbci_core import kernel_ids
from bdbci_core.kernel_ids import CLEAN_TRAINS
from bdbci_core.twins.clean import (
    MAX_FRAMES,
    MAX_RANK,
    MAX_TRACKED,
    SHAPES,
    STEPS,
    TAILS,
    TAPS,
    Clean,
)
from testkit.cases._case import BLOCKS, Case, hard_signal, random_flags, twin_output

_HEADER_WORDS = 10
_PERIODS_US = (1000, 3334, 10_000, 100_000)
_EXTREMES = (-(2**31), -1, 0, 2, 999, 30_000, 2**31 - 1)


def _random_params(random: np.random.Generator, frontend: Frontend, periods_us: list[int]) -> bytes:
    channels = len(frontend.channels)
    limits = 2 ** (random.uniform(22, 31) + random.normal(0, 2, channels))
    header = np.frombuffer(quantise(frontend, [LegDesign()] * 2, limits), "<i4").copy()
    header[6:9] = random.choice([25_641, 32_767]), random.integers(1, 4), random.integers(241)
    banks = header[9] = 2 if 2 * frontend.block_frames <= MAX_FRAMES and random.integers(2) else 1
    params = header[: _HEADER_WORDS + channels].tobytes()
    for period_us in periods_us:
        rank = int(random.integers(MAX_RANK + 1))
        params += to_params([period_us, random.integers(MAX_TRACKED + 1), rank])
        params += to_params(
            [random.choice([0, 500, 1500, 1500, 4096]), *random.integers(1, 11, MAX_TRACKED)]
        )
        params += to_params((2 ** random.uniform(0, 20, MAX_TRACKED)).astype(int))
        for _ in range(banks):
            params += _bounded(random, SHAPES, TAILS).tobytes()
            params += _halves(random, STEPS + 1, SHAPES).tobytes()
        params += _halves(random, channels, banks * SHAPES).tobytes()
        for _ in range(rank):
            params += _bounded(random, 1, TAPS).tobytes() + to_params(_halves(random, 1, 1)[0])
            params += (
                _bounded(random, 1, channels).tobytes() + _halves(random, 1, channels).tobytes()
            )
    return params


def _random_trains(
    random: np.random.Generator, frontend: Frontend, blocks: int
) -> tuple[list[int], NDArray[np.int16]]:
    """Each leg's period, and [block, value]: trains that overlap and end, and some absurd ones."""
    periods_us = random.choice(_PERIODS_US, 2)
    block_us = round(frontend.block_s * 1e6)
    legs = random.integers(2, size=CLEAN_TRAINS)
    firsts_us = random.integers(0, blocks * block_us, CLEAN_TRAINS)
    pulses = random.integers(0, blocks * block_us // 3, CLEAN_TRAINS) // periods_us[legs] + 1
    rows = np.tile(np.column_stack([legs, firsts_us, periods_us[legs], pulses]), (blocks, 1, 1))
    rows[:, :, 1] -= block_us * np.arange(blocks)[:, None]
    absurd = random.random(rows.shape) < 0.01
    rows[absurd] = random.choice(_EXTREMES, absurd.sum())
    return periods_us.tolist(), rows.astype("<i4").view("<i2").reshape(blocks, -1)


def _halves(random: np.random.Generator, rows: int, width: int) -> NDArray[np.int16]:
    values = random.normal(0, 2 ** random.uniform(6, 17), (rows, width))
    return values.clip(-32768, 32767).astype("<i2")


def _bounded(random: np.random.Generator, rows: int, width: int) -> NDArray[np.int16]:
    """The sizes in each row add up to under 2^16."""
    values = _halves(random, rows, width).astype(np.float64)
    shrink = np.maximum(1, np.abs(values).sum(axis=1, keepdims=True) / 65535)
    return np.asarray((values / shrink).astype("<i2"))


def case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    channels, frames = random.choice([1, 3, 7, 32]), int(random.choice([2, 7, 25, 50, 64]))
    frames = min(frames, 500 // int(channels))  # so that a block fits in a device's reply
    rate_hz = float(random.choice([160, 500, 512.3, 1000]))
    frontend = Frontend(tuple(map(str, range(channels))), tuple(range(channels)), rate_hz, frames)
    periods_us, trains = _random_trains(random, frontend, BLOCKS)
    params = _random_params(random, frontend, periods_us)
    # Half are quiet, since a block that saturates undoes the tracking.
    samples = hard_signal(random, frontend, BLOCKS).reshape(BLOCKS, -1) >> seed % 2 * 6
    blocks, flags = np.hstack([samples, trains])[:, None], random_flags(random)
    expected = twin_output(Clean, params, blocks, flags, "<i2")
    return Case(kernel_ids.CLEAN, params, blocks, flags, expected)
