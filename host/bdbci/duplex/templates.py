"""Fitting each leg's artifact as a few shapes that all channels share.

Nothing is assumed of the waveform but that it is smooth, that pulses add, and that what outlasts
the table decays. The regression is pre-whitened, so it is most exact where the brain is weakest.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, linalg, signal, sparse

from bdbci.duplex.design import Floats, LegDesign, shape_count, span_us, step_rate
from bdbci.duplex.pwnp import covariance
from bdbci.duplex.trains import Train, during
from bdbci.signals.frontend import Frontend
from bdbci_core.twins.clean import LEAD_US, MAX_TRACKED, SHAPES, STEPS, TAILS

Rows = NDArray[np.bool_]

_WHITENING_ORDER = 6
_WHITENING_FLOOR = 1e-4  # of the variance, so that an empty band does not get all the weight
_LEAKS = 0.5 ** np.arange(1, TAILS + 1)
# In steps of the table. The waveform is sharpest just after the pulse begins, at step 8.
_KNOTS = np.r_[0:6:2, 6:16, 16:40:2, 40 : STEPS + 1 : 4].astype(np.float64)
_SMOOTHING, _RIDGE = 1e-3, 1e-8  # of the regressors' mean energy
_DRIFT_KNOT_S, _DRIFT_SHAPES = 5.0, 3
_SLOW_HZ, _SLOW_SHAPES = 6.0, 2


def whitening_filter(rest: Floats) -> Floats:
    """One prediction-error filter for all of [frame, channel]."""
    scaled = (rest - rest.mean(axis=0)) / rest.std(axis=0)
    lags = range(_WHITENING_ORDER + 1)
    moments = np.array([np.vdot(scaled[lag:], scaled[: len(scaled) - lag]) for lag in lags])
    moments[0] *= 1 + _WHITENING_FLOOR
    return np.append(1, -linalg.solve_toeplitz(moments[:-1], moments[1:]))


def whiten(values: Floats, taps: Floats) -> Floats:
    return np.asarray(signal.lfilter(taps, 1, values, axis=0))


class Regression:
    """A calibration's regressors, from which templates are fitted on any of its frames."""

    def __init__(
        self, counts: Floats, rest: Rows, trains: Sequence[Train], frontend: Frontend, taps: Floats
    ) -> None:
        frames, rate_hz, self._shape_count = len(counts), frontend.rate_hz, shape_count(frontend)
        self._low_pass = signal.butter(2, _SLOW_HZ, fs=rate_hz, output="sos")
        self._legs = sorted({train.leg for train in trains})
        by_leg = [[train for train in trains if train.leg == leg] for leg in self._legs]
        self._periods_us = [its[0].period_us for its in by_leg]
        self._pulsing = [during(its, frames, rate_hz, 0, 0) for its in by_leg]
        self._basis, self._roughness = _basis(rate_hz)
        self._plain = [_regressors(its, frames, rate_hz, self._basis) for its in by_leg]
        self._white = [whiten(each, taps) for each in self._plain]
        self._target = whiten(counts - counts[rest].mean(axis=0), taps)
        self._root = linalg.cholesky(covariance(self._target[rest]))
        self._drifts = _drifts(np.any(self._pulsing, axis=0), rate_hz)

    def fit(self, rows: Rows) -> dict[int, LegDesign]:
        """A first fit finds the shapes. The second lets their sizes drift, or a train's passing
        gain would be mistaken for a feature of the waveform at that train's phase."""
        white = [each[rows] for each in self._white]
        grams = [each.T @ each for each in white]
        drifting: list[Floats] = []
        for each, gram, first in zip(white, grams, self._solve(white, rows), strict=True):
            leading = each @ self._reduce(first, gram)[0][:_DRIFT_SHAPES].T
            drifting += [shape[:, None] * self._drifts[rows] for shape in leading.T]
        templates = self._solve(white + drifting, rows)
        return {leg: self._design(i, templates[i], grams[i]) for i, leg in enumerate(self._legs)}

    def _solve(self, columns: list[Floats], rows: Rows) -> list[Floats]:
        """Each leg's coefficients, as [regressor, channel]. Its columns must come first."""
        design, size = np.hstack(columns), self._basis.shape[1]
        gram = design.T @ design
        penalty = np.diag(_RIDGE * gram.diagonal() + 1e-12)
        parts = [slice(i * size, (i + 1) * size) for i in range(len(self._legs))]
        for part in parts:
            penalty[part, part] += gram.diagonal()[part].mean() * self._roughness
        solution = linalg.cho_solve(
            linalg.cho_factor(gram + penalty), design.T @ self._target[rows]
        )
        return [solution[part] for part in parts]

    def _reduce(self, template: Floats, gram: Floats) -> tuple[Floats, Floats]:
        """The shapes [shape, regressor] and weights [shape, channel] that lose least of it."""
        white = linalg.solve_triangular(self._root, template.T, trans="T")
        axes = linalg.eigh(white @ gram @ white.T)[1].T[::-1][: self._shape_count]
        return axes @ white, axes @ self._root

    def _design(self, index: int, template: Floats, gram: Floats) -> LegDesign:
        shapes, weights = self._reduce(template, gram)
        splines = self._basis[: STEPS + 1, :-TAILS]
        # Few channels give few shapes. Derivatives fill the rest, and let tracking shift the time.
        while len(shapes) < MAX_TRACKED:
            slope = np.gradient(splines @ shapes[-len(template.T), :-TAILS])
            extra = np.append(linalg.lstsq(splines, slope)[0], np.zeros(TAILS))
            extra -= (shapes @ gram @ extra / (shapes @ gram * shapes).sum(axis=1)) @ shapes
            shapes, weights = np.vstack([shapes, extra]), np.pad(weights, ((0, 1), (0, 0)))
        if self._shape_count > SHAPES:
            shapes, weights = self._untrack_slow_parts(self._plain[index], shapes, weights)
        waves = self._plain[index] @ shapes.T
        steps = np.diff(waves, axis=0)[self._pulsing[index][1:]]
        return LegDesign(
            period_us=self._periods_us[index],
            shapes=shapes @ self._basis.T,
            weights=weights,
            peaks=np.abs(waves).max(axis=0),
            slopes=np.sqrt(np.mean(steps**2, axis=0)),
            tracked=MAX_TRACKED,
        )

    def _untrack_slow_parts(
        self, regressors: Floats, shapes: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """Give them shapes of their own, or each move of a weight would be a step in the signal."""
        slow = signal.sosfiltfilt(self._low_pass, regressors, axis=0)
        tracked, others = np.split(shapes, [MAX_TRACKED])
        mixes = linalg.lstsq(slow[:, -TAILS:], slow @ tracked.T, cond=1e-4)[0]
        shares = linalg.svd(slow[:, -TAILS:] @ mixes, full_matrices=False)[2][:_SLOW_SHAPES]
        apart = np.pad(shares @ mixes.T, ((0, 0), (shapes.shape[1] - TAILS, 0)))
        shapes = np.vstack([tracked - shares.T @ apart, apart, others])
        weights = np.insert(weights, MAX_TRACKED, shares @ weights[:MAX_TRACKED], axis=0)
        return shapes[: self._shape_count], weights[: self._shape_count]


def _basis(rate_hz: float) -> tuple[Floats, Floats]:
    """What each regressor is, as [table and mix, regressor]; and the penalty on their bends.

    Splines span the table. Each tail comes with a table that hides its first part, where sharing
    a pulse between two frames leaves corners that no spline could mend.
    """
    steps = np.arange(STEPS + 1.0)
    knots = np.pad(_KNOTS, 3, mode="edge")
    splines = interpolate.BSpline.design_matrix(steps, knots, 3).toarray()[:, 2:-2]
    ages = (steps * 2**20 / step_rate(rate_hz) - LEAD_US) * rate_hz / 1e6
    whole = np.arange(np.ceil(ages[-1]) + 1)
    responses = [np.append(0, leak * (1 - leak) ** whole[:-1]) for leak in _LEAKS]
    tails = np.column_stack([np.interp(ages, whole, response) for response in responses])
    hidden = np.cos(np.pi / 2 * (2 * steps / STEPS - 1).clip(0))[:, None] ** 2
    basis = linalg.block_diag(splines, np.eye(TAILS))
    basis[: STEPS + 1, -TAILS:] = -hidden * tails
    bends = np.diff(splines, 4, axis=0)
    roughness = linalg.block_diag(_SMOOTHING * bends.T @ bends, np.zeros((TAILS, TAILS)))
    return basis, roughness + _RIDGE * np.eye(len(roughness))


def _regressors(trains: Sequence[Train], frames: int, rate_hz: float, basis: Floats) -> Floats:
    """[frame, regressor]: step 1 of c/clean.h, in floating point."""
    frame_us, reach_us = 1e6 / rate_hz, span_us(rate_hz)
    starts_us = np.concatenate([train.times_us() for train in trains])[:, None] - LEAD_US
    at = np.ceil(starts_us / frame_us).astype(int) + np.arange(int(reach_us / frame_us) + 1)
    ages_us = at * frame_us - starts_us
    inside = (ages_us < reach_us) & (at >= 0) & (at < frames)
    at, ages_us = at[inside], ages_us[inside].clip(0)
    index, fraction = np.divmod(ages_us * step_rate(rate_hz) / 2**20, 1)
    places = (np.tile(at, 2), np.append(index, index + 1).astype(int))
    table = sparse.csr_array((np.append(1 - fraction, fraction), places), (frames, STEPS + 1))
    rate = np.bincount(at, (1 - np.abs((ages_us - LEAD_US) / frame_us - 1)).clip(0), frames)
    tails = np.column_stack([signal.lfilter([leak], [1, leak - 1], rate) for leak in _LEAKS])
    return np.asarray(table @ basis[: STEPS + 1] + tails @ basis[STEPS + 1 :])


def _drifts(pulsing: Rows, rate_hz: float) -> Floats:
    """[frame, drift]: slow cosines over the stimulated stretch, each with a mean of zero."""
    first, last = np.flatnonzero(pulsing)[[0, -1]]
    orders = np.arange(1, max(1, round((last - first) / rate_hz / _DRIFT_KNOT_S)) + 1)
    progress = ((np.arange(len(pulsing)) - first) / (last - first)).clip(0, 1)
    return np.asarray(np.cos(np.pi * progress[:, None] * orders))
