"""The signals whose joint covariance is decoded: each channel's bands, or their envelopes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from bdbci.decoders.interface import Band

Floats = NDArray[np.float64]

_NOTCH_WIDTH_HZ = 8.0
_ENVELOPE_HZ = 20.0


@dataclass(frozen=True)
class Signals:
    """Notches, then a causal fourth-order Butterworth band-pass. An envelope is the band
    rectified and smoothed by one pole."""

    bands_hz: tuple[Band, ...]
    envelopes: tuple[bool, ...]  # for each band
    notches_hz: tuple[float, ...] = ()

    def select(self, bands: list[int]) -> "Signals":
        chosen = [(self.bands_hz[i], self.envelopes[i]) for i in bands]
        bands_hz, envelopes = zip(*chosen, strict=True)
        return Signals(bands_hz, envelopes, self.notches_hz)

    def notch_sections(self, rate_hz: float) -> Floats:
        notches = [signal.iirnotch(hz, hz / _NOTCH_WIDTH_HZ, rate_hz) for hz in self.notches_hz]
        return np.reshape(notches, (-1, 6))

    def band_sections(self, rate_hz: float) -> Floats:
        """[band, 2, 6]. Each section has a zero at either end, so neither has much gain."""
        sections = np.array(
            [signal.butter(2, band, "bandpass", fs=rate_hz, output="sos") for band in self.bands_hz]
        )
        sections[..., :3] = np.sqrt(sections[..., 0].prod(axis=1))[:, None, None] * [1, 0, -1]
        return sections


def envelope_step(rate_hz: float) -> float:
    return 1 - math.exp(-2 * math.pi * _ENVELOPE_HZ / rate_hz)


class BlockCovariances:
    """The signals' mean products in each block, carried from one run of blocks to the next."""

    def __init__(self, signals: Signals, rate_hz: float, channels: int) -> None:
        step = envelope_step(rate_hz)
        self._notches = _Filter(signals.notch_sections(rate_hz), channels)
        self._bands = [_Filter(each, channels) for each in signals.band_sections(rate_hz)]
        self._smoothers = [
            _Filter(np.array([[step, 0, 0, 1, step - 1, 0]]), channels) if envelope else None
            for envelope in signals.envelopes
        ]
        self._offset_uv: NDArray[np.floating] | None = None

    def run(self, blocks_uv: NDArray[np.floating]) -> Floats:
        """From [block, frame, channel] to [block, signal, signal]; signals are [channel][band]."""
        blocks, frames, channels = blocks_uv.shape
        if self._offset_uv is None:
            self._offset_uv = blocks_uv[0, 0].copy()
        notched = self._notches.run(np.asarray(blocks_uv - self._offset_uv).reshape(-1, channels).T)
        passed = [
            smoother.run(np.abs(band.run(notched))) if smoother else band.run(notched)
            for band, smoother in zip(self._bands, self._smoothers, strict=True)
        ]
        rows = np.stack(passed, axis=1).reshape(-1, blocks, frames).transpose(1, 0, 2).copy()
        return np.asarray(rows @ rows.transpose(0, 2, 1) / frames)


class _Filter:
    def __init__(self, sections: Floats, channels: int) -> None:
        self._sections, self._state = sections, np.zeros((len(sections), channels, 2))

    def run(self, samples: Floats) -> Floats:
        if len(self._sections):
            samples, self._state = signal.sosfilt(self._sections, samples, zi=self._state)
        return samples
