"""Cases of the noise kernel."""

import numpy as np

from bdbci.kernel import to_params
from bdbci_core import kernel_ids
from bdbci_core.twins.noise import Noise
from testkit.cases._case import BLOCKS, Case, twin_output


def case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    params = to_params([2 * random.integers(1, 99), random.integers(1, 2**31), random.integers(16)])
    blocks, flags = np.zeros((BLOCKS, 0, 0), np.int16), [0] * BLOCKS
    expected = twin_output(Noise, params, blocks, flags, "<i2")
    return Case(kernel_ids.NOISE, params, blocks, flags, expected)
