"""Cases of the walking decoder."""

from dataclasses import replace

import numpy as np

from bdbci.decoders.features import band_levels, window_features
from bdbci.decoders.walk.control import Control
from bdbci.decoders.walk.cpca import Subspaces
from bdbci.decoders.walk.model import WalkModel
from bdbci_core import kernel_ids
from bdbci_core.twins.walk import Walk
from testkit.cases._case import BLOCKS, Case, hard_signal, random_flags, twin_output
from testkit.cases.bandpower import random_band_power

_WINDOWS = (((0, 1),), ((0, 5),), ((0, 2), (2, 3)), ((1, 2), (0, 4), (5, 1)))


def case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    design, frontend = random_band_power(random)
    blocks, flags = hard_signal(random, frontend, BLOCKS), random_flags(random)
    windows, logarithmic = _WINDOWS[random.integers(len(_WINDOWS))], bool(random.integers(2))
    # Centred on one of the signal's own moments, so that some decisions are in doubt.
    features = window_features(design.fixed_power(frontend, blocks), windows, logarithmic)
    centre = features[random.integers(6, BLOCKS)]
    weights = random.normal(0, random.choice([0.03, 0.3, 3, 1000]), (2, len(centre)))
    weights /= 1 if logarithmic else centre + 1
    thresholds = random.uniform((0.5, 0.1), (0.9, 0.5))
    control = Control(
        random.choice([0, 2, 3.5]), thresholds[0], thresholds[1], int(random.integers(1, 5))
    )
    subspaces = Subspaces(weights, centre, random.normal(size=2))
    model = WalkModel(design, windows, int(random.integers(1, 4)), logarithmic, subspaces, control)
    if logarithmic and random.random() < 0.5:
        levels = band_levels(centre[None], len(windows) * len(design.bands_hz))
        model = replace(model, plausible=levels.T + np.array([-5, 5]))
    params = model.quantise(frontend)
    expected = twin_output(Walk, params, blocks, flags, "<i4")
    return Case(kernel_ids.WALK, params, blocks, flags, expected)
