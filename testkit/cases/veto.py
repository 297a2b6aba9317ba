"""Cases of the eye veto, round each decoder's own cases."""

import numpy as np

from bdbci.decoders.veto import model
from bdbci.signals.frontend import Frontend
from bdbci_core import kernel_ids
from bdbci_core.twins.veto import Veto
from testkit.cases import grasp, hybrid, threshold, walk
from testkit.cases._case import Case, twin_output

_DECODERS = (walk, grasp, *(hybrid, threshold) * 5)  # The first two twins are slow.


def case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    inner = _DECODERS[seed % len(_DECODERS)].case(seed)
    count, frames, channels = inner.blocks.shape
    # Each block is ordinary, a glance, the largest glance, railed, still, or all but still.
    kinds = random.choice(6, count, p=[0.8, 0.05, 0.03, 0.02, 0.02, 0.08])
    levels = np.array([0, 4000, 32600, 40000, 7, 0])[kinds] * random.choice([-1, 1], count)
    noise = np.array([200, 200, 30, 30, 0, 1])[kinds, None] * random.normal(size=(count, frames))
    eye = (levels[:, None] + noise).clip(-32768, 32767).astype(np.int16)
    blocks = np.dstack([inner.blocks, eye])
    # The rate sets how many blocks a veto lasts.
    rate_hz, inputs = frames * random.uniform(0.5, 3), range(channels + 1)
    rate_hz = 200.0 if random.random() < 0.3 else rate_hz
    frontend = Frontend(tuple(map(str, inputs)), tuple(inputs), rate_hz, frames)
    veto = model.Veto("eye", float(random.choice([100, 600, 3000])), bool(random.integers(2)))
    params = veto.quantise(frontend, inner.kernel, inner.params)
    expected = twin_output(Veto, params, blocks, inner.flags, "<i4")
    return Case(kernel_ids.VETO, params, blocks, inner.flags, expected)
