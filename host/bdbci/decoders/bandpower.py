"""Band power a block: its float64 definition, and the parameters of the kernel that matches it."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from bdbci.decoders.interface import Band
from bdbci.errors import BdbciError
from bdbci.kernel import Kernel, to_params
from bdbci.signals.frontend import Frontend
from bdbci_core import kernel_ids

Floats = NDArray[np.float64]

MAX_BANDS = 8
MAX_FRAMES = 64
_NOTCH_WIDTH_HZ = 8.0

# The kernel's number formats; see c/bandpower.h.
_ONE = 1 << 14
_INPUT_BOUND = (1 << 16) + 1
_OUTPUT_BOUND = 0.99 * (1 << 17)  # The margin covers the rounding of a notch's numerator.
_ROUNDING_BOUND = 4  # counts that one sum's rounding and one change of exponent can add
_ENERGY_GAIN = 256
_MAX_SCALE = 64
_ROW_SUM = 65535
_MIX_DIVISOR = 512
_SLOW_BAND = 1 / 20  # of the rate: below this, plain rounding is not accurate enough


@dataclass(frozen=True)
class BandPower:
    """Re-reference; notch; a causal fourth-order Butterworth band-pass; the mean square."""

    bands_hz: tuple[Band, ...]
    notches_hz: tuple[float, ...] = ()
    common_average: bool = False
    matrix: Floats | None = None  # [output, input], in place of the common average

    def quantise(self, frontend: Frontend) -> tuple[list[int], Floats]:
        """The kernel's words, and its energy in one block for 1 uV^2, as [band, channel]."""
        channels, frames = len(frontend.channels), frontend.block_frames
        share = _MAX_SCALE // channels if self.common_average else 0
        scale = share * channels or _MAX_SCALE
        channel_gains, weights = np.full(channels, float(scale)), []
        if self.matrix is not None:
            row_gains = (_ROW_SUM - channels) / np.abs(self.matrix).sum(axis=1)
            weights = np.rint(self.matrix * row_gains[:, None]).astype(int).ravel().tolist()
            channel_gains = row_gains / _MIX_DIVISOR
        hold, filters, band_gains = _design(
            self.bands_hz, self.notches_hz, frontend.rate_hz, frames
        )
        counts = (len(self.bands_hz), len(self.notches_hz), int(self.matrix is not None))
        gains = np.outer(band_gains, channel_gains) / frontend.uv_per_count
        words = [channels, frames, *counts, scale, share, hold, *filters, *weights]
        return words, gains**2 * _ENERGY_GAIN * frames

    def fixed_power(self, frontend: Frontend, counts: NDArray[np.int16]) -> Floats:
        """uV^2 as [block, band, channel], by the kernel, from rest."""
        words, unit_energy = self.quantise(frontend)
        energy = Kernel(kernel_ids.BANDPOWER, to_params(words)).run(counts).view(np.uint64)
        return np.asarray(energy.reshape(len(counts), *unit_energy.shape) / unit_energy)


class FloatBandPower:
    """The definition, carried from one run of blocks to the next."""

    def __init__(self, design: BandPower, rate_hz: float, channels: int) -> None:
        self._design = design
        notches = [np.hstack(_notch(hz, rate_hz))[None] for hz in design.notches_hz]
        self._filters = [np.vstack(notches)] if notches else []
        self._filters += [_band_pass(band, rate_hz) for band in design.bands_hz]
        self._states = [np.zeros((len(sections), channels, 2)) for sections in self._filters]

    def run(self, blocks_uv: NDArray[np.floating]) -> Floats:
        """From [block, frame, channel] to uV^2 as [block, band, channel]."""
        blocks, frames, channels = blocks_uv.shape
        signal_uv = blocks_uv.reshape(-1, channels).T
        if self._design.matrix is not None:
            signal_uv = self._design.matrix @ signal_uv
        elif self._design.common_average:
            signal_uv = signal_uv - signal_uv.mean(axis=0)
        first_band = int(bool(self._design.notches_hz))
        if first_band:
            signal_uv = self._filter(0, signal_uv)
        powers = []
        for index in range(first_band, len(self._filters)):
            passed = self._filter(index, signal_uv).reshape(channels, blocks, frames)
            powers.append(np.einsum("cbf,cbf->bc", passed, passed) / frames)
        return np.stack(powers, axis=1)

    def _filter(self, index: int, signal_uv: NDArray[np.floating]) -> Floats:
        filtered, self._states[index] = signal.sosfilt(
            self._filters[index], signal_uv, zi=self._states[index]
        )
        return np.asarray(filtered)


def check_bands(bands_hz: tuple[Band, ...], rate_hz: float) -> None:
    if not 1 <= len(bands_hz) <= MAX_BANDS:
        raise BdbciError(f"got {len(bands_hz)} bands; give 1 to {MAX_BANDS} with --bands.")
    for low, high in bands_hz:
        if not 0 < low < high:
            raise BdbciError(f"{low:g}-{high:g} Hz is not a band: it needs 0 < low < high.")
        if high >= rate_hz / 2:
            raise BdbciError(
                f"the band {low:g}-{high:g} Hz reaches the Nyquist frequency, {rate_hz / 2:g} Hz "
                f"at a rate of {rate_hz:g} Hz. Give lower bands, such as --bands 8-12,12-25, or "
                "let the default decoder choose."
            )


