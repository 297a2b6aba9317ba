"""Phase-amplitude coupling by the modulation index of Tort et al. 2010."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from bdbci.analyses.methods.arrays import Floats, Ints, divide, mean_present, runs_of
from bdbci.analyses.methods.spectra import Band, near_mains, windows_of
from bdbci.analyses.methods.statistics import sequential_p

N_BINS = 20
STEP_S = 0.2
STEPS_A_WINDOW = 5
_NO_BIN = N_BINS  # Where missing samples are counted.
_SEGMENT_STEPS, _MOST_SEGMENTS, _FEWEST_SEGMENTS = 10, 20, 3
_SHIFTS = 8


class Coupling(NamedTuple):
    overall: float  # the index of the whole signal
    chance_index: float  # the mean of its surrogates
    p: float
    distribution: Floats  # [bin], from -180 degrees up; sums to 1
    times_s: Floats  # [window], the centres
    sliding: Floats  # [window]
    sliding_chance: float  # the 95th percentile of windows with the amplitude shifted in time


def modulation_index(mean_amplitudes: Floats) -> Floats:
    """MI = (log N + sum_j P_j log P_j) / log N of amplitudes [..., bin] scaled to sum to 1."""
    shares = divide(mean_amplitudes, mean_amplitudes.sum(-1, keepdims=True))
    return np.asarray(1 - special.entr(shares).sum(-1) / np.log(mean_amplitudes.shape[-1]))


def coupling(
    x: Floats,
    rate_hz: float,
    rng: np.random.Generator,
    phase_hz: Band = (1.0, 4.0),
    amplitude_hz: Band = (70.0, 450.0),
    mains_hz: float | None = None,
) -> Coupling:
    """Coupling in x [sample], overall and in 1 s windows every 0.2 s (Shawki et al. 2025).

    A surrogate turns the phase of each of up to 20 segments by its own random angle. That keeps
    both signals' drift and autocorrelation and, unlike a shift in time, also breaks the coupling
    to a strictly periodic rhythm.
    """
    phase, amplitude, slow_hz = phase_and_amplitude(x, rate_hz, phase_hz, amplitude_hz, mains_hz)
    step = round(STEP_S * slow_hz)
    n_steps = len(phase) // step
    phase, amplitude = phase[: n_steps * step], amplitude[: n_steps * step]
    bins = np.minimum((phase + np.pi) * (N_BINS / (2 * np.pi)), N_BINS - 1)
    cells = np.nan_to_num(bins, nan=_NO_BIN).astype(np.intp)
    cells += np.repeat(np.arange(n_steps) * (N_BINS + 1), step)

    def per_step(weights: Floats | None) -> Floats:
        table = np.bincount(cells, weights, n_steps * (N_BINS + 1))
        return table.reshape(n_steps, N_BINS + 1).astype(float)

    sums, counts = per_step(amplitude), per_step(None)
    sums, counts, broken = sums[:, :N_BINS], counts[:, :N_BINS], counts[:, _NO_BIN] > 0
    counts[broken] = np.nan
    window_counts = _per_window(counts)
    sliding = modulation_index(divide(_per_window(sums), window_counts))
    shifted = [
        modulation_index(
            divide(_per_window(per_step(np.roll(amplitude, by))[:, :N_BINS]), window_counts)
        )
        for by in (rng.uniform(0.1, 0.9, _SHIFTS) * len(amplitude)).astype(int)
    ]
    chance = np.concatenate(shifted)
    chance = chance[~np.isnan(chance)]
    means = divide(sums[~broken].sum(0), counts[~broken].sum(0))
    index = float(modulation_index(means))
    return Coupling(
        index,
        *_against_surrogates(index, sums[~broken], counts[~broken], rng),
        distribution=divide(means, means.sum()),
        times_s=(np.arange(len(sliding)) + STEPS_A_WINDOW / 2) * step / slow_hz,
        sliding=sliding,
        sliding_chance=float(np.percentile(chance, 95)) if len(chance) else np.nan,
    )


def preferred_phase_deg(distribution: Floats) -> float:
    """The phase at which the amplitude is largest; 0 is the slow wave's crest."""
    return float(np.angle(distribution @ np.exp(1j * np.radians(bin_centres_deg())), deg=True))


