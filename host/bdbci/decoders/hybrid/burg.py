"""Burg's autoregressive spectrum, for many windows at once."""

from typing import NamedTuple

import numpy as np

from bdbci.decoders.level import TINY_POWER, Floats

ORDER = 16


class Autoregression(NamedTuple):
    coefficients: Floats  # [window, 1 + order] of the prediction error filter, starting with 1
    residual: Floats  # [window]: the variance of the last forward and backward errors
    variance: Floats  # [window]: that of the signal

    def density(self, hz: Floats, rate_hz: float) -> Floats:
        """One-sided, as [window, frequency], in the signal's unit squared a Hz."""
        delays = np.exp(-2j * np.pi * np.outer(np.arange(ORDER + 1), hz) / rate_hz)
        response = np.abs(self.coefficients @ delays) ** 2
        return np.asarray(2 / rate_hz * self.residual[:, None] / (response + TINY_POWER))


def burg(windows: Floats) -> Autoregression:
    """Fit each row of [window, sample], less its mean."""
    forward = backward = windows - windows.mean(axis=1, keepdims=True)
    coefficients = np.eye(1, ORDER + 1).repeat(len(windows), axis=0)
    variances = []
    for stage in range(1, ORDER + 1):
        forward, backward = forward[:, 1:], backward[:, :-1]
        energy = _dot(forward, forward) + _dot(backward, backward) + TINY_POWER
        k = -2 * _dot(forward, backward) / energy
        forward, backward = forward + k * backward, backward + k * forward
        coefficients[:, : stage + 1] += k * coefficients[:, stage::-1]
        variances.append(energy[:, 0] / (2 * forward.shape[1]))
    return Autoregression(coefficients, (1 - k[:, 0] ** 2) * variances[-1], variances[0])


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ws,ws->w", first, second)[:, None])
