"""Finding the mains frequency in a signal."""

import numpy as np
from numpy.typing import NDArray

_NOMINAL_HZ = (50.0, 60.0)
_SEARCH_HZ = 1.0  # either side; grids and amplifier clocks stray far less
_STEP_HZ = 0.005
_SEGMENT_S = 8.0
_MAX_SEGMENTS = 12
_MAX_CHANNELS = 64
_HARMONICS = 5
_LARGEST_UV = 1e30  # anything larger is damage, and would overflow when squared


def detect_mains_hz(signal_uv: NDArray[np.floating], rate_hz: float) -> float | None:
    """The mains fundamental in [channel, sample], or None if no line stands out.

    Each candidate near 50 and 60 Hz is scored by how far the spectrum stands above its
    surroundings at the candidate and its harmonics. Missing samples are ignored.
    """
    signal = np.atleast_2d(signal_uv)
    signal = signal[:: -(-len(signal) // _MAX_CHANNELS) or 1]
    length = min(signal.shape[1], round(_SEGMENT_S * rate_hz))
    if length < rate_hz or not len(signal):
        return None
    hz, power, n_segments = _spectra(signal, rate_hz, length)
    # Noise alone rarely passes this, however few the segments that were averaged.
    least_ratio = 2.5 + 25.0 / max(n_segments, 1)
    best_score, best_hz = 0.0, None
    for nominal_hz in _NOMINAL_HZ:
        candidates_hz = nominal_hz + np.arange(-_SEARCH_HZ, _SEARCH_HZ, _STEP_HZ)
        ratios = [
            _prominence(hz, power, harmonic * candidates_hz)
            for harmonic in range(1, _HARMONICS + 1)
            if harmonic * candidates_hz[-1] < rate_hz / 2
        ]
        if not ratios:
            continue
        scores = np.sum(ratios, axis=0) - len(ratios)
        peak = int(scores.argmax())
        stands_out = np.array(ratios)[:, peak] > least_ratio
        # A lone line at a harmonic may be a stimulator; the fundamental or two harmonics are not.
        if (stands_out[0] or stands_out.sum() > 1) and scores[peak] > best_score:
            best_score, best_hz = scores[peak], round(float(candidates_hz[peak]), 2)
    return best_hz


def _spectra(
    signal: NDArray[np.floating], rate_hz: float, length: int
) -> tuple[NDArray[np.float64], NDArray[np.float64], int]:
    """Frequencies, each channel's power, and the number of segments that had any signal."""
    count = min(signal.shape[1] // length, _MAX_SEGMENTS)
    hz = np.fft.rfftfreq(4 * length, 1 / rate_hz).astype(np.float64)
    hz = hz[hz < (_HARMONICS + 1) * max(_NOMINAL_HZ)]
    power = np.zeros((len(signal), len(hz)))
    window, n_segments = np.hanning(length), 0
    for first in np.linspace(0, signal.shape[1] - length, count).astype(int):
        segment = signal[:, first : first + length].astype(np.float64)
        segment[~(np.abs(segment) < _LARGEST_UV)] = np.nan
        # Differencing removes offset and drift, so that a missing sample can count as zero.
        slopes = np.nan_to_num(np.diff(segment, prepend=segment[:, :1]))
        n_segments += bool(slopes.any())
        for channel, slope in enumerate(slopes):
            power[channel] += np.abs(np.fft.rfft(slope * window, 4 * length)[: len(hz)]) ** 2
    return hz, power, n_segments


def _prominence(
    hz: NDArray[np.float64], power: NDArray[np.float64], at_hz: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Power at each frequency over the median power nearby, averaged over the live channels."""
    near = (hz > at_hz[0] - 4) & (hz < at_hz[-1] + 4)
    floor = np.median(power[:, near], axis=1, keepdims=True) + 1e-9 * power.max(axis=1)[:, None]
    live = floor[:, 0] > 0
    if not live.any():
        return np.zeros(len(at_hz))
    return np.asarray(np.interp(at_hz, hz[near], (power[live][:, near] / floor[live]).mean(axis=0)))
