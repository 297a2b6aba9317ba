"""One arithmetic: the twin, the host's build and the device's build agree to the bit."""

import sys
from functools import cache

import pytest

from testkit.cases import CASES

ON_DEVICE = [
    name
    for name, case in CASES.items()
    if not getattr(sys.modules[case.__module__], "HOST_ONLY", 0)
]


@cache
def make_case(name, seed):
    return CASES[name](seed)


@pytest.mark.parametrize("name", ON_DEVICE)
def test_twin_host_and_device_agree(client, name):
    for seed in range({"noise": 4, "clean": 12}.get(name, 20)):
        case = make_case(name, seed)
        stream = client.start_kernel(case.kernel, case.params)
        steps = zip(case.blocks, case.flags, strict=True)
        on_device = b"".join(stream.run(block.tobytes(), flags) for block, flags in steps)
        client.stop()
        assert on_device == case.expected == case.run_on_host(), f"seed {seed}"
