"""Cases of the threshold decoder."""

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders.bandpower import BandPower
from bdbci.decoders.level import Floats, Rule
from bdbci.decoders.threshold import trainer
from bdbci.decoders.threshold.model import Densities, ThresholdModel
from bdbci.signals.frontend import Frontend
from bdbci_core import kernel_ids
from bdbci_core.twins.threshold import Threshold
from testkit.cases._case import BLOCKS, Case, hard_signal, random_flags, twin_output


def unrailed_signal(random: np.random.Generator, frontend: Frontend) -> NDArray[np.int16]:
    """Mostly a count inside the rails, since a block that touches one is never decoded."""
    limit = 32767 if random.random() < 0.2 else 32766
    return hard_signal(random, frontend, BLOCKS).clip(-limit, limit)


def random_rule(random: np.random.Generator, span: int, powers: Floats) -> Rule:
    """Centred on one of the signal's own moments, so that some decisions are in doubt."""
    threshold = float(powers[random.integers(6, BLOCKS)]) + 1e-6
    reach = float(random.choice([30, 1e12]))
    every, falling = int(random.integers(1, 4)), bool(random.integers(2))
    above, below = random.uniform((0.5, 0.1), (0.9, 0.5))
    return Rule(span, every, falling, threshold, threshold / reach, threshold * reach, above, below)


def case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    rate_hz, frames = trainer.timing(random.choice([350, 512, 1000, 1280]))
    channels, window = int(random.choice([1, 2, 3, 8])), int(random.integers(1, 6))
    frames = int(random.choice([5, 16, frames]))
    frontend = Frontend(tuple(map(str, range(channels))), tuple(range(channels)), rate_hz, frames)
    bands_hz = trainer.bands_at(rate_hz)
    notches_hz = trainer.notches_for(60.0, bands_hz[-1][1]) if random.random() < 0.4 else ()
    design = BandPower(bands_hz, notches_hz)
    blocks, flags = unrailed_signal(random, frontend), random_flags(random)
    powers = Densities(design, window, frontend).run(blocks).mean(axis=1)
    rule = random_rule(random, window + int(random.integers(2)), powers)
    params = ThresholdModel(rule, design, window).quantise(frontend)
    expected = twin_output(Threshold, params, blocks, flags, "<i4")
    return Case(kernel_ids.THRESHOLD, params, blocks, flags, expected)
