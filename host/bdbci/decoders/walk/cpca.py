"""Classwise PCA, then LDA and a pooled-variance Bayes classifier in each of the two subspaces.

Das and Nenadic 2009, as used by Lim et al. 2026 (doi:10.1016/j.brs.2026.103065).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

Floats = NDArray[np.float64]


class Subspaces(NamedTuple):
    """Subspace s gives the log-odds of MOVE as `weights[s] @ (x - centre) + bias[s]`."""

    weights: Floats  # [2, feature]
    centre: Floats  # [feature]
    bias: Floats  # [2]

    def evidence_by_subspace(self, features: Floats) -> Floats:
        """From [row, feature] to [row, 2]."""
        return np.asarray((features - self.centre) @ self.weights.T + self.bias)

    def evidence(self, features: Floats) -> Floats:
        """The log-odds from the subspace with the larger posterior ratio, as [row]."""
        idle, move = self.evidence_by_subspace(features).T
        return np.asarray(np.where(np.abs(move) > np.abs(idle), move, idle))


def class_basis(covariance: Floats, mean_difference: Floats) -> Floats:
    """Orthonormal [feature, k]: the axes whose eigenvalue is above the mean of the non-zero ones,
    and the direction between the class means."""
    values, vectors = np.linalg.eigh(covariance)
    non_zero = values[values > values[-1] * len(values) * np.finfo(float).eps]
    axes = vectors[:, values > non_zero.mean()] if len(non_zero) else vectors[:, :0]
    rest = mean_difference - axes @ (axes.T @ mean_difference)
    if np.linalg.norm(rest) <= 1e-10 * np.linalg.norm(mean_difference):
        return axes
    return np.column_stack([axes, rest / np.linalg.norm(rest)])


def fit_subspaces(
    features: Floats, moving: NDArray[np.bool_], shrinkages: Sequence[float] | None = None
) -> list[Subspaces]:
    """Fit on [row, feature], with at least two rows of each class.

    With no shrinkages this is the paper's classifier. With some, there is one classifier for each:
    features are first scaled to unit variance within the classes, LDA's covariance S becomes
    (1 - shrinkage) S + shrinkage I, and the classes count as equally likely.
    """
    rows = np.array([np.count_nonzero(~moving), np.count_nonzero(moving)])
    priors = rows / rows.sum()
    means = np.stack([features[~moving].mean(axis=0), features[moving].mean(axis=0)])
    deviations = (features[~moving] - means[0], features[moving] - means[1])
    scatters = np.stack([each.T @ each for each in deviations])
    scale = np.ones(features.shape[1])
    if shrinkages is not None:
        scale = np.sqrt(np.diag(scatters.sum(axis=0)) / rows.sum()) + 1e-9
    scatters /= np.outer(scale, scale)
    difference = (means[1] - means[0]) / scale
    within = scatters.sum(axis=0) / rows.sum()
    pooled = np.tensordot(priors / (rows - 1), scatters, axes=1)
    bases = [class_basis(scatter, difference) for scatter in scatters]
    projected = [(basis, basis.T @ within @ basis) for basis in bases]
    bias = np.full(2, np.log(priors[1] / priors[0]) if shrinkages is None else 0.0)

    fits = []
    for shrinkage in shrinkages or (0.0,):
        weights = []
        for basis, covariance in projected:
            shrunk = (1 - shrinkage) * covariance + shrinkage * np.eye(len(covariance))
            axis = basis @ linalg.lstsq(shrunk, basis.T @ difference, lapack_driver="gelsy")[0]
            variance = axis @ pooled @ axis
            weights.append(axis * (axis @ difference) / variance if variance > 0 else 0 * axis)
        fits.append(Subspaces(np.stack(weights) / scale, means.mean(axis=0), bias))
    return fits
