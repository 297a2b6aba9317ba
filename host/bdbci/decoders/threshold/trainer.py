"""Choosing the threshold decoder's band, channels and thresholds."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders import level
from bdbci.decoders.bandpower import MAX_FRAMES, BandPower
from bdbci.decoders.interface import Band, Fit, Request
from bdbci.decoders.level import TINY_POWER, Floats, Rows, Rule
from bdbci.decoders.threshold.model import Densities, ThresholdModel
from bdbci.errors import BdbciError
from bdbci.recordings import IDLE, MOVE
from bdbci.scores.correlation import rho_by_lag
from bdbci.signals.dataset import Dataset

RATE_HZ = 1280.0  # puts 500 Hz below the anti-alias filter's corner, and 64 frames in 50 ms
_LOW_HZ, _HIGH_HZ, _STEP_HZ = 100, 500, 50
_USABLE_SHARE = 0.45  # of the rate; an anti-alias filter takes what is above
_CHANNELS = 8
_PAPER_WINDOW_S, _PAPER_EVERY_S = 1.0, 0.5
_WINDOW_S, _EVERY_S = 0.5, 0.1
_SETTLE_S = 0.2  # After a start or a gap, the notches ring for this long.
_MAX_NOTCHES = 8
_HARMONICS = (1, 3, 5, 2, 7, 4, 9, 6, 8, 10)  # those that are usually strongest first
_LEAST_CALIBRATION_S = 20.0
_CLOSE_SDS = 3.0
_LEAST_RISE = math.log(1.25)  # However steady the baseline, a small drift must not close the hand.
_LEAST_CONTRAST = 1.5
_ACTIVE_QUANTILE, _CLOSE_SHARE = 0.9, 1 / 3
_PLAUSIBLE_BEYOND_SEEN, _PLAUSIBLE_BEYOND_CLOSE = 6.0, 30.0
_WIDEST_RATIO = 500.0  # of the two thresholds; beyond it the value has no resolution left
_CHUNK_BLOCKS = 2000


def timing(rate_hz: float) -> tuple[float, int]:
    rate_hz = round(min(rate_hz, RATE_HZ), 3)
    if not bands_at(rate_hz):
        raise BdbciError(
            f"the recording's rate is {rate_hz:g} Hz, too slow for any of the threshold decoder's "
            f"{_LOW_HZ}-{_HIGH_HZ} Hz: it needs {(_LOW_HZ + _STEP_HZ) / _USABLE_SHARE:.0f} Hz for "
            f"the first step and {_HIGH_HZ / _USABLE_SHARE:.0f} Hz for all. Record faster, or "
            "choose another --decoder."
        )
    frames = round(rate_hz * _EVERY_S)
    return rate_hz, frames if frames <= MAX_FRAMES else round(rate_hz * _EVERY_S / 2)


def bands_at(rate_hz: float) -> tuple[Band, ...]:
    steps = ((float(low), float(low + _STEP_HZ)) for low in range(_LOW_HZ, _HIGH_HZ, _STEP_HZ))
    return tuple(band for band in steps if band[1] <= _USABLE_SHARE * rate_hz + 0.5)


def notches_for(mains_hz: float | None, top_hz: float) -> tuple[float, ...]:
    """As many harmonics as the kernel takes; of both mains, if none was seen."""
    fundamentals = (50.0, 60.0) if mains_hz is None else (mains_hz,)
    lines = [k * hz for k in _HARMONICS for hz in fundamentals if k * hz < 1.05 * top_hz]
    return tuple(sorted(list(dict.fromkeys(lines))[:_MAX_NOTCHES]))


def fit(dataset: Dataset, request: Request) -> Fit:
    frontend, typed = dataset.frontend, _typed_thresholds(request)
    bands_hz = bands_at(frontend.rate_hz)
    notches_hz = () if request.paper else notches_for(dataset.mains_hz, bands_hz[-1][1])
    design = BandPower(bands_hz, notches_hz)
    seconds = (_PAPER_WINDOW_S, _PAPER_EVERY_S) if request.paper else (_WINDOW_S, _EVERY_S)
    window, every, settle = (round(each / frontend.block_s) for each in (*seconds, _SETTLE_S))
    span = window + settle
    usable = level.clean_windows(dataset, span)
    _check_length(np.count_nonzero(usable) * frontend.block_s, typed is not None)
    densities, starts = Densities(design, window, frontend), range(0, len(usable), _CHUNK_BLOCKS)
    powers = np.concatenate([densities.run(dataset.counts[i : i + _CHUNK_BLOCKS]) for i in starts])
    logs = np.log(powers + TINY_POWER)
    labelled = all((dataset.labels[usable] == meaning).any() for meaning in (IDLE, MOVE))

    def choose(rows: Rows) -> list[int]:
        modulation = _following(logs, rows, dataset) if labelled else _spread(logs[rows])
        return sorted(np.argsort(-modulation, kind="stable")[:_CHANNELS].tolist())

    def fit_on(rows: Rows) -> tuple[Rule, Floats]:
        power = powers[:, choose(rows)].mean(axis=1)
        return _rule(power[rows], typed, span, every), power

    rule, power = fit_on(usable)
    model = ThresholdModel(rule, design, window)
    baseline = float(np.exp(_baseline(np.log(power[usable] + TINY_POWER))[0]))
    warnings = _band_warnings(design, dataset) + _check_thresholds(rule, baseline, power[usable])
    if not labelled:
        warnings += _choice_warnings(_spread(logs[usable]))
    chosen: dict[str, Any] = {
        "band_hz": [[_LOW_HZ, bands_hz[-1][1]]],
        "notches_hz": [round(hz, 2) for hz in notches_hz],
        "window_s": round(window * frontend.block_s, 3),
        "decide_every_s": round(every * frontend.block_s, 3),
        "channels_by": "correlation with the labels" if labelled else "spread of log power",
        "thresholds_from": "typed" if typed else "the recording, without labels",
        "baseline_uv2_per_hz": float(f"{baseline:.4g}"),
    }
    score = level.cross_validate(dataset, usable, span, fit_on)[0] if labelled else None
    return Fit(model, choose(usable), score, chosen | model.threshold_settings(), warnings)


def _typed_thresholds(request: Request) -> tuple[float, float] | None:
    close = request.options.get("close_above_uv2_per_hz")
    below = request.options.get("open_below_uv2_per_hz")
    if close is None and below is None:
        return None
    if close is None or below is None:
        raise BdbciError(
            "got only one of --close-above and --open-below. Give both, or neither to have them "
            "set from the recording."
        )
    if not below <= close <= _WIDEST_RATIO * below:
        raise BdbciError(
            f"got --close-above {close:g} and --open-below {below:g} uV2/Hz. The first must be "
            f"from 1 to {_WIDEST_RATIO:g} times the second. Check their units."
        )
    return close, below


def _check_length(usable_s: float, typed: bool) -> None:
    if usable_s < (1.0 if typed else _LEAST_CALIBRATION_S):
        raise BdbciError(
            f"too little data: {usable_s:.1f} s of windows are free of gaps and clipping. Setting "
            f"thresholds takes {_LEAST_CALIBRATION_S:g} s, and a minute is usual; typed ones take "
            "1 s. Record more, or widen --start and --stop."
        )


def _following(logs: Floats, rows: Rows, dataset: Dataset) -> Floats:
    """Signed, since a channel whose power falls with movement would cancel the others."""
    rhos = rho_by_lag(logs, rows, dataset.labels, level.longest_lag(dataset))
    return np.asarray(rhos[rhos.max(axis=1).argmax()])


def _spread(logs: Floats) -> Floats:
    """Between quantiles, so that a channel does not win by a few artifacts."""
    low, high = np.quantile(logs, [1 - _ACTIVE_QUANTILE, _ACTIVE_QUANTILE], axis=0)
    return np.asarray(high - low)


def _baseline(logs: NDArray[np.floating]) -> tuple[float, float]:
    """The lower mode and its standard deviation, whether or not the stretch holds attempts.

    The mode is the middle of the densest quarter that starts below the median. Attempts only add
    power, so the deviation is taken from the windows below the mode.
    """
    ordered = np.sort(logs)
    quarter = max(1, len(ordered) // 4)
    first = int((ordered[quarter:] - ordered[:-quarter])[: len(ordered) // 2].argmin())
    mode = float(np.median(ordered[first : first + quarter]))
    return mode, float(np.sqrt(np.mean((ordered[ordered <= mode] - mode) ** 2)))


def _rule(powers: Floats, typed: tuple[float, float] | None, span: int, every: int) -> Rule:
    logs = np.log(powers + TINY_POWER)
    mode, sd = _baseline(logs)
    active = float(np.quantile(logs, _ACTIVE_QUANTILE))
    rise = max(_LEAST_RISE, _CLOSE_SDS * sd, _CLOSE_SHARE * (active - mode))
    close, below = typed or (float(np.exp(mode + rise)), float(np.exp(mode + rise / 2)))
    lowest, highest = np.exp(np.quantile(logs, [0.01, 0.99])).tolist()
    least = min(lowest, below) / _PLAUSIBLE_BEYOND_SEEN
    most = max(highest * _PLAUSIBLE_BEYOND_SEEN, close * _PLAUSIBLE_BEYOND_CLOSE)
    return Rule(span, every, False, close, least, most, 0.5, below / (below + close))


def _check_thresholds(rule: Rule, baseline: float, powers: Floats) -> list[str]:
    below = rule.power_at(rule.idle_below)
    if baseline > below:
        raise BdbciError(
            f"the recording's baseline is {baseline:.3g} uV2/Hz, above --open-below {below:g}, so "
            "the hand would not open at rest. Raise both thresholds, or leave them out to have "
            "them set from the recording."
        )
    if rule.threshold > 1e6 * baseline:
        raise BdbciError(
            f"--close-above is {rule.threshold:g} uV2/Hz, over a million times the recording's "
            f"baseline of {baseline:.3g}, so the hand could never close. Check the unit."
        )
    if rule.threshold > _PLAUSIBLE_BEYOND_CLOSE * powers.max():
        return [
            f"the recording's power never passes {powers.max():.3g} uV2/Hz, far below "
            f"--close-above {rule.threshold:g}: the hand may never close"
        ]
    return []


def _choice_warnings(spreads: Floats) -> list[str]:
    ordered = np.sort(spreads)[::-1]
    if len(ordered) <= _CHANNELS or ordered[:_CHANNELS].mean() > _LEAST_CONTRAST * ordered[-1]:
        return []
    return [
        f"no channel's power varies much more than the others', so the choice of {_CHANNELS} is "
        "arbitrary. Record some attempts to move in that minute, or name --channels"
    ]


def _band_warnings(design: BandPower, dataset: Dataset) -> list[str]:
    warnings, top_hz = [], design.bands_hz[-1][1]
    if top_hz < _HIGH_HZ:
        warnings.append(
            f"a rate of {dataset.frontend.rate_hz:g} Hz narrows the band to {_LOW_HZ}-{top_hz:g} "
            f"Hz; all of {_LOW_HZ}-{_HIGH_HZ} Hz takes {_HIGH_HZ / _USABLE_SHARE:.0f} Hz or more"
        )
    if dataset.mains_hz is not None and not design.notches_hz:
        warnings.append(
            f"there is mains at {dataset.mains_hz:.1f} Hz, whose harmonics the paper's decoder "
            "counts as signal: a rise in hum closes the hand. The default removes them"
        )
    return warnings
