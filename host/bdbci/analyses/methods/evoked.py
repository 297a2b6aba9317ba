"""Somatosensory evoked potentials, after Liu et al."""

import numpy as np

from bdbci.analyses.methods.arrays import Flags, Floats, divide
from bdbci.analyses.methods.statistics import bootstrap_weights, sequential_p

COMPONENTS_MS = {"early": (15.0, 35.0), "late": (40.0, 80.0)}
FEWEST_TRIALS = 8


def amplitude(trials: Floats, rng: np.random.Generator) -> tuple[float, float, float, float]:
    """(amplitude, low, high, noise) of one component in trials [trial, sample].

    amplitude = mean_t |mean_i x_i(t)|, with the 95% percentile bootstrap interval over trials.
    Noise alone gives an amplitude above 0; `noise` is that amplitude, from the trials' scatter.
    """
    average = trials.mean(0)
    resampled = bootstrap_weights(len(trials), rng) @ trials
    low, high = np.percentile(np.abs(resampled).mean(1), [2.5, 97.5])
    noise = np.abs(resampled - average).mean()
    return float(np.abs(average).mean()), float(low), float(high), float(noise)


def growth_p(earlier: Floats, later: Floats, rng: np.random.Generator) -> float:
    """The one-sided p that the response in `later` [trial, sample] exceeds that in `earlier`.

    The amplitude of an average grows with noise and with fewer trials, so it is not what is
    compared. The statistic is E_later - E_earlier, where the energy E is the mean over pairs i != j
    of <x_i, x_j>, to which noise adds nothing. Permuting trials between dates is exact only if the
    dates have the same noise. So p is the larger of that test's, and of one that gives both dates
    the larger energy and flips the signs of each date's own residuals.
    """
    trials = np.vstack([earlier, later])
    is_later = (np.arange(len(trials)) >= len(earlier)).astype(float)
    before, after = _energy(trials, np.array([1 - is_later, is_later]))
    common = max(before, after, 0.0)

    def permuted(n: int) -> Floats:
        member = rng.permuted(np.tile(is_later, (n, 1)), axis=1)
        return _energy(trials, member) - _energy(trials, 1 - member)

    def flipped(n: int) -> Floats:
        return _flipped_energy(later, common, n, rng) - _flipped_energy(earlier, common, n, rng)

    return max(sequential_p(after - before, null) for null in (permuted, flipped))


def _energy(trials: Floats, member: Floats) -> Floats:
    """E [draw] of the trials that each row of `member` [draw, trial] marks with 1."""
    n = member.sum(1)
    return np.asarray(
        (((member @ trials) ** 2).sum(1) - member @ (trials**2).sum(1)) / (n * (n - 1))
    )


def _flipped_energy(trials: Floats, energy: float, draws: int, rng: np.random.Generator) -> Floats:
    """E [draw] as it would scatter, with this date's noise and waveform, about a true `energy`."""
    n, average = len(trials), trials.mean(0)
    response = average * np.sqrt(np.nan_to_num(divide(energy, average @ average)))
    residuals = (trials - average) / np.sqrt(n * (n - 1))
    noise = rng.choice([-1.0, 1.0], (draws, n)) @ residuals
    return np.asarray(((response + noise) ** 2).sum(1) - (residuals**2).sum())


def without_hum(x: Floats, quiet: Flags, rate_hz: float) -> Floats:
    """x [channel, sample] less 50 Hz, 60 Hz and harmonics, as fitted to the `quiet` samples.

    Stimuli at 2 Hz keep step with the mains, which then survives averaging; and a notch filter
    would make the response ring. The stimuli's own spectral lines hide which mains it is, so both
    go. The fit is to differences, so that slow waves do not leak in.
    """
    lines_hz = np.unique(np.outer([50, 60], np.arange(1, 9)))
    angles = (
        2 * np.pi * np.outer(lines_hz[lines_hz < 0.49 * rate_hz] / rate_hz, np.arange(len(quiet)))
    )
    waves = np.vstack([np.sin(angles), np.cos(angles)])
    used = quiet[1:] & quiet[:-1]
    return np.asarray(x - np.diff(x)[:, used] @ np.linalg.pinv(np.diff(waves)[:, used]) @ waves)


def bridge(x: Floats, first: int, end: int) -> None:
    """Replace x[:, first:end] by a straight line, so that a stimulus artifact cannot ring."""
    x[:, first - 1 : end + 1] = np.linspace(x[:, first - 1], x[:, end], end - first + 2, axis=1)
