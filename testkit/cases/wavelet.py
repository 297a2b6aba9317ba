"""Cases of the wavelet kernel."""

import numpy as np

from bdbci.kernel import to_params
from bdbci_core import kernel_ids
from bdbci_core.twins.wavelet import Wavelet
from testkit.cases._case import BLOCKS, Case, random_flags, twin_output

HOST_ONLY = True


def case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    channels, frames = random.choice([1, 1, 2, 9]), random.integers(16, 40)
    watched = random.permutation(channels)[: random.integers(channels + 1)]
    cut = random.integers(0, 4), random.integers(1, 12)
    design = (channels, frames, random.integers(1, 6), 20_000, random.integers(1, 3), *cut)
    params = to_params([*design, len(watched), *watched])
    counts = random.normal(
        0, 2 ** random.uniform(0, 14, (BLOCKS, 1, 1)), (BLOCKS, frames, channels)
    )
    counts += 1e5 * random.choice([-1, 0, 1], (BLOCKS, frames, 1), p=[0.01, 0.98, 0.01])
    blocks, flags = counts.clip(-32768, 32767).astype(np.int16), random_flags(random)
    expected = twin_output(Wavelet, params, blocks, flags, "<i4")
    return Case(kernel_ids.WAVELET, params, blocks, flags, expected)