def mains_notches(mains_hz: float | None, top_hz: float, rate_hz: float) -> tuple[float, ...]:
    """The harmonics that could leak into bands up to `top_hz`; of both mains, if none was seen."""
    fundamentals = (50.0, 60.0) if mains_hz is None else (mains_hz,)
    harmonics = sorted(hz * k for hz in fundamentals for k in range(1, 5))
    return tuple(hz for hz in harmonics if hz < min(1.2 * top_hz + 20, rate_hz / 2 - 1))


def _band_pass(band: Band, rate_hz: float) -> Floats:
    return np.asarray(signal.butter(2, band, "bandpass", fs=rate_hz, output="sos"))


def _notch(hz: float, rate_hz: float) -> tuple[Floats, Floats]:
    numerator, denominator = signal.iirnotch(hz, hz / _NOTCH_WIDTH_HZ, fs=rate_hz)
    return numerator, denominator


@lru_cache(maxsize=64)
def _design(
    bands_hz: tuple[Band, ...], notches_hz: tuple[float, ...], rate_hz: float, frames: int
) -> tuple[int, list[int], list[float]]:
    """`hold`, the filters' words, and each band's gain over that of the float filters."""
    band_passes = [_band_pass(band, rate_hz) for band in bands_hz]
    notches = [_notch(hz, rate_hz) for hz in notches_hz]
    squared_radii = [*(sos[:, 5].max() for sos in band_passes), *(a[2] for _, a in notches)]
    # Between two falls of the exponent, the slowest pole must decay to a sixteenth.
    hold = math.ceil(2 * math.log(1 / 16) / math.log(max(squared_radii)) / frames)
    if hold * frames > 20 * rate_hz:
        raise _too_narrow(min(bands_hz, key=lambda band: min(band[0], band[1] - band[0])))
    notched, words = _Chain.start(hold * frames), []
    for numerator, denominator in notches:
        shape = numerator / numerator[0]
        feedback = [-round(each * _ONE) for each in denominator[1:]]
        notched, gain = notched.then(shape, feedback, numerator[0])
        words += [gain, round(shape[1] * gain), *feedback]
    band_gains = []
    for band, sos in zip(bands_hz, band_passes, strict=True):
        chain = notched
        feedbacks, excess_gain = _round_poles(sos, band, rate_hz)
        # The sections' numerators multiply to (1 - z^-2)^2, which the kernel shares.
        for section, feedback in zip(sos, feedbacks, strict=True):
            chain, gain = chain.then(np.ones(1), feedback, section[0])
            if gain < 1:
                raise _too_narrow(band)
            words += [gain, *feedback]
        words.append(int(band[0] < _SLOW_BAND * rate_hz))
        band_gains.append(chain.gain * excess_gain)
    return hold, words, band_gains


def _round_poles(sos: Floats, band: Band, rate_hz: float) -> tuple[list[list[int]], float]:
    """The nearby Q14 feedback that best keeps the band's shape, and the gain that it adds.

    Rounding each coefficient alone moves a slow band's power by over 1 %.
    """
    width_hz = band[1] - band[0]
    hz = np.linspace(band[0] - width_hz / 2, band[1] + width_hz / 2, 41).clip(0.1, rate_hz / 2)
    delays = np.exp(-2j * np.pi * np.outer([1, 2], hz) / rate_hz)
    nudges = np.reshape(list(product(range(-2, 3), repeat=4)), (-1, 2, 2))
    options = np.rint(-sos[:, 4:] * _ONE) + nudges
    ratios = (1 + sos[:, 4:] @ delays) / (1 - options / _ONE @ delays)
    errors = np.log(np.abs(ratios.prod(axis=1)))
    weights = np.abs(signal.sosfreqz(sos, hz, fs=rate_hz)[1]) ** 2
    means = np.average(errors, axis=1, weights=weights)
    best = ((errors - means[:, None]) ** 2 @ weights).argmin()
    return options[best].astype(int).tolist(), math.exp(means[best])


def _too_narrow(band: Band) -> BdbciError:
    return BdbciError(
        f"the band {band[0]:g}-{band[1]:g} Hz is too low or too narrow for the device's "
        "arithmetic. Widen or raise it."
    )


@dataclass(frozen=True)
class _Chain:
    """Filters in series, each with the largest gain at which no input can overflow it.

    An output is at most the sum of the sizes of its impulse responses from the input and from each
    rounding. Older samples weigh double for each `hold`, since the exponent may have fallen since.
    """

    responses: Floats  # [source, age], each scaled by its source's bound
    age_weights: Floats
    gain: float = 1.0

    @classmethod
    def start(cls, hold_frames: int) -> "_Chain":
        age_weights = np.repeat(2 ** np.arange(8, dtype=np.float64), hold_frames)
        return cls(_INPUT_BOUND * signal.unit_impulse(len(age_weights))[None], age_weights)

    def then(
        self, numerator: Floats, feedback: list[int], float_gain: float
    ) -> tuple["_Chain", int]:
        poles = [1, -feedback[0] / _ONE, -feedback[1] / _ONE]
        passed = signal.lfilter(numerator, poles, self.responses)
        rounding = signal.lfilter([_ROUNDING_BOUND], poles, signal.unit_impulse(passed.shape[1]))
        room = _OUTPUT_BOUND - np.abs(rounding) @ self.age_weights
        gain = int(_ONE * room / (np.abs(passed) @ self.age_weights).sum())
        responses = np.vstack([passed * gain / _ONE, rounding])
        chain = _Chain(responses, self.age_weights, self.gain * gain / _ONE / float_gain)
        return chain, gain
