"""The model image: all that a device needs to decode. docs/protocol.md gives its bytes."""

import struct

from bdbci_core.compat import const
from bdbci_kernels import crc32

FORMAT_VERSION = const(1)
MAX_IMAGE_BYTES = const(20480)
AMPLIFIER_INPUTS = const(32)
MAX_BLOCK_FRAMES = const(500)

# The image's flags.
IDLE_HOLDS_HAND = const(1)  # Only a veto opens the hand. Without this flag, IDLE opens it too.
_ALL_FLAGS = const(1)

_MAGIC = b"BDMI"
# Magic, version, kernel, length, rate, scale, frames, channels, flags, bytes of params and notes.
_HEADER = "<4sHHIIIHBBII"
_HEADER_BYTES = const(32)
_CRC_BYTES = const(4)


class ImageError(ValueError):
    """The bytes are not a model image that this version can use."""


def pack(
    kernel: int,
    rate_mhz: int,
    nv_per_count: int,
    block_frames: int,
    inputs: bytes,
    params: bytes,
    notes: bytes,
    flags: int = 0,
) -> bytes:
    """Make an image, or raise ImageError if a device would refuse it."""
    _check_fields(rate_mhz, nv_per_count, block_frames, inputs, len(params))
    _check_flags(flags)
    length = _HEADER_BYTES + len(params) + len(inputs) + len(notes) + _CRC_BYTES
    _check_length(length)
    fields = (kernel, length, rate_mhz, nv_per_count, block_frames)
    sizes = (len(inputs), flags, len(params), len(notes))
    body = struct.pack(_HEADER, _MAGIC, FORMAT_VERSION, *(fields + sizes)) + params + inputs + notes
    return body + struct.pack("<I", crc32(body, 0))


class Image:
    """A checked image. `params` is a view of `data`, which must not change afterwards."""

    def __init__(self, data: "bytes | bytearray | memoryview") -> None:
        self.data = view = memoryview(data)
        self.model_id = f"{_check_envelope(view):08x}"
        fields = struct.unpack_from(_HEADER, view)
        self.kernel: int = fields[2]
        self.rate_mhz: int = fields[4]
        self.nv_per_count: int = fields[5]
        self.block_frames: int = fields[6]
        self.channels: int = fields[7]
        self.flags: int = fields[8]
        _check_flags(self.flags)
        inputs_at = _HEADER_BYTES + fields[9]
        notes_at = inputs_at + self.channels
        if notes_at + fields[10] + _CRC_BYTES != len(view):
            raise ImageError("the image's sections do not add up to its length")
        self.params = view[_HEADER_BYTES:inputs_at]
        self.inputs = bytes(view[inputs_at:notes_at])
        self._notes = view[notes_at : len(view) - _CRC_BYTES]
        _check_fields(self.rate_mhz, self.nv_per_count, self.block_frames, self.inputs, fields[9])

    @property
    def notes(self) -> bytes:
        """UTF-8 text for the host, which the device never reads."""
        return bytes(self._notes)


def _check_envelope(view: memoryview) -> int:
    """Check the magic, version, length and checksum, and give the checksum."""
    if len(view) < _HEADER_BYTES + _CRC_BYTES or bytes(view[:4]) != _MAGIC:
        raise ImageError("this is not a bdbci model image")
    _, version, _, length = struct.unpack_from("<4sHHI", view)
    if version != FORMAT_VERSION:
        raise ImageError(f"the image has format {version}; only {FORMAT_VERSION} is known")
    if length != len(view):
        raise ImageError(f"the image should have {length} bytes, but has {len(view)}")
    _check_length(length)
    checksum: int = crc32(view[: length - _CRC_BYTES], 0)
    if checksum != struct.unpack_from("<I", view, length - _CRC_BYTES)[0]:
        raise ImageError("the image is damaged: its checksum does not match")
    return checksum


def _check_length(length: int) -> None:
    if length > MAX_IMAGE_BYTES:
        raise ImageError(f"the image has {length} bytes; a device holds {MAX_IMAGE_BYTES}")


def _check_flags(flags: int) -> None:
    if flags & ~_ALL_FLAGS:
        raise ImageError(f"the image's flags are {flags}; only {_ALL_FLAGS} is known")


def _check_fields(
    rate_mhz: int, nv_per_count: int, block_frames: int, inputs: bytes, params_bytes: int
) -> None:
    for name, value, most in (
        ("rate_mhz", rate_mhz, 30_000_000),
        ("nv_per_count", nv_per_count, 1_000_000_000),
        ("block_frames", block_frames, MAX_BLOCK_FRAMES),
        ("channel count", len(inputs), AMPLIFIER_INPUTS),
    ):
        if not 1 <= value <= most:
            raise ImageError(f"the image's {name} is {value}; it must be from 1 to {most}")
    if max(inputs) >= AMPLIFIER_INPUTS or len(set(inputs)) != len(inputs):
        raise ImageError(
            f"the amplifier inputs are {list(inputs)}; "
            f"they must differ and be from 0 to {AMPLIFIER_INPUTS - 1}"
        )
    if params_bytes % 4:
        raise ImageError(f"the parameters have {params_bytes} bytes, which is not whole words")
