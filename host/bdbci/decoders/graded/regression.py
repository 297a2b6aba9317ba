"""The two regressions. Libraries fit them; applying them needs only their arrays.

Both take features [row, window, channel].
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bdbci.decoders.graded.activity import Floats
from bdbci.errors import BdbciError

_MOST_SVR_ROWS = 12_000  # The time to fit grows with their square.
_BETA_MARGIN = 0.05  # of the range, since a beta distribution cannot reach 0 or 1
_CORRELATED_BLOCKS = 50


class SupportVectors(NamedTuple):
    """intercept + sum(weights x exp(-|x - vectors|^2)), where x is the features on `axes`."""

    axes: Floats  # [channel, axis], with the kernel's width folded in
    vectors: Floats  # [vector, window x axis]
    weights: Floats
    intercept: Floats

    def predict(self, features: Floats) -> Floats:
        points = (features @ self.axes).reshape(len(features), -1)
        squares = (points**2).sum(axis=1)[:, None] + (self.vectors**2).sum(axis=1)
        distances = squares - 2 * points @ self.vectors.T
        return np.asarray(np.exp(-distances) @ self.weights + self.intercept)


class Beta(NamedTuple):
    """The logit of the target's place between `bounds` is linear in the features."""

    weights: Floats  # [channel]
    intercept: Floats
    bounds: Floats
    p_values: Floats  # [channel], two-sided, for a weight of zero

    def predict(self, features: Floats) -> Floats:
        low, high = self.bounds
        return np.asarray(
            low + (high - low) * expit(features[:, 0] @ self.weights + self.intercept)
        )


def fit_support_vectors(features: Floats, target: Floats, components: int | None) -> SupportVectors:
    """On so many principal components; or, with None, on every channel with libsvm's defaults."""
    from sklearn.svm import SVR

    every = -(-len(target) // _MOST_SVR_ROWS)
    features, target = features[::every], target[::every]
    if components is None:
        axes, cost = np.eye(features.shape[2]) / np.sqrt(features[0].size), 1.0
    else:
        covariance = np.atleast_2d(np.cov(features[:, :3].mean(axis=1), rowvar=False))
        axes, cost = np.linalg.eigh(covariance)[1][:, ::-1][:, :components], 3.0
        axes = axes / np.sqrt(2 * (features @ axes).var(axis=0).sum())
    mean, spread = target.mean(), target.std() or 1.0
    points = (features @ axes).reshape(len(features), -1)
    fitted = SVR(C=cost, gamma=1.0).fit(points, (target - mean) / spread)
    weights, intercept = fitted.dual_coef_[0] * spread, fitted.intercept_[0] * spread + mean
    return SupportVectors(axes, fitted.support_vectors_, weights, np.array(intercept))


def fit_beta(features: Floats, target: Floats, independent_rows: bool) -> Beta:
    """Maximum likelihood with a logit link (Ferrari and Cribari-Neto 2004).

    Smoothing makes neighbouring rows alike, so unless `independent_rows` is claimed the p-values
    come from Newey and West's sandwich over 5 s.
    """
    from scipy.stats import norm
    from statsmodels.othermod.betareg import BetaModel
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    margin = _BETA_MARGIN * (np.ptp(target) or 1.0)
    low, high = target.min() - margin, target.max() + margin
    used = _distinct_columns(features[:, 0])
    design = np.column_stack([np.ones(len(target)), features[:, 0, used]])
    model = BetaModel((target - low) / (high - low), design)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # Convergence is judged below.
        try:
            fitted = model.fit(method="newton", maxiter=50, disp=False)
            covariance = np.linalg.inv(-model.hessian(fitted.params))
        except np.linalg.LinAlgError:
            fitted = None
    if fitted is None or not fitted.mle_retvals["converged"] or not np.isfinite(covariance).all():
        raise BdbciError(
            f"beta regression did not converge on {len(target)} rows of {len(used)} channels. "
            "Give more data or fewer --channels, or use --regression svr."
        )
    if not independent_rows:
        scores = S_hac_simple(model.score_obs(fitted.params), nlags=_CORRELATED_BLOCKS)
        covariance = covariance @ scores @ covariance
    z_scores = fitted.params / np.sqrt(np.diag(covariance))
    weights, p_values = np.zeros(features.shape[2]), np.ones(features.shape[2])
    weights[used], p_values[used] = fitted.params[1:-1], 2 * norm.sf(abs(z_scores[1:-1]))
    return Beta(weights, np.array(fitted.params[0]), np.array([low, high]), p_values)


def _distinct_columns(values: Floats) -> list[int]:
    """Leaves out a channel that is constant, or a sum of others as under a common reference."""
    from scipy.linalg import qr

    triangle, order = qr(values - values.mean(axis=0), mode="r", pivoting=True)
    sizes = abs(np.diag(triangle))
    return sorted(order[: np.count_nonzero(sizes > 1e-6 * sizes[0])].tolist())
