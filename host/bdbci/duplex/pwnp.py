"""Pre-whitening and null projection, after Lim et al. 2020 (doi:10.1109/EMBC44109.2020.9175760).

With m and C the mean and covariance at rest, and U the leading principal axes of the stimulated
data once whitened by C^(-1/2), the cleaned signal is C^(1/2) (I - U U') C^(-1/2) (x - m) + m.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from bdbci.errors import BdbciError

Floats = NDArray[np.float64]

_RIDGE = 1e-4  # of the mean variance; a re-referenced recording's covariance is singular
_LEAST_EXCESS = 1.5


class Projection(NamedTuple):
    mean: Floats  # [channel]
    estimators: Floats  # [source, channel]: U' C^(-1/2)
    patterns: Floats  # [source, channel]: U' C^(1/2)

    def apply(self, signal: Floats) -> Floats:
        """For [frame, channel]."""
        return np.asarray(signal - (signal - self.mean) @ self.estimators.T @ self.patterns)


def covariance(signal: Floats) -> Floats:
    """Of [frame, channel], and never singular."""
    plain = np.atleast_2d(np.cov(signal.T))
    return np.asarray(plain + _RIDGE * plain.diagonal().mean() * np.eye(len(plain)))


def fit_projection(rest: Floats, stimulated: Floats, most_rank: int) -> Projection:
    """From two [frame, channel] arrays. The sources come strongest first.

    An axis counts as artifact if its whitened variance is half as much again as the largest that
    chance would give, which is about (1 + sqrt(channels / frames))^2.
    """
    frames, channels = min(len(rest), len(stimulated)), rest.shape[1]
    if frames <= channels or not np.ptp(rest, axis=0).any():
        raise BdbciError(
            f"got {len(rest)} frames at rest and {len(stimulated)} with stimulation; whitening "
            f"needs more than {channels} of each, which are not flat. Record for longer."
        )
    mean, at_rest = rest.mean(axis=0), covariance(rest)
    centred = stimulated - mean
    variances, axes = linalg.eigh(centred.T @ centred / len(centred), at_rest)
    strong = variances > _LEAST_EXCESS * (1 + np.sqrt(channels / frames)) ** 2
    estimators = axes.T[strong][::-1][:most_rank]
    return Projection(mean, estimators, estimators @ at_rest)
