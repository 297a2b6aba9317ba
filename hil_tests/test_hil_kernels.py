"""One arithmetic: the twin, the host's build and the device's build agree to the bit."""

import pytest

from bdbci.bench.kernel_cases import CASES


@pytest.mark.parametrize(("name", "seeds"), [("noise", 4), ("bandpower", 25), ("walk", 25)])
def test_twin_host_and_device_agree(client, name, seeds):
    for seed in range(seeds):
        case = CASES[name](seed)
        stream = client.start_kernel(case.kernel, case.params)
        steps = zip(case.blocks, case.flags, strict=True)
        on_device = b"".join(stream.run(block.tobytes(), flags) for block, flags in steps)
        client.stop()
        assert on_device == case.expected == case.run_on_host(), f"seed {seed}"
