"""Models for measuring cost, which hardly depends on the weights. They always say MOVE."""

import numpy as np

from bdbci.decoders.bandpower import BandPower, mains_notches
from bdbci.decoders.walk.control import Control
from bdbci.decoders.walk.cpca import Subspaces
from bdbci.decoders.walk.model import WalkModel
from bdbci.decoders.walk.search import default_bands
from bdbci.decoders.walk.subject import CHANNELS
from bdbci.signals.frontend import Frontend
from bdbci_core.kernel_ids import WALK

# Wired out of order, so that gathering the inputs is counted.
_FRONTEND = Frontend(CHANNELS, tuple(reversed(range(32))), rate_hz=500.0, block_frames=50)


def two_band_image() -> bytes:
    return _image(BandPower(((30.0, 50.0), (80.0, 160.0)), common_average=True), 7)


def largest_image() -> bytes:
    """The most that default training can ask for: all bands, a full matrix, the longest window."""
    notches_hz = mains_notches(None, 170, _FRONTEND.rate_hz)
    matrix = np.eye(32) + np.random.default_rng(0).normal(0, 0.05, (32, 32))
    return _image(BandPower(default_bands(_FRONTEND.rate_hz), notches_hz, matrix=matrix), 10)


def _image(design: BandPower, window_blocks: int) -> bytes:
    features = len(design.bands_hz) * len(CHANNELS)
    weights = np.random.default_rng(0).normal(0, 0.02, (2, features))
    subspaces = Subspaces(weights, np.full(features, 3.0), np.full(2, 6.0))
    model = WalkModel(design, ((0, window_blocks),), 1, True, subspaces, Control(3.5, 0.6, 0.4))
    return _FRONTEND.to_image(WALK, model.quantise(_FRONTEND))
