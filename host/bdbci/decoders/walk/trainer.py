"""Fitting the walking decoder, and saying how well it will do."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from bdbci.decoders.bandpower import check_bands, mains_notches
from bdbci.decoders.choosing import LAG_ALLOWANCE_S
from bdbci.decoders.folds import FOLDS, contiguous_folds
from bdbci.decoders.interface import Band, Fit, Request
from bdbci.decoders.walk import paper, search
from bdbci.decoders.walk.candidate import Candidate
from bdbci.decoders.walk.corpus import Corpus, Rows
from bdbci.errors import BdbciError
from bdbci.progress import progress_bar
from bdbci.scores.correlation import best_score
from bdbci.signals.dataset import Dataset
from bdbci.signals.frontend import DEVICE_RATE_HZ

_DECISIONS_A_SECOND = 10
_PAPER_LEAST_RHO = 0.85
_LEAST_RATE_HZ = 60.0
_WINDOWS_REACH_S = 1.2


def timing(rate_hz: float, request: Request) -> tuple[float, int]:
    if rate_hz < _LEAST_RATE_HZ:
        raise BdbciError(
            f"the recording's rate is {rate_hz:g} Hz; the walking decoder needs at least "
            f"{_LEAST_RATE_HZ:g} Hz, so that its bands lie below the Nyquist frequency."
        )
    rate_hz = round(min(rate_hz, DEVICE_RATE_HZ), 3)
    check_bands(_bands(rate_hz, request), rate_hz)
    frames = paper.block_frames(rate_hz) if request.paper else int(rate_hz / _DECISIONS_A_SECOND)
    return rate_hz, frames


def fit(dataset: Dataset, request: Request) -> Fit:
    rate_hz = dataset.frontend.rate_hz
    bands_hz = _bands(rate_hz, request)
    top_hz = max(high for _, high in bands_hz)
    notches_hz = () if request.paper else mains_notches(dataset.mains_hz, top_hz, rate_hz)
    corpus = Corpus(dataset, bands_hz, notches_hz, request.most_channels)
    fit_on: Callable[[Corpus, Rows], Candidate] = paper.fit_paper
    if not request.paper:
        fit_on = partial(search.fit_default, choose_bands="bands_hz" not in request.options)

    everything = np.ones(len(dataset.labels), bool)
    states, usable = np.zeros((2, len(everything)), bool)
    gap = max(search.SPAN, corpus.blocks(_WINDOWS_REACH_S)) + corpus.longest_lag
    with progress_bar("training", FOLDS + 1) as bar:
        # Each fold repeats the whole procedure, choices included, without its test rows.
        for train, test in contiguous_folds(everything, corpus.periods, gap):
            candidate = fit_on(corpus, train)
            first, end = np.flatnonzero(test)[[0, -1]] + (0, 1)
            warm_up = min(first, gap)
            states[test] = candidate.held_states(first - warm_up, end)[warm_up:]
            usable[test] = candidate.usable[test]
            bar.update()
        final = fit_on(corpus, everything)
    if not final.model.subspaces.weights.any():
        raise BdbciError(
            "too little data: missing samples or short periods leave no whole windows of both "
            "classes. Record more, or check the channels with `bdbci inspect`."
        )
    max_lag_s = corpus.longest_lag * corpus.block_s + LAG_ALLOWANCE_S
    score = best_score(states, usable, dataset.labels, corpus.block_s, max_lag_s)
    warnings = []
    if request.paper and dataset.mains_hz is not None:
        warnings.append(
            f"there is mains at {dataset.mains_hz:.1f} Hz, which the paper's decoder does not "
            "remove: if the hum changes with movement, it is decoded too. The default removes it"
        )
    if score.rho < _PAPER_LEAST_RHO:
        warnings.append(
            f"cv_rho is {score.rho:.2f}, below the {_PAPER_LEAST_RHO} that Lim et "
            "al. (2026) require before walking. Record again, or choose other channels"
        )
    return Fit(final.model, final.channels, score, _describe(final, corpus.block_s), warnings)


def _bands(rate_hz: float, request: Request) -> tuple[Band, ...]:
    if "bands_hz" in request.options:
        return tuple(request.options["bands_hz"])
    return paper.BANDS_HZ if request.paper else search.default_bands(rate_hz)


def _describe(candidate: Candidate, block_s: float) -> dict[str, Any]:
    model, design = candidate.model, candidate.model.band_power
    reference = "common average" if design.common_average else "none"
    return {
        "reference": reference if design.matrix is None else "whitened",
        "notches_hz": [round(hz, 2) for hz in design.notches_hz],
        "bands_hz": [list(band) for band in design.bands_hz],
        "windows_ago_s": [
            [round(age * block_s, 3), round((age + blocks) * block_s, 3)]
            for age, blocks in model.windows
        ],
        "decide_every_s": round(model.every * block_s, 4),
        **candidate.chosen,
        "stay_probability": round(float(expit(model.control.stay)), 3),
        "move_above": model.control.move_above,
        "idle_below": model.control.idle_below,
        "shortest_move_s": round(model.control.shortest_move * model.every * block_s, 3),
    }
