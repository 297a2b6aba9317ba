"""A model's kernel alone, counted on the cycle model."""

import struct

import numpy as np
from numpy.typing import NDArray

import bdbci_kernels
from bdbci_boards import bundle
from bdbci_core.image import Image
from benchmarks.bench_m0_kernel import link_for_m0
from benchmarks.cycle_model import Core


def kernel_cycles(image: bytes, blocks: NDArray[np.int16], counted: int) -> float:
    model = Image(image)
    return params_cycles(model.kernel, bytes(model.params), blocks, counted)


def params_cycles(kernel: int, params: bytes, blocks: NDArray[np.int16], counted: int) -> float:
    """The mean of the last `counted` blocks. The others fill the windows."""
    core = Core(link_for_m0("ours", bundle.kernel_sources(), bundle.KERNEL_FLAGS))
    buffers = [params, *map(bytes, bdbci_kernels.sizes(kernel, params))]
    places = [(core.place(data), len(data)) for data in buffers]
    descriptions = [core.place(struct.pack("<II", *place)) for place in places]
    for left, block in zip(range(len(blocks), 0, -1), blocks, strict=True):
        if left == counted:
            core.start_counting()
        core.cpu.mem_write(places[2][0], block.astype("<i2").tobytes())
        if core.call("bd_run", kernel, *descriptions, 0) != 1:
            raise RuntimeError(f"kernel {kernel} refused its buffers")
    return core.cycles() / counted
