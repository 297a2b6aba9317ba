"""Irregular-resampling auto-spectral analysis (Wen and Liu 2016), as in Shawki et al. 2025."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal, stats

from bdbci.analyses.methods.arrays import Floats, Ints, decibels, divide, runs_of
from bdbci.analyses.methods.spectra import Band, periodograms, windows_of

FACTORS = np.linspace(1.1, 1.9, 17)
WINDOW_S = 4.0
_LEAST_PEAK_DB = 1.0
_WINDOWS_AT_ONCE = 256


class Split(NamedTuple):
    frequencies_hz: Floats
    total: Floats  # units^2 / Hz
    aperiodic: Floats
    seconds: float  # of signal used


def irasa(x: Floats, rate_hz: float, band_hz: Band = (0.5, 30.0)) -> Split:
    """Split the spectrum of x [sample] into its power law and the rest.

    aperiodic(f) = median over h of sqrt(S(f h) S(f / h)), which keeps a power law and moves peaks
    away. Resampling by h and then taking windows of L samples is the same as taking windows of
    L / h samples and reading the same FFT bin, so no resampling is done, and none of its filters
    bends the spectrum. Needs 1.9 band_hz[1] < rate_hz / 2; stretches under 7.6 s are left out.
    """
    step = max(1, int(rate_hz / (3 * FACTORS[-1] * band_hz[1])))
    slow_hz = rate_hz / step
    length = round(WINDOW_S * slow_hz)
    longest = round(length * FACTORS[-1])
    stretches = [_decimate(x[a:b], step) for a, b in runs_of(np.isfinite(x), longest * step)]
    frequencies_hz = np.fft.rfftfreq(length, 1 / slow_hz)
    half_bin_hz = frequencies_hz[1] / 2
    inside = (frequencies_hz > band_hz[0] - half_bin_hz) & (
        frequencies_hz < band_hz[1] + half_bin_hz
    )
    bins = np.flatnonzero(inside)

    def welch(factor: float) -> Floats:
        return _welch(stretches, slow_hz, round(length * factor), bins)

    pairs = [np.sqrt(welch(h) * welch(1 / h)) for h in FACTORS]
    seconds = sum(map(len, stretches)) / slow_hz
    return Split(frequencies_hz[bins], welch(1), np.median(pairs, 0), seconds)


def _decimate(x: Floats, step: int) -> Floats:
    if step == 1:
        return x
    return np.asarray(signal.resample_poly(x - x[0], 1, step, window=("kaiser", 8), padtype="line"))


def _welch(stretches: list[Floats], rate_hz: float, length: int, bins: Ints) -> Floats:
    total, count = np.zeros(len(bins)), 0
    for stretch in stretches:
        windows = windows_of(stretch, length, length // 4)
        for first in range(0, len(windows), _WINDOWS_AT_ONCE):
            power = periodograms(windows[first : first + _WINDOWS_AT_ONCE], rate_hz)[:, bins]
            total += np.nansum(power, 0)
            count += int(np.isfinite(power[:, 0]).sum())
    return divide(total, count)


def fit_power_law(split: Split) -> tuple[float, float, float]:
    """(exponent, offset, R^2) of log10 aperiodic = offset - exponent log10 f."""
    line = stats.linregress(np.log10(split.frequencies_hz), decibels(split.aperiodic) / 10)
    return -float(line.slope), float(line.intercept), float(line.rvalue) ** 2


def find_peaks(split: Split) -> Floats:
    """The frequencies of the rhythms, strongest first.

    A peak of total / aperiodic must stand above 1, and above its surroundings, by 1 dB and by more
    than the scatter of a Welch spectrum of this length reaches (p < 0.01 over all frequencies).
    """
    ratio = divide(split.total, split.aperiodic)
    excess_db = decibels(ndimage.convolve1d(ratio, [0.25, 0.5, 0.25], mode="nearest"))
    freedom = 4 * max(split.seconds / WINDOW_S, 1.0)  # Overlap doubles the 2 of each window.
    scatter_db = 10 * np.log10(stats.chi2.isf(0.01 / len(ratio), freedom) / freedom)
    least_db = max(_LEAST_PEAK_DB, scatter_db)
    peaks, found = signal.find_peaks(excess_db, height=least_db, prominence=least_db)
    return np.asarray(split.frequencies_hz[peaks[np.argsort(-found["peak_heights"])]])
