"""A loadout: the model, stimulation settings and cleaner that a device stores and swaps as one.

docs/protocol.md gives its bytes. Any part may be empty.
"""

import struct

from bdbci_core.compat import const
from bdbci_core.image import Image, ImageError
from bdbci_core.kernel_ids import SETPOINT
from bdbci_core.runner import check_cleaner, check_decoder
from bdbci_core.stim_limits import SURFACE
from bdbci_core.stim_settings import SettingsError, parse_settings
from bdbci_kernels import crc32

FORMAT_VERSION = const(1)
MAX_LOADOUT_BYTES = const(30720)

_MAGIC = b"BDLO"
_HEADER = "<4sHHHHI"  # magic, version, then the bytes of the cleaner, model, settings and notes
_HEADER_BYTES = const(16)
_CRC_BYTES = const(4)


def pack_loadout(
    model: bytes = b"", settings: bytes = b"", cleaner: bytes = b"", notes: bytes = b""
) -> bytes:
    """The binary form. It checks only the length: the rest is for whoever parses it."""
    parts = cleaner + model + settings + notes  # The kernels' words come first, and stay aligned.
    _check_length(_HEADER_BYTES + len(parts) + _CRC_BYTES)
    sizes = (len(cleaner), len(model), len(settings), len(notes))
    body = struct.pack(_HEADER, _MAGIC, FORMAT_VERSION, *sizes) + parts
    return body + struct.pack("<I", crc32(body, 0))


def part_bounds(start: "bytes | memoryview") -> "list[int]":
    """From a loadout's first bytes: where each part begins, and where the last ends."""
    bounds = [_HEADER_BYTES]
    for size in struct.unpack_from(_HEADER, start)[2:]:
        bounds.append(bounds[-1] + size)
    return bounds


class Loadout:
    """A checked loadout, or ImageError. Its parts are views of `data`, which must not change."""

    def __init__(self, data: "bytes | bytearray | memoryview") -> None:
        self.data = view = memoryview(data)
        _check_envelope(view)
        bounds = part_bounds(view)
        parts = [view[bounds[i] : bounds[i + 1]] for i in range(4)]
        self.cleaner, model, self.settings, self.notes = parts
        self.model = check_decoder(Image(model)) if len(model) else None
        if len(self.settings):
            try:
                surface = parse_settings(self.settings).electrode_kind == SURFACE
            except SettingsError as error:
                raise ImageError(f"the stimulation settings break limit {error.args[0]}")
            if self.model and surface != (self.model.kernel == SETPOINT):
                raise ImageError("surface settings go with a graded model, and with no other")
        if len(self.cleaner):
            if self.model is None or not len(self.settings):
                raise ImageError("a cleaner needs the model and settings that it was fitted for")
            check_cleaner(self.model, self.cleaner)


def _check_envelope(view: memoryview) -> None:
    """Check the magic, version, length and checksum."""
    if len(view) < _HEADER_BYTES + _CRC_BYTES or bytes(view[:4]) != _MAGIC:
        raise ImageError("this is not a bdbci loadout")
    fields = struct.unpack_from(_HEADER, view)
    if fields[1] != FORMAT_VERSION:
        raise ImageError(f"the loadout has format {fields[1]}; only {FORMAT_VERSION} is known")
    end = _HEADER_BYTES + sum(fields[2:])
    if end + _CRC_BYTES != len(view):
        raise ImageError(f"the loadout should have {end + _CRC_BYTES} bytes, but has {len(view)}")
    _check_length(len(view))
    if crc32(view[:end], 0) != struct.unpack_from("<I", view, end)[0]:
        raise ImageError("the loadout is damaged: its checksum does not match")


def _check_length(length: int) -> None:
    if length > MAX_LOADOUT_BYTES:
        raise ImageError(f"the loadout has {length} bytes; a device holds {MAX_LOADOUT_BYTES}")
