"""A cleaner in floating point, and its parameters in the formats of c/clean.h."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.kernel import to_params
from bdbci.signals.frontend import Frontend
from bdbci_core.twins.clean import (
    MAX_FRAMES,
    MAX_SHAPE,
    MAX_SLOPE,
    MAX_TRACKED,
    MAX_WEIGHTS,
    SHAPES,
    STEPS,
    TAILS,
    TAPS,
)

Floats = NDArray[np.float64]

_LINEAR_UV = 5000.0  # the RHD2132's
_RECOVERY_S = 1.0
_MEMORY_S = 0.35
_LEAST_SPAN_US, _LEAST_SPAN_FRAMES = 16_000, 2.5
_RATES_HZ = (50.0, 1950.0)
_SECOND_BANK_HZ = 320.0
_MOST_SUM = 65_000  # of the sizes in a sum of products; rounding keeps it under 2^16
_PEAK_SHARE = 0.7  # of a shape's range, which leaves room for phases that calibration missed
_LEAST_MEMORY_SHARE = 1 / 16  # of what a block of pulses gives


class Source(NamedTuple):
    estimator: Floats  # [channel]
    pattern: Floats  # [channel]
    taps: Floats  # [TAPS]
    centre: float  # the estimate's mean at rest


class LegDesign(NamedTuple):
    """The default is a leg that was not calibrated. A design with no shapes only projects."""

    period_us: int = 0
    shapes: Floats = np.zeros((0, STEPS + 1 + TAILS))  # each one's table, then its mix of tails
    weights: Floats = np.zeros((0, 1))  # [shape, channel], in counts
    peaks: Floats = np.zeros(0)  # of each shape, in the calibration
    slopes: Floats = np.zeros(0)  # the RMS of each shape's step from frame to frame, in a train
    tracked: int = 0
    sources: tuple[Source, ...] = ()


def span_us(rate_hz: float) -> int:
    """How long the table follows a pulse: until the amplifier's 200 Hz low-pass has rung down."""
    if not _RATES_HZ[0] <= rate_hz <= _RATES_HZ[1]:
        raise BdbciError(
            f"the model's rate is {rate_hz:g} Hz; full duplex needs {_RATES_HZ[0]:g} to "
            f"{_RATES_HZ[1]:g} Hz. Use interleaving, or train at another rate."
        )
    return max(_LEAST_SPAN_US, math.ceil(_LEAST_SPAN_FRAMES * 1e6 / rate_hz))


def step_rate(rate_hz: float) -> int:
    return (STEPS << 20) // span_us(rate_hz)


def shape_count(frontend: Frontend) -> int:
    """Short blocks, which go with low rates, leave the memory and the time for a second bank."""
    is_worth_it = len(frontend.channels) > SHAPES and 2 * frontend.block_frames <= MAX_FRAMES
    return 2 * SHAPES if is_worth_it and frontend.rate_hz <= _SECOND_BANK_HZ else SHAPES


def linear_counts(frontend: Frontend) -> int:
    """Short of full scale, so that a converter that clips first is noticed too."""
    return min(round(_LINEAR_UV / frontend.uv_per_count), 32766)


def quantise(frontend: Frontend, legs: Sequence[LegDesign], limits: Floats) -> bytes:
    """`limits` is each channel's largest trusted roughness in a block; see c/clean.h."""
    rate_hz = frontend.rate_hz
    header = [
        *(len(frontend.channels), frontend.block_frames, round(256e6 / rate_hz)),
        *(span_us(rate_hz), step_rate(rate_hz), round(2**24 * rate_hz / 1e6)),
        *(linear_counts(frontend), math.ceil(_RECOVERY_S / frontend.block_s)),
        min(round(256 * math.exp(-frontend.block_s / _MEMORY_S)), 240),
        shape_count(frontend) // SHAPES,
        *np.minimum(limits, 2**30).astype(int),
    ]
    return to_params(header) + b"".join(_leg_bytes(leg, frontend) for leg in legs)


def _leg_bytes(leg: LegDesign, frontend: Frontend) -> bytes:
    pulses_a_frame = 1e6 / frontend.rate_hz / (leg.period_us or math.inf)
    tail_gain = int(1500 / max(1.0, pulses_a_frame)) if len(leg.shapes) else 0
    table, mix = np.split(leg.shapes, [STEPS + 1], axis=1)
    mix = mix * 2**11 / (16 * tail_gain or 1)  # A pulse a frame makes a tail of 2^12 gain / 2^8.
    sizes = [
        leg.peaks / (_PEAK_SHARE * MAX_SHAPE),
        np.abs(table).max(axis=1) / 32767,
        np.abs(mix).max(axis=1) / 32767,
        np.abs(mix).sum(axis=1) / _MOST_SUM,
    ]
    scales = 1 / np.max(sizes, axis=0)[:, None]
    count = shape_count(frontend)
    weights, most = np.zeros((count, len(frontend.channels))), np.array(MAX_WEIGHTS)[:count, None]
    weights[: len(scales)] = leg.weights / scales * 2**12

    slopes = np.ones(MAX_TRACKED)
    slopes[: leg.tracked] = (leg.slopes * scales[:, 0])[: leg.tracked].clip(1)
    shifts = np.ceil(np.log2(3 * slopes / MAX_SLOPE)).clip(1, 14)
    memories = np.ceil(_LEAST_MEMORY_SHARE * frontend.block_frames * slopes**2 / 2**shifts / 64)
    words = [leg.period_us, leg.tracked, len(leg.sources), tail_gain, *shifts, *memories]
    unused = ((0, count - len(scales)), (0, 0))
    mix, table = np.pad(mix * scales, unused), np.pad(table * scales, unused)
    banks = [slice(first, first + SHAPES) for first in range(0, count, SHAPES)]
    halves = [part for bank in banks for part in (mix[bank], table[bank].T)]
    halves.append(weights.clip(-most, most).T)
    sources = b"".join(map(_source_bytes, leg.sources))
    return to_params(map(int, words)) + b"".join(map(_halves, halves)) + sources


def _source_bytes(source: Source) -> bytes:
    """The estimate is scaled to be about what the pattern's strongest channel gets of it."""
    size = np.abs(source.pattern).max()
    estimator, taps = source.estimator * size * 2**13, source.taps[:TAPS] * 2**13
    shrink = max(1, np.abs(estimator).sum() / _MOST_SUM, np.abs(estimator).max() / 32767)
    taps = taps * shrink
    taps /= max(1, np.abs(taps).sum() / _MOST_SUM, np.abs(taps).max() / 32767)
    centre = np.clip(round(source.centre * size / shrink), -32767, 32767)
    weights = np.concatenate([estimator / shrink, source.pattern / size * 32767])
    return _halves(taps) + to_params([centre]) + _halves(weights)


def _halves(values: Floats) -> bytes:
    return np.rint(values).astype("<i2").tobytes()
