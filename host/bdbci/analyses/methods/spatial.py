"""Covariance between channels: its fall with distance, and its change between recordings."""

from collections.abc import Iterable

import numpy as np
from scipy import linalg

from bdbci.analyses.methods.arrays import Floats, divide, mean_present

_MOST_BINS = 12


def correlation(chunks: Iterable[Floats]) -> tuple[Floats, Floats]:
    """Pearson's r [channel, channel] and SD [channel] of high-passed chunks [channel, sample].

    Each pair uses the samples that both channels have.
    """
    n = sums = squares = products = np.zeros(())
    for chunk in chunks:
        present, x = np.isfinite(chunk).astype(float), np.nan_to_num(chunk)
        n = n + present @ present.T
        sums = sums + x @ present.T
        squares = squares + x**2 @ present.T
        products = products + x @ x.T
    means = divide(sums, n)
    variances = np.maximum(divide(squares, n) - means**2, 0)
    r = divide(divide(products, n) - means * means.T, np.sqrt(variances * variances.T))
    return np.clip(r, -1, 1), np.sqrt(np.diag(variances))


def by_distance(distances: Floats, r: Floats) -> tuple[Floats, Floats]:
    """The mean distance and the mean r [bin] of pairs [pair], in bins of equal width."""
    width = distances.max() / _MOST_BINS or 1.0
    bins = np.unique(np.round(distances / width), return_inverse=True)[1]
    counts = np.bincount(bins)
    return np.bincount(bins, distances) / counts, np.bincount(bins, r) / counts


def half_distance(distances: Floats, r: Floats) -> float:
    """Where the curve of `by_distance` first falls through 0.5; NaN if that was not seen."""
    below = np.flatnonzero(r < 0.5)
    if len(below) == 0 or below[0] == 0:
        return np.nan
    pair = [below[0], below[0] - 1]
    return float(np.interp(0.5, r[pair], distances[pair]))


def gaussian_divergence(features: Floats, reference: Floats) -> Floats:
    """KL(features || reference) [...] in nats, of a Gaussian for each feature of [window, ...].

    KL = (v / v0 + (m - m0)^2 / v0 - 1 - log(v / v0)) / 2. A shift of one SD gives 0.5.
    """
    mean, reference_mean = mean_present(features), mean_present(reference)
    reference_variance = mean_present((reference - reference_mean) ** 2)
    ratio = divide(mean_present((features - mean) ** 2), reference_variance)
    shift = divide((mean - reference_mean) ** 2, reference_variance)
    return np.asarray((ratio + shift - 1 - np.log(np.where(ratio > 0, ratio, np.nan))) / 2)


def riemann_distance(covariance: Floats, reference: Floats) -> float:
    """sqrt(sum log^2 eigenvalue(reference^-1 covariance)): equation 4 of Liu et al.

    Both are [channel, channel]. Directions in which the reference has no variance, as after an
    average reference, are left out.
    """
    variances, axes = linalg.eigh(reference)
    kept = variances > 1e-6 * variances.max()
    whiten = axes[:, kept] / np.sqrt(variances[kept])
    eigenvalues = np.maximum(linalg.eigvalsh(whiten.T @ covariance @ whiten), 1e-6)
    return float(np.sqrt((np.log(eigenvalues) ** 2).sum()))
