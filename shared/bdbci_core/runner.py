"""A kernel with its buffers, and the test vector on which host and device must agree."""

import struct

import bdbci_kernels
from bdbci_core import kernel_ids
from bdbci_core.compat import const
from bdbci_core.image import AMPLIFIER_INPUTS, Image, ImageError

DECISION_BYTES = const(16)

# Seconds, and the right shift from full scale: about the size of ECoG, then enough to saturate.
_TEST_VECTOR = ((4, 7), (1, 0))


class Runner:
    """A kernel at rest. Fill `block`, call `step`, read `output`. May raise ValueError."""

    def __init__(self, kernel: int, params: "bytearray | memoryview", room_bytes: int = 0) -> None:
        state_bytes, input_bytes, self.output_bytes = bdbci_kernels.sizes(kernel, params)
        self._kernel = kernel
        self._params = params
        # Never empty, since CPython does not align an empty bytearray.
        self._state = bytearray(state_bytes or 4)
        self.room = bytearray(max(input_bytes, room_bytes, 4))
        self.block = memoryview(self.room)[:input_bytes]
        self.output = bytearray(self.output_bytes)

    def step(self, flags: int) -> None:
        bdbci_kernels.run(self._kernel, self._params, self._state, self.block, self.output, flags)


def check_decoder(image: Image) -> Image:
    """Give the image back if its kernel is a decoder of its blocks, or raise ImageError."""
    try:
        _, input_bytes, output_bytes = bdbci_kernels.sizes(image.kernel, image.params)
    except ValueError:
        raise ImageError(f"kernel {image.kernel} is unknown, or its parameters are malformed")
    if input_bytes != 2 * image.block_frames * image.channels or output_bytes != DECISION_BYTES:
        raise ImageError(
            f"kernel {image.kernel} does not turn {image.block_frames} frames "
            f"of {image.channels} channels into a decision"
        )
    return image


def decoder_for(image: Image) -> Runner:
    """The image's decoder. Its `room` holds a block of all the amplifier's inputs."""
    check_decoder(image)
    return Runner(image.kernel, image.params, 2 * image.block_frames * AMPLIFIER_INPUTS)


def vector_checksum(image: Image, seed: int) -> int:
    """The CRC-32 of all that the decoder makes of the noise from a non-zero 32-bit seed."""
    decoder = decoder_for(image)
    samples = image.block_frames * image.channels
    noise_state = bytearray(4)
    no_input = decoder.block[:0]
    checksum = 0
    for seconds, shift in _TEST_VECTOR:
        params = bytearray(struct.pack("<III", samples, seed, shift))
        for _ in range(seconds * image.rate_mhz // (1000 * image.block_frames) + 1):
            bdbci_kernels.run(kernel_ids.NOISE, params, noise_state, no_input, decoder.block, 0)
            decoder.step(0)
            checksum = bdbci_kernels.crc32(decoder.output, checksum)
    return checksum
