"""Fitting the grasp decoder, and saying how well it will do."""

import math
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context

from bdbci.decoders.bandpower import check_bands
from bdbci.decoders.choosing import LAG_ALLOWANCE_S
from bdbci.decoders.folds import FOLDS, contiguous_folds
from bdbci.decoders.grasp.control import Follower
from bdbci.decoders.grasp.corpus import Corpus, bands_of
from bdbci.decoders.grasp.learning import Lesson
from bdbci.decoders.grasp.model import GraspModel
from bdbci.decoders.grasp.tangent import Tangent, fit_projection, to_tangent, triangle
from bdbci.decoders.interface import Fit, Request
from bdbci.errors import BdbciError
from bdbci.progress import progress_bar
from bdbci.scores.correlation import best_score
from bdbci.scores.events import labelled_events, match
from bdbci.signals.dataset import Dataset
from bdbci.signals.frontend import DEVICE_RATE_HZ

_DECISIONS_A_SECOND = 10
_LEAST_RATE_HZ = 60.0
_LONGEST_FREEZE_S = 60.0
_PAPER_VARIANCE, _DEFAULT_VARIANCE = 0.99, 0.999
_PLAUSIBLE_POWER = 10.0  # a factor, beyond the extremes of the training data
_PLAUSIBLE_SPREAD = 1.3  # likewise
_EXTREME_PERCENT = 0.2  # An artifact in the training data must not widen the bounds.


class Candidate(NamedTuple):
    model: GraspModel
    channels: list[int]
    tangent: Tangent  # of every window
    chosen: dict[str, Any]


def timing(rate_hz: float, request: Request) -> tuple[float, int]:
    if rate_hz < _LEAST_RATE_HZ:
        raise BdbciError(
            f"the recording's rate is {rate_hz:g} Hz; the grasp decoder needs at least "
            f"{_LEAST_RATE_HZ:g} Hz, so that its bands lie below the Nyquist frequency."
        )
    if (freeze_s := request.options.get("freeze_s", 0)) > _LONGEST_FREEZE_S:
        raise BdbciError(f"--freeze is {freeze_s:g} s; give 0 to {_LONGEST_FREEZE_S:g} s.")
    rate_hz = round(min(rate_hz, DEVICE_RATE_HZ), 3)
    check_bands(bands_of(rate_hz, request), rate_hz)
    return rate_hz, round(rate_hz / _DECISIONS_A_SECOND)


def fit(dataset: Dataset, request: Request) -> Fit:
    corpus, everything = Corpus(dataset, request), np.ones(len(dataset.labels), bool)
    whole, block_s = Lesson(dataset, everything, request.paper), dataset.frontend.block_s
    whole.require_both_classes()
    states = np.zeros_like(everything)
    unchecked = config_context(assume_finite=True, skip_parameter_validation=True)  # Fits are many.
    with unchecked, progress_bar("training", FOLDS + 1) as bar:
        # Each fold repeats the whole procedure, choices included, without its test rows.
        gap = whole.window + whole.longest_lag
        for train, test in contiguous_folds(everything, dataset.periods(), gap):
            lesson = Lesson(dataset, train, request.paper)
            if lesson.has_both_classes():
                candidate = fit_once(corpus, lesson, request)
                evidence, plausible = candidate.model.evidence(candidate.tangent)
                follower = Follower(candidate.model.control)
                states[test] = follower.run(evidence, plausible & whole.rows)[1][test]
            bar.update()
        final = fit_once(corpus, whole, request)
    max_lag_s = whole.longest_lag * block_s + LAG_ALLOWANCE_S
    score = best_score(states, whole.rows, dataset.labels, block_s, max_lag_s)
    found = match(*labelled_events(states, dataset.labels, block_s))
    scores = {"cv_f1": found.f1, "cv_latency_s": found.latency_s}
    return Fit(final.model, final.channels, score, _describe(final, block_s), [], scores)


def fit_once(corpus: Corpus, lesson: Lesson, request: Request) -> Candidate:
    channels, signals, covariances, distinctiveness = corpus.choose(lesson)
    variance = _PAPER_VARIANCE if request.paper else _DEFAULT_VARIANCE
    projection = fit_projection(covariances[lesson.rows], variance)
    tangent = to_tangent(covariances, projection)
    # A change of gain adds a multiple of the identity to the logarithm. Without that direction
    # the rule is blind to it, but also to a change of power in all the signals together.
    rows, columns, _ = triangle(len(projection))
    identity = (rows == columns) / math.sqrt(len(projection))
    options = [tangent.vectors]
    if not request.paper:
        options.insert(0, tangent.vectors - np.outer(tangent.vectors @ identity, identity))
    best, delay = lesson.rank(options)
    rule = lesson.learn(options[best], delay, request.options.get("freeze_s"))

    extremes = _EXTREME_PERCENT, 100 - _EXTREME_PERCENT
    least, most = np.percentile(tangent.level[lesson.rows], extremes).tolist()
    levels = least - math.log(_PLAUSIBLE_POWER), most + math.log(_PLAUSIBLE_POWER)
    spread = _PLAUSIBLE_SPREAD * float(np.percentile(tangent.spread[lesson.rows], extremes[1]))
    model = GraspModel(
        signals, lesson.window, projection, rule.weights, rule.bias, levels, spread, rule.control
    )
    chosen = {
        "band_distinctiveness": [round(each, 2) for each in distinctiveness],
        "ignores_gain": not request.paper and best == 0,
        **rule.chosen,
    }
    return Candidate(model, channels, tangent, chosen)


def _describe(candidate: Candidate, block_s: float) -> dict[str, Any]:
    model, control, signals = candidate.model, candidate.model.control, candidate.model.signals
    enveloped = zip(signals.bands_hz, signals.envelopes, strict=True)
    return {
        "notches_hz": [round(hz, 2) for hz in signals.notches_hz],
        "bands_hz": [list(band) for band in signals.bands_hz],
        "envelopes_hz": [list(band) for band, envelope in enveloped if envelope],
        "window_s": round(model.window * block_s, 3),
        "decide_every_s": round(block_s, 4),
        "dimensions": len(model.projection),
        **candidate.chosen,
        "begin_probability": round(control.begin, 4),
        "end_probability": round(control.end, 4),
        "smoothing": control.smoothing,
        "move_above": control.move_above,
        "idle_below": control.idle_below,
        "shortest_move_s": round(control.shortest_move * block_s, 3),
        "freeze_s": round(control.freeze * block_s, 3),
    }
