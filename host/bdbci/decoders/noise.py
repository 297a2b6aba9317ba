"""Simulated signals, any stretch of which can be read without the rest."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

Floats = NDArray[np.float64]

_HOP = 4096
_WARM_UP = 1024  # samples; every filter used here has forgotten its start by then


class Pieces:
    """A signal that is made in numbered pieces of [channel, `length` samples]."""

    def __init__(self, make: Callable[[int], Floats], length: int) -> None:
        self._piece, self._length = lru_cache(maxsize=2)(make), length

    def read(self, first: int, end: int) -> Floats:
        parts = []
        for index in range(first // self._length, max(first, end - 1) // self._length + 1):
            start = index * self._length
            parts.append(self._piece(index)[:, max(first - start, 0) : end - start])
        return np.hstack(parts)


def overlapping_noise(
    white: Callable[[int], NDArray[np.floating]], spectra: NDArray[np.floating]
) -> Callable[[int], Floats]:
    """Numbered pieces of noise with these spectra, from white pieces that are twice as long."""

    @lru_cache(maxsize=3)
    def tapered(index: int) -> list[Floats]:
        """Its two halves. Where pieces overlap, their power adds up to the same."""
        noise = fft.irfft(fft.rfft(white(index)) * spectra)
        length = noise.shape[-1]
        return np.split(noise * np.sin(np.pi * (np.arange(length) + 0.5) / length), 2, axis=-1)

    return lambda index: tapered(index)[1] + tapered(index + 1)[0]


class ColouredNoise:
    """Independent channels of unit variance: white noise through a Butterworth filter."""

    def __init__(
        self, seed: Sequence[int], channels: int, rate_hz: float, band_hz: tuple[float, float]
    ) -> None:
        """A band from 0 Hz is a one-pole low-pass, whose power falls as a brain's does."""
        self._seed, self._channels = tuple(seed), channels
        low_hz, high_hz = band_hz
        design = (2, band_hz, "bandpass") if low_hz else (1, high_hz, "lowpass")
        self._sections = signal.butter(*design, fs=rate_hz, output="sos")
        self._gain = np.linalg.norm(signal.sosfilt(self._sections, signal.unit_impulse(_WARM_UP)))
        self.read = Pieces(self._make_stretch, _HOP).read
        self._white = lru_cache(maxsize=2)(self._make_white)

    def _make_white(self, index: int) -> Floats:
        return np.random.default_rng([*self._seed, index]).standard_normal((self._channels, _HOP))

    def _make_stretch(self, index: int) -> Floats:
        white = np.hstack([self._white(index)[:, -_WARM_UP:], self._white(index + 1)])
        return np.asarray(signal.sosfilt(self._sections, white)[:, _WARM_UP:] / self._gain)
