"""Short-time spectra, band power and filters. No window or filter reaches across a NaN."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from bdbci.analyses.methods.arrays import Flags, Floats, divide, runs_of

Band = tuple[float, float]


def windows_of(x: Floats, length: int, step: int) -> Floats:
    """A view [..., window, length] of x [..., sample]."""
    if x.shape[-1] < length:
        return np.empty((*x.shape[:-1], 0, length))
    return sliding_window_view(x, length, axis=-1)[..., ::step, :]


def periodograms(windows: Floats, rate_hz: float) -> Floats:
    """The one-sided density [..., frequency] of windows [..., sample], in units^2 / Hz.

    P(f) = 2 |FFT(w (x - mean x))|^2 / (rate sum w^2) with a Hann taper w, so that the mean over
    windows is Welch's (1967) estimate. A window that holds a NaN, or is constant, gives NaN.
    """
    length = windows.shape[-1]
    taper = signal.get_window("hann", length)
    centred = windows - windows[..., :1]  # Exactly zero for a constant window; x - mean is not.
    centred -= centred.mean(-1, keepdims=True)
    centred *= taper
    spectrum = fft.rfft(centred)
    power: Floats = (spectrum.real**2 + spectrum.imag**2) / (rate_hz * (taper**2).sum())
    power[..., 1 : (length + 1) // 2] *= 2
    power[~power.any(-1)] = np.nan
    return power


def near_mains(frequencies_hz: Floats, mains_hz: float | None, within_hz: float) -> Flags:
    """Which frequencies lie near the mains or one of its harmonics."""
    if mains_hz is None:
        return np.zeros(len(frequencies_hz), bool)
    harmonic = np.maximum(np.round(frequencies_hz / mains_hz), 1)
    return np.asarray(np.abs(frequencies_hz - harmonic * mains_hz) <= within_hz)


def band_weights(frequencies_hz: Floats, bands: list[Band], mains_hz: float | None) -> Floats:
    """Weights [frequency, band] that integrate a density over each band, leaving out the mains."""
    width_hz = frequencies_hz[1] - frequencies_hz[0]
    low, high = np.array(bands).T
    centres = frequencies_hz[:, None]
    overlap = np.minimum(centres + width_hz / 2, high) - np.maximum(centres - width_hz / 2, low)
    weights: Floats = np.maximum(overlap, 0)
    weights[near_mains(frequencies_hz, mains_hz, 2.5 * width_hz)] = 0
    return weights


def design_filter(
    rate_hz: float, low_hz: float, high_hz: float | None, mains_hz: float | None = None
) -> Floats:
    """Butterworth sections for a band, or a high-pass, with notches on the first mains lines."""
    edges, kind = (low_hz, "highpass") if high_hz is None else ((low_hz, high_hz), "bandpass")
    sections = [signal.butter(4, edges, kind, fs=rate_hz, output="sos")]
    if mains_hz is not None:
        for line_hz in mains_hz * np.arange(1, 9):
            if line_hz < 0.49 * rate_hz:
                sections.append(np.hstack(signal.iirnotch(line_hz, mains_hz / 2, rate_hz))[None])
    return np.vstack(sections)


def filter_stretches(x: Floats, sections: Floats, pad: int) -> Floats:
    """Filter x [channel, sample] both ways, each unbroken stretch alone.

    `pad` samples are mirrored at the ends, and half as many, in which the filter still rings,
    become NaN. So do stretches that are constant or no longer than `pad`.
    """
    filtered = np.full(x.shape, np.nan)
    for row, out in zip(x, filtered, strict=True):
        for first, end in runs_of(np.isfinite(row), pad + 1):
            if np.ptp(stretch := row[first:end]) > 0:
                whole = signal.sosfiltfilt(sections, stretch, padtype="even", padlen=pad)
                out[first + pad // 2 : end - pad // 2] = whole[pad // 2 : len(whole) - pad // 2]
    return filtered


def ersp(task_power: Floats, rest_power: Floats) -> Floats:
    """(P_task - P_rest) / P_rest: equation 2 of Liu et al. 0 is no change, -0.5 half the power."""
    return divide(task_power - rest_power, rest_power)
