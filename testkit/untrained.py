"""A model that needs no training, for exercising a device. Its decisions mean nothing."""

import math

import numpy as np

import bdbci_kernels
from bdbci_core import kernel_ids
from bdbci_core.image import AMPLIFIER_INPUTS, Image, pack

BLOCK_FRAMES = 50
_WINDOW_BLOCKS = 3
_ONE = 1 << 14


def untrained_image(
    seed: int = 0,
    inputs: bytes = bytes(range(AMPLIFIER_INPUTS)),
    rate_mhz: int = 500_000,
    nv_per_count: int = 195,
    notes: bytes = b"",
    always_moves: bool = False,
    block_frames: int = BLOCK_FRAMES,
) -> bytes:
    """A WALK kernel (see c/walk.c) with two resonators for bands, and random weights."""
    channels = len(inputs)
    front = [channels, block_frames, 2, 0, 0, 1, 0, 5]
    for radius, angle in ((0.9, 0.5), (0.7, 1.5)):
        gain, a1, a2 = (1 - radius) * math.sin(angle), 2 * radius * math.cos(angle), -(radius**2)
        front += [int(_ONE * value) for value in (gain, a1, a2)] * 2 + [0]
    # Each band's weights cancel, so the evidence wanders about zero at any signal level.
    weights = np.random.default_rng(seed).integers(-2000, 2000, (2, channels, 2))
    weights -= np.roll(weights, 1, axis=1)
    subspaces = [2**30 * always_moves, 0, 9] * 2
    header = [len(front), 1, 1, 1, 0, 20000, 13000, 1, *subspaces, 0, _WINDOW_BLOCKS]
    params = np.array([*header, *front, *weights.flat, *[0, 2**30] * 2], "<i4").tobytes()
    return pack(kernel_ids.WALK, rate_mhz, nv_per_count, block_frames, inputs, params, notes)


def decode_on_host(image: Image, *parts: tuple[bytes, int]) -> bytes:
    """What a device should make of these runs of blocks, each with its flags."""
    state_bytes, block_bytes, decision_bytes = bdbci_kernels.sizes(image.kernel, image.params)
    state, decisions = bytearray(state_bytes), b""
    for blocks, flags in parts:
        output = bytearray(len(blocks) // block_bytes * decision_bytes)
        bdbci_kernels.run(image.kernel, image.params, state, blocks, output, flags)
        decisions += output
    return decisions
