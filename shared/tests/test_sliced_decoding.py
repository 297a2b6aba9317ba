"""A decoder that is asked to work in slices decides as it does in one call."""

import numpy as np

from bdbci.kernel import Kernel
from bdbci_core.kernel_ids import SLICED, STATUS, UNFINISHED
from testkit.cases import CASES


def test_slices_change_no_decision():
    calls_a_block = set()
    for seed in range(60):
        case = CASES["walk"](seed)
        kernel, decisions = Kernel(case.kernel, case.params), []
        for block, flags in zip(case.blocks, case.flags, strict=True):
            words = [kernel.run(block[None], flags | SLICED)[0]]
            while words[-1][STATUS] == UNFINISHED:
                words.append(kernel.run(block[None], flags | SLICED)[0])
            decisions.append(words[-1])
            calls_a_block.add(len(words))
        assert np.array(decisions).tobytes() == case.expected, f"seed {seed}"
    assert calls_a_block == {1, 3, 5}
