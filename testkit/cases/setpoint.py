"""Cases of the set-point kernel."""

import numpy as np

from bdbci.kernel import to_params
from bdbci_core import kernel_ids
from bdbci_core.stim_limits import CURVE_POINTS
from bdbci_core.twins.setpoint import Setpoint
from testkit.cases._case import BLOCKS, Case, random_flags, twin_output

_EDGES = (-32768, -1, 0, 2047, 2048, 2049, 30719, 30720, 32767)


def case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    curve_ua = np.sort(random.integers(-20_000, 90_000, CURVE_POINTS).clip(0, 65535))
    params = to_params([random.choice([1, 500, 4000, 65535]), *curve_ua])
    levels = np.where(
        random.random(BLOCKS) < 0.3,
        random.choice(_EDGES, BLOCKS),
        random.integers(0, 32768, BLOCKS),
    )
    blocks, flags = levels.astype(np.int16).reshape(BLOCKS, 1, 1), random_flags(random)
    expected = twin_output(Setpoint, params, blocks, flags, "<i4")
    return Case(kernel_ids.SETPOINT, params, blocks, flags, expected)
