"""A C kernel with its state, on NumPy arrays."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

import bdbci_kernels


def to_params(words: Iterable[int | np.integer]) -> bytes:
    return np.array(list(words), "<i4").tobytes()


class Kernel:
    def __init__(self, kernel_id: int, params: bytes) -> None:
        self._id = kernel_id
        self._params = np.frombuffer(params, "<i4").astype(np.int32)
        state_bytes, _, self._output_bytes = bdbci_kernels.sizes(kernel_id, self._params)
        self._state = np.zeros(state_bytes // 4, np.int32)

    def run(self, blocks: NDArray[np.int16], flags: int = 0) -> NDArray[np.int32]:
        """Carry on over [block, frame, channel]; gives [block, word]."""
        output = np.empty((len(blocks), self._output_bytes // 4), np.int32)
        samples = np.ascontiguousarray(blocks, np.int16)
        bdbci_kernels.run(self._id, self._params, self._state, samples, output, flags)
        return output
