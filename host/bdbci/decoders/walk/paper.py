"""The decoder of Lim et al. 2026, which has nothing to choose."""

import numpy as np

from bdbci.decoders.bandpower import MAX_FRAMES
from bdbci.decoders.features import clean_rows, window_features
from bdbci.decoders.walk.candidate import Candidate, fit_rows
from bdbci.decoders.walk.control import Control
from bdbci.decoders.walk.corpus import Corpus, Rows
from bdbci.decoders.walk.model import WalkModel
from bdbci.errors import BdbciError

BANDS_HZ = ((30.0, 50.0), (80.0, 160.0))
WINDOW_S = 0.75


def block_frames(rate_hz: float) -> int:
    """Of the blocks that make up the window most exactly, the one closest to 0.1 s."""
    window = round(WINDOW_S * rate_hz)
    lengths = range(8, min(MAX_FRAMES, window // 4) + 1)
    return min(lengths, key=lambda n: (abs(round(window / n) * n - window), abs(n - rate_hz / 10)))


def fit_paper(corpus: Corpus, rows: Rows) -> Candidate:
    channels = corpus.best_channels(rows)
    if len(channels) < 2:
        raise BdbciError(
            "the paper's common average reference needs at least 2 channels, and there is 1. "
            "Add channels, or leave out --preset paper."
        )
    span = round(WINDOW_S / corpus.block_s)
    design, power = corpus.band_power("common average", channels, rows)
    features = window_features(power, ((0, span),), logarithmic=False)
    due = np.arange(len(features)) % span == span - 1
    usable = clean_rows(corpus.dataset.spoilt, span)
    labels = corpus.delayed_labels((span + 1) // 2)  # the label in the middle of the window
    (subspaces,) = fit_rows(features, labels, rows & usable & due, shrinkages=None)
    model = WalkModel(design, ((0, span),), span, False, subspaces, Control())
    return Candidate(model, channels, features, usable, {})
