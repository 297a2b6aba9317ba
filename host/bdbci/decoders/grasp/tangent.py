"""Covariances as vectors. Those given to these functions are [window, signal, signal].

Equations 4 and 7 of Liu et al. 2024 are misprinted; the standard ones are used. With G the
Riemannian mean, the vector of C is log(G^-1/2 C G^-1/2), and its length is C's distance from G.
"""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Of the mean eigenvalue. Half a second of a narrow band does not fill all its dimensions, and the
# device's logarithm needs a bounded condition number.
RIDGE = 0.02
_MOST_FOR_A_MEAN = 200
_LEAST_POWER = 1e-30


class Tangent(NamedTuple):
    vectors: Floats  # [window, lower triangle], with sqrt(2) on the entries off the diagonal
    level: Floats  # the logarithm of the mean eigenvalue
    spread: Floats  # the distance from the reference, once the level is taken away


def triangle(size: int) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """The row, column and factor of each entry of a vector."""
    rows, columns = np.tril_indices(size)
    return rows, columns, np.where(rows == columns, 1, np.sqrt(2))


def to_tangent(covariances: Floats, projection: Floats) -> Tangent:
    """`projection` [size, signal] takes the reference to the identity."""
    projected = projection @ covariances @ projection.T
    values, axes = np.linalg.eigh(with_ridge(projected))
    logs, level = np.log(values), np.log(_mean_eigenvalue(projected))
    rows, columns, factors = triangle(len(projection))
    matrices = axes * logs[:, None] @ axes.transpose(0, 2, 1)
    spread = np.linalg.norm(logs - level[:, None], axis=1)
    return Tangent(matrices[:, rows, columns] * factors, level, spread)


def with_ridge(covariances: Floats) -> Floats:
    ridge = RIDGE * _mean_eigenvalue(covariances)[:, None, None] * np.eye(covariances.shape[1])
    return np.asarray(covariances + ridge)


def whitening(covariances: Floats, kept_variance: float) -> Floats:
    """[size, signal]. Signals are first given equal power, or the slow bands would be all of it."""
    scales = np.maximum(np.median(np.diagonal(covariances, 0, 1, 2), axis=0), _LEAST_POWER) ** -0.5
    scaled = covariances * np.outer(scales, scales)
    # Each window counts equally, so that artifacts do not set the axes.
    values, axes = np.linalg.eigh((scaled / _mean_eigenvalue(scaled)[:, None, None]).mean(axis=0))
    kept = np.cumsum(values) > (1 - kept_variance) * values.sum()
    return np.asarray((axes[:, kept] / np.sqrt(values[kept])).T * scales)


def fit_projection(covariances: Floats, kept_variance: float) -> Floats:
    """Whitening, and then the inverse square root of the Riemannian mean."""
    white = whitening(covariances, kept_variance)
    values, axes = np.linalg.eigh(_mean(with_ridge(white @ _some(covariances) @ white.T)))
    return np.asarray(axes / np.sqrt(values) @ axes.T @ white)


def distinctiveness(first: Floats, second: Floats) -> float:
    """The distance between two classes' means, over their mean dispersion (equation 5)."""
    from pyriemann.geometry.distance import distance_riemann

    classes = [_some(first), _some(second)]
    means = [_mean(each) for each in classes]
    spreads = [distance_riemann(*pair).mean() for pair in zip(classes, means, strict=True)]
    return float(distance_riemann(*means) / max(np.mean(spreads), 1e-9))


def _mean(covariances: Floats) -> Floats:
    from pyriemann.geometry.mean import mean_riemann  # Only training needs it, and it is heavy.

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Convergence")  # Any point near the mean serves as well.
        return np.asarray(mean_riemann(covariances, tol=1e-2, maxiter=10))


def _some(covariances: Floats) -> Floats:
    return covariances[:: -(-len(covariances) // _MOST_FOR_A_MEAN)]


def _mean_eigenvalue(covariances: Floats) -> Floats:
    return np.asarray(np.maximum(np.diagonal(covariances, 0, 1, 2).mean(axis=1), _LEAST_POWER))
