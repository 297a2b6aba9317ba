"""What the cases of all kernels share."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.kernel import Kernel
from bdbci.signals.frontend import Frontend
from bdbci_core import kernel_ids

BLOCKS = 24


class Case(NamedTuple):
    kernel: int
    params: bytes
    blocks: NDArray[np.int16]  # [block, frame, channel]
    flags: list[int]  # one for each block
    expected: bytes  # the twin's output for all the blocks

    def run_on_host(self) -> bytes:
        kernel = Kernel(self.kernel, self.params)
        steps = zip(self.blocks, self.flags, strict=True)
        return b"".join(kernel.run(block[None], flags).tobytes() for block, flags in steps)


def twin_output(
    twin: Any, params: bytes, blocks: NDArray[np.int16], flags: list[int], dtype: str
) -> bytes:
    stepper = twin(np.frombuffer(params, "<i4").tolist())
    words = [stepper.step(b.ravel().tolist(), f) for b, f in zip(blocks, flags, strict=True)]
    return np.array(words, dtype).tobytes()


def hard_signal(random: np.random.Generator, frontend: Frontend, blocks: int) -> NDArray[np.int16]:
    """Stretches of full-scale square waves, noise of every size, large offsets and lone spikes."""
    channels, frames = len(frontend.channels), blocks * frontend.block_frames
    counts = np.zeros((frames, channels))
    for stretch in np.split(counts, np.sort(random.integers(0, frames, 3))):
        kind, times = random.integers(4), np.arange(len(stretch))[:, None]
        stretch += random.normal(0, 2 ** random.uniform(0, 15), stretch.shape)
        if kind == 0:
            hz = random.choice([10, 16, 25, 40, 60, 115, 125, 210, 250])
            signs = random.choice([-1, 1], channels)
            stretch[:] = 1e5 * signs * np.sign(np.sin(2 * np.pi * hz / 500 * times + 0.1))
        elif kind == 1:
            stretch += random.uniform(-32000, 32000, channels)
        elif kind == 2:
            stretch += 1e5 * random.choice([-1, 0, 1], stretch.shape, p=[0.005, 0.99, 0.005])
    return counts.clip(-32768, 32767).astype(np.int16).reshape(blocks, -1, channels)


def random_flags(random: np.random.Generator) -> list[int]:
    choices = [0, kernel_ids.SPOILT, kernel_ids.RESUME]
    return [int(each) for each in random.choice(choices, BLOCKS, p=[0.94, 0.03, 0.03])]
