"""A kernel with its buffers, and the test vector on which host and device must agree."""

import gc
import struct
import sys

import bdbci_kernels
from bdbci_core import kernel_ids
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.image import Image, ImageError

if TYPE_CHECKING:
    from array import array
    from typing import Any

DECISION_BYTES = const(16)
# A device reserves one buffer for its loadout and its kernels' states. States that do not fit
# there work only if the heap happens to have room.
RESERVED_BYTES = const(36 * 1024)
MODEL_BYTES = const(RESERVED_BYTES - 512)  # for an image and its state, beside the settings

# Seconds, and the right shift from full scale: about the size of ECoG, then enough to saturate.
_TEST_VECTOR = ((4, 7), (1, 0))
# Whatever rate an image claims, its test must not stall the device.
_TEST_MOST_MHZ = const(1_000_000)
_TEST_MOST_BLOCK_MHZ = const(50_000)


class _Overlay:
    """A kernel's machine code, which leaves a device's heap when this object does."""

    def __init__(self, kernel: int) -> None:
        gc.collect()  # Placed among garbage, the code would split the free memory.
        name = f"bdbci_kernel_{kernel}"
        try:
            self._code = __import__(name).CODE
        except ImportError:
            raise ValueError("bad kernel parameters")
        finally:
            sys.modules.pop(name, None)
        native: Any = bdbci_kernels
        self._sizes, self._run = native.overlay_sizes, native.overlay_run

    def sizes(self, kernel: int, params: object) -> object:
        return self._sizes(self._code, kernel, params)

    def run(
        self, kernel: int, params: object, state: object, block: object, output: object, flags: int
    ) -> object:
        return self._run(self._code, kernel, params, state, block, output, flags)


def kernel_module(kernel: int, params: "bytearray | memoryview | array[int]") -> "Any":
    """Something with the `sizes` and `run` of `bdbci_kernels`, for that kernel."""
    if sys.implementation.name != "micropython":
        return bdbci_kernels
    guards_another = kernel == kernel_ids.VETO and len(params)
    return _Overlay(params[0] if guards_another else kernel)


class Space:
    """Hands out kernels' states from one buffer, whose earlier users must be done with it.

    A heap that has seen a few uploads may have no gap left that is large enough for a state.
    """

    def __init__(self, buffer: memoryview) -> None:
        self._rest = buffer

    def take(self, size: int) -> "bytearray | memoryview":
        """Zeroed; from the heap if too little is left."""
        if size > len(self._rest):
            return bytearray(size)
        taken, self._rest = self._rest[:size], self._rest[size:]
        zeros = bytes(256)
        for at in range(0, size, 256):
            bdbci_kernels.copy(taken, at, zeros, 0, min(256, size - at))
        return taken


class Runner:
    """A kernel at rest. Fill `block`, call `step`, read `output`. May raise ValueError."""

    def __init__(
        self,
        kernel: int,
        params: "bytearray | memoryview",
        room: "bytearray | None" = None,
        space: "Space | None" = None,
    ) -> None:
        """`block` is the start of `room`, if one is given."""
        module = kernel_module(kernel, params)
        state_bytes, input_bytes, output_bytes = module.sizes(kernel, params)
        self.output_bytes: int = output_bytes
        self._run = module.run
        self._kernel = kernel
        self._params = params
        # Never empty, since CPython does not align an empty bytearray.
        self._state = space.take(state_bytes or 4) if space else bytearray(state_bytes or 4)
        self.block = memoryview(room or bytearray(input_bytes or 4))[:input_bytes]
        self.output = bytearray(self.output_bytes)

    def step(self, flags: int) -> None:
        self._run(self._kernel, self._params, self._state, self.block, self.output, flags)


def check_decoder(image: Image) -> Image:
    """Give the image back if its kernel is a decoder of its blocks, or raise ImageError."""
    try:
        module = kernel_module(image.kernel, image.params)
        _, input_bytes, output_bytes = module.sizes(image.kernel, image.params)
    except ValueError:
        raise ImageError(f"kernel {image.kernel} is unknown, or its parameters are malformed")
    if input_bytes != 2 * image.block_frames * image.channels or output_bytes != DECISION_BYTES:
        raise ImageError(
            f"kernel {image.kernel} does not turn {image.block_frames} frames "
            f"of {image.channels} channels into a decision"
        )
    return image


def check_cleaner(image: Image, params: memoryview) -> None:
    """Raise ImageError unless these are parameters of CLEAN for the image's blocks."""
    try:
        kernel_module(kernel_ids.CLEAN, params).sizes(kernel_ids.CLEAN, params)
    except ValueError:
        raise ImageError("the cleaner's parameters are malformed")
    if struct.unpack_from("<ii", params) != (image.channels, image.block_frames):
        raise ImageError("the cleaner was fitted for another model's blocks")


def decoder_for(
    image: Image, room: "bytearray | None" = None, space: "Space | None" = None
) -> Runner:
    return Runner(check_decoder(image).kernel, image.params, room, space)


def vector_checksum(image: Image, seed: int, space: "Space | None" = None) -> int:
    """The CRC-32 of all that the decoder makes of the noise from a non-zero 32-bit seed."""
    decoder = decoder_for(image, None, space)
    samples = image.block_frames * image.channels
    noise_state = bytearray(4)
    no_input = decoder.block[:0]
    make_noise = kernel_module(kernel_ids.NOISE, no_input).run
    rate_mhz = min(image.rate_mhz, _TEST_MOST_MHZ, _TEST_MOST_BLOCK_MHZ * image.block_frames)
    checksum = 0
    for seconds, shift in _TEST_VECTOR:
        params = bytearray(struct.pack("<III", samples, seed, shift))
        for _ in range(seconds * rate_mhz // (1000 * image.block_frames) + 1):
            make_noise(kernel_ids.NOISE, params, noise_state, no_input, decoder.block, 0)
            decoder.step(0)
            checksum = bdbci_kernels.crc32(decoder.output, checksum)
    return checksum
