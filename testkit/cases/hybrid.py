"""Cases of the hybrid decoder."""

import numpy as np

from bdbci.decoders.hybrid.model import HybridModel, Spectra, points_hz
from bdbci.signals.frontend import Frontend
from bdbci_core import kernel_ids
from bdbci_core.twins.hybrid import Hybrid
from testkit.cases._case import Case, random_flags, twin_output
from testkit.cases.threshold import random_rule, unrailed_signal


def case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    channels = int(random.choice([1, 2, 5, 8]))
    frames, length = [(16, 32), (20, 100), (17, 45), (64, 256)][random.integers(4)]
    frontend = Frontend(tuple(map(str, range(channels))), tuple(range(channels)), 200.0, frames)
    blocks, flags = unrailed_signal(random, frontend), random_flags(random)
    if random.random() < 0.3:
        # A pure tone, bridged electrodes and the Nyquist frequency drive the lattice to its limits.
        tone = 32766 * np.cos(random.choice([0.01, 0.3, np.pi]) * np.arange(blocks[8:, :, 0].size))
        signs = [1, *[random.choice([-1, 1])] * (channels - 1)]
        blocks[8:] = np.outer(tone, signs).reshape(blocks[8:].shape)
    frequency_hz = float(random.choice([8, 10.25, 13]))
    spectra = Spectra(length, points_hz(frequency_hz, frequency_hz), frontend)
    densities, variances = spectra.run(blocks)
    rule = random_rule(random, -(-length // frames), densities.mean(axis=1))
    most_uv2 = float(np.quantile(variances, random.choice([0.8, 1]))) + 1
    params = HybridModel(rule, length, frequency_hz, 1.0, (1e-9, most_uv2)).quantise(frontend)
    expected = twin_output(Hybrid, params, blocks, flags, "<i4")
    return Case(kernel_ids.HYBRID, params, blocks, flags, expected)
