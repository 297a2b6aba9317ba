"""Calibrating the hybrid decoder: its Laplacian, frequency, reference and threshold."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import logit

from bdbci.decoders import level
from bdbci.decoders.choosing import delayed
from bdbci.decoders.hybrid.model import HALF_BAND_HZ, HybridModel, Spectra, points_hz
from bdbci.decoders.hybrid.montage import laplacians
from bdbci.decoders.interface import Fit, Request
from bdbci.decoders.level import TINY_POWER, Floats, Rows, Rule
from bdbci.errors import BdbciError
from bdbci.recordings import IDLE, MOVE
from bdbci.scores.correlation import rho_by_lag
from bdbci.signals.dataset import Dataset

RATE_HZ = 200.0
_LEAST_RATE_HZ = 80.0  # Half a second must hold well over twice the model's order.
_EVERY_S = 0.1
_PAPER_WINDOW_S, _WINDOW_S = 0.5, 1.0
_LOW_HZ, _HIGH_HZ = 8.0, 13.0
_PAPER_SDS = 2.0
_HYSTERESIS = (0.55, 0.45)  # a fifth either side of the threshold
_TRIAL_S = 4.0  # the paper's rest between trials
_LEAST_TRIAL_S = 1.0
_PLAUSIBLE_BEYOND_SEEN = 4.0
_MOST_FALSE_SHARE = 0.1


class _Calibration(NamedTuple):
    """In natural logarithms of power."""

    laplacian: int
    band: int
    rest: float
    moving: float
    rest_sd: float  # between the means of the rest trials


def timing(rate_hz: float) -> tuple[float, int]:
    if rate_hz < _LEAST_RATE_HZ:
        raise BdbciError(
            f"the recording's rate is {rate_hz:g} Hz; the hybrid decoder needs at least "
            f"{_LEAST_RATE_HZ:g} Hz for its spectrum, and its paper has {RATE_HZ:g} Hz."
        )
    rate_hz = round(min(rate_hz, RATE_HZ), 3)
    return rate_hz, round(rate_hz * _EVERY_S)


def fit(dataset: Dataset, request: Request) -> Fit:
    frontend = dataset.frontend
    candidates = laplacians(frontend.channels, request)
    span = round((_PAPER_WINDOW_S if request.paper else _WINDOW_S) / frontend.block_s)
    length, hz = span * frontend.block_frames, points_hz(_LOW_HZ, _HIGH_HZ)
    usable = level.clean_windows(dataset, span)
    spectra = [Spectra(length, hz, frontend).run(dataset.counts[..., c]) for c, _ in candidates]
    points = len(points_hz(_LOW_HZ, _LOW_HZ))
    powers = np.stack([sliding_window_view(each, points, 1).mean(2) for each, _ in spectra], 1)
    logs = np.log(powers + TINY_POWER)  # [block, Laplacian, band]
    sds = request.options.get("erd_sds", _PAPER_SDS if request.paper else None)

    def rule_for(found: _Calibration, rows: Rows) -> tuple[Rule, Floats]:
        fall, edges = _fall(found, sds)
        power = powers[:, found.laplacian, found.band]
        threshold = max(float(np.exp(found.rest - fall)), TINY_POWER)
        return Rule(span, 1, True, threshold, *_plausible(power[rows]), *edges), power

    found = _calibrate(logs, usable, dataset)
    rule, _ = rule_for(found, usable)
    if rule.threshold <= rule.least:
        raise BdbciError(
            f"{sds or _PAPER_SDS:g} standard deviations below rest is less power than a live "
            "electrode has, so the hand could never close. Lower --erd-sds; the paper has 2."
        )
    channels, missing = candidates[found.laplacian]
    frequency_hz = float(hz[found.band] + HALF_BAND_HZ)
    variances_uv2 = _plausible(spectra[found.laplacian][1][usable])
    model = HybridModel(rule, length, frequency_hz, float(np.exp(found.rest)), variances_uv2)

    score, states = level.cross_validate(
        dataset, usable, span, lambda rows: rule_for(_calibrate(logs, rows, dataset), rows)
    )
    labels = delayed(dataset.labels, round(score.lag_s / frontend.block_s))
    false_share, hit_share = (
        float(states[usable & (labels == meaning)].mean()) for meaning in (IDLE, MOVE)
    )
    names = [frontend.channels[i] for i in channels]
    chosen: dict[str, Any] = {
        "site": names[0],
        "neighbours": names[1:],
        "frequency_hz": frequency_hz,
        "window_s": round(length / frontend.rate_hz, 3),
        "reference_uv2_per_hz": float(f"{model.reference:.4g}"),
        "mean_erd_percent": round(100 * (1 - float(np.exp(found.moving - found.rest))), 1),
        **model.threshold_settings(),
    }
    scores = {"cv_closing_in_move": hit_share, "cv_closing_at_rest": false_share}
    warnings = _warnings(names, missing, false_share, "veto" in request.options)
    return Fit(model, channels, score, chosen, warnings, scores)


def _fall(found: _Calibration, sds: float | None) -> tuple[float, tuple[float, float]]:
    """The threshold's fall from rest in log power, and the values that start and stop closing.

    The default is never bolder than the paper. Only if the rhythm falls so far that the whole of
    the hysteresis lies beyond two deviations does it move on to midway between rest and MOVE.
    """
    deviations, midway = (sds or _PAPER_SDS) * found.rest_sd, (found.rest - found.moving) / 2
    if sds is None and midway + logit(_HYSTERESIS[1]) >= deviations:
        return midway, _HYSTERESIS
    return deviations, (0.5, 0.5)


def _calibrate(logs: Floats, rows: Rows, dataset: Dataset) -> _Calibration:
    """The Laplacian, band and lag at which power falls most reliably with MOVE."""
    rhos = rho_by_lag(logs.reshape(len(logs), -1), rows, dataset.labels, level.longest_lag(dataset))
    lag, laplacian, band = map(int, np.unravel_index(rhos.argmin(), (len(rhos), *logs.shape[1:])))
    labels, series = delayed(dataset.labels, lag), logs[:, laplacian, band]
    resting, moving = rows & (labels == IDLE), rows & (labels == MOVE)
    means = _trial_means(series, resting, dataset.frontend.block_s)
    if len(means) < 2 or not moving.any():
        raise BdbciError(
            "too little data: gaps, clipping or short periods leave too few whole windows of both "
            f"classes. Each rest should last {_TRIAL_S:g} s, and the paper has 42 trials. Record "
            "more, or check the channels with `bdbci inspect`."
        )
    rest_sd = float(np.std(means, ddof=1))
    return _Calibration(laplacian, band, series[resting].mean(), series[moving].mean(), rest_sd)


def _trial_means(series: Floats, resting: Rows, block_s: float) -> list[float]:
    """Of each rest, cut into pieces of about a trial's length."""
    edges = np.flatnonzero(np.diff(resting, prepend=False, append=False)).reshape(-1, 2)
    return [
        float(piece.mean())
        for first, end in edges.tolist()
        if (end - first) * block_s >= _LEAST_TRIAL_S
        for piece in np.array_split(
            series[first:end], max(1, round((end - first) * block_s / _TRIAL_S))
        )
    ]


def _plausible(powers: Floats) -> tuple[float, float]:
    lowest, highest = np.quantile(powers + TINY_POWER, [0.001, 0.999]).tolist()
    return lowest / _PLAUSIBLE_BEYOND_SEEN, highest * _PLAUSIBLE_BEYOND_SEEN


def _warnings(names: list[str], missing: list[str], false_share: float, veto: bool) -> list[str]:
    warnings = []
    if missing:
        rest = f"uses only {', '.join(names[1:])}" if names[1:] else "is the bare channel"
        warnings.append(
            f"the Laplacian at {names[0]} lacks {', '.join(missing)}, so it {rest} and lets more "
            "of the eyes and of other rhythms through"
        )
    if false_share > _MOST_FALSE_SHARE:
        warnings.append(
            f"the hand would be closing for {false_share:.0%} of the time at rest. The rhythm "
            "falls too little for control: practise and record again, or raise --erd-sds"
        )
    if not veto:
        warnings.append(
            "there is no eye channel, so the hand opens whenever the desynchronisation ends. For "
            "the paper's hold, and opening by the eyes, add --veto CHANNEL"
        )
    return warnings
