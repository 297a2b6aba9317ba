"""Cases of the grasp decoder. Most are small, for the twin's time goes as the size cubed."""

import numpy as np

from bdbci.decoders.bandpower import mains_notches
from bdbci.decoders.grasp.control import Control
from bdbci.decoders.grasp.model import GraspModel
from bdbci.decoders.grasp.signals import BlockCovariances, Signals
from bdbci.decoders.grasp.tangent import to_tangent, whitening
from bdbci.signals.frontend import Frontend
from bdbci_core import kernel_ids
from bdbci_core.twins.grasp import Grasp
from testkit.cases._case import BLOCKS, Case, hard_signal, random_flags, twin_output

_BANDS_HZ = ((8, 15), (15, 30), (35, 50), (55, 95), (8, 200), (125, 220))
_SHAPES = ((1, 1), (1, 3), (2, 2), (3, 1), (3, 3))  # channels, bands
_LARGEST, _LARGEST_EVERY, _LARGEST_BLOCKS = (8, 4), 50, 10


def case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    largest = seed % _LARGEST_EVERY == 1
    channels, bands = _LARGEST if largest else _SHAPES[random.integers(len(_SHAPES))]
    frames = 64 if largest else int(random.choice([2, 7, 16, 25]))
    frontend = Frontend(tuple(map(str, range(channels))), tuple(range(channels)), 500.0, frames)
    signals = Signals(
        tuple(_BANDS_HZ[i] for i in random.choice(len(_BANDS_HZ), bands, replace=False)),
        tuple((random.random(bands) < 0.3).tolist()),
        mains_notches((None, 60.0)[random.integers(2)], 220, 500) if random.random() < 0.3 else (),
    )
    count = _LARGEST_BLOCKS if largest else BLOCKS
    blocks, flags = hard_signal(random, frontend, count), random_flags(random)[:count]
    # Centred on one of the signal's own moments, so that some decisions are in doubt.
    products = BlockCovariances(signals, 500.0, channels).run(blocks * frontend.uv_per_count)
    moment = products[random.integers(count - 3) :][:3] + 1e-3 * np.eye(channels * bands)
    projection = whitening(moment, 1 - 1e-12 if largest else 0.999)
    centre = to_tangent(moment, projection).vectors.mean(axis=0)
    weights = random.normal(0, random.choice([0.1, 1, 10]), len(centre))
    control = Control(
        *random.uniform((0.001, 0.001, 0, 0.5, 0.1), (0.4, 0.4, 0.8, 0.9, 0.5)),
        *random.integers((1, 0), 5).tolist(),
    )
    window = 8 if largest else int(random.choice([1, 2, 5]))
    levels, spread = ((-3.0, 3.0), 5.0) if random.random() < 0.3 else ((-99.0, 99.0), 99.0)
    bias = random.normal() - weights @ centre
    model = GraspModel(signals, window, projection, weights, bias, levels, spread, control)
    params = model.quantise(frontend)
    return Case(
        kernel_ids.GRASP, params, blocks, flags, twin_output(Grasp, params, blocks, flags, "<i4")
    )