def bin_centres_deg() -> Floats:
    return (np.arange(N_BINS) + 0.5) * 360 / N_BINS - 180


def _per_window(per_step: Floats) -> Floats:
    return np.asarray(windows_of(per_step.T, STEPS_A_WINDOW, 1).sum(-1).T)


def _against_surrogates(
    index: float, sums: Floats, counts: Floats, rng: np.random.Generator
) -> tuple[float, float]:
    n_segments = min(len(sums) // _SEGMENT_STEPS, _MOST_SEGMENTS)
    if n_segments < _FEWEST_SEGMENTS:
        return np.nan, np.nan
    starts = np.arange(n_segments) * len(sums) // n_segments
    turned: Ints = (np.arange(N_BINS)[:, None] + np.arange(N_BINS)) % N_BINS
    # [segment, turn, sums or counts, bin]
    tables = np.stack([np.add.reduceat(each, starts)[:, turned] for each in (sums, counts)], 2)

    def draw(n: int) -> Floats:
        turns = rng.integers(N_BINS, size=(n_segments, n))
        total = np.zeros((n, 2, N_BINS))
        for table, turn in zip(tables, turns, strict=True):
            total += table[turn]
        return modulation_index(divide(total[:, 0], total[:, 1]))

    return float(mean_present(draw(200))), sequential_p(index, draw)


def phase_and_amplitude(
    x: Floats, rate_hz: float, phase_hz: Band, amplitude_hz: Band, mains_hz: float | None = None
) -> tuple[Floats, Floats, float]:
    """The slow band's phase and the fast band's envelope [sample], and their sampling rate.

    One FFT serves the zero-phase Butterworth filters, the Hilbert transforms and, for fast
    recordings, a drop in rate. Half a slow cycle at each end of a stretch is NaN, because an edge
    disturbs both signals at once and would pass for coupling.
    """
    every = max(1, int(rate_hz / max(1000.0, 2.2 * amplitude_hz[1])))
    slow_hz = rate_hz / every
    phase, amplitude = np.full((2, len(x) // every), np.nan)
    edge = round(slow_hz / phase_hz[0] / 2)
    present = np.isfinite(x[: len(phase) * every].reshape(-1, every).sum(1))
    for first, end in runs_of(present, 4 * edge):
        stretch = x[first * every : end * every]
        if np.ptp(stretch) == 0:
            continue
        pad = 4 * edge
        length = fft.next_fast_len(end - first + 2 * pad, real=True)
        ends = (pad * every, (length - pad) * every - len(stretch))
        padded = np.pad((stretch - stretch.mean()).astype(np.float32), ends, "reflect")
        spectrum = fft.rfft(padded)[: length // 2]
        kept = slice(pad + edge, pad + end - first - edge)
        slow = fft.ifft(spectrum * _gain(length, slow_hz, phase_hz, None), length)
        fast = fft.ifft(spectrum * _gain(length, slow_hz, amplitude_hz, mains_hz), length)
        phase[first + edge : end - edge] = np.angle(slow[kept])
        amplitude[first + edge : end - edge] = np.abs(fast[kept]) / every
    return phase, amplitude, slow_hz


@lru_cache(maxsize=2)
def _gain(length: int, rate_hz: float, band_hz: Band, mains_hz: float | None) -> Floats:
    """Twice the squared gain of a fourth-order Butterworth band-pass, at positive frequencies."""
    f = np.maximum(np.arange(length // 2) * rate_hz / length, 1e-6)
    w, (low, high) = (np.tan(np.pi * np.asarray(hz) / rate_hz) for hz in (f, band_hz))
    gain = 2 / (1 + ((w**2 - low * high) / (w * (high - low))) ** 8)
    gain[near_mains(f, mains_hz, 1.5) | (gain < 1e-12)] = 0
    return np.asarray(gain, np.float32)
