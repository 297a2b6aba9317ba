"""Noise of a given spectrum, any stretch of which can be read without the rest."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Floats = NDArray[np.float64]

_HOP = 4096
_WARM_UP = 1024  # samples; every filter used here has forgotten its start by then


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
        self._stretch = lru_cache(maxsize=2)(self._make_stretch)
        self._white = lru_cache(maxsize=2)(self._make_white)

    def read(self, first: int, end: int) -> Floats:
        """[channel, sample]"""
        at, parts = first, [np.zeros((self._channels, 0))]
        while at < end:
            parts.append(self._stretch(at // _HOP)[:, at % _HOP :][:, : end - at])
            at += parts[-1].shape[1]
        return np.hstack(parts)

    def _make_white(self, index: int) -> Floats:
        return np.random.default_rng([*self._seed, index]).standard_normal((self._channels, _HOP))

    def _make_stretch(self, index: int) -> Floats:
        white = np.hstack([self._white(index)[:, -_WARM_UP:], self._white(index + 1)])
        return np.asarray(signal.sosfilt(self._sections, white)[:, _WARM_UP:] / self._gain)
