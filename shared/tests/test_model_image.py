import struct
import zlib

import pytest

from bdbci_core.image import MAX_IMAGE_BYTES, Image, ImageError, pack

FIELDS = {
    "kernel": 3,
    "rate_mhz": 500_000,
    "nv_per_count": 195,
    "block_frames": 50,
    "inputs": bytes([31, 0, 7]),
    "params": bytes(range(8)),
    "notes": "µ".encode(),
}


def resealed(data, at, patch):
    body = data[:at] + patch + data[at + len(patch) : -4]
    return body + struct.pack("<I", zlib.crc32(body))


def test_the_bytes_of_format_1_never_change():
    body = bytes.fromhex(
        "42444d49 0100 0300 31000000 20a10700 c3000000 3200 0300 08000000 02000000"
        "0001020304050607 1f0007 c2b5"
    )
    data = body + struct.pack("<I", zlib.crc32(body))
    assert pack(**FIELDS) == data
    image = Image(data)
    assert {name: getattr(image, name) for name in FIELDS} == FIELDS
    assert (image.channels, image.model_id) == (3, f"{zlib.crc32(body):08x}")


def test_any_changed_bit_and_any_cut_is_refused():
    data = pack(**FIELDS)
    number = int.from_bytes(data, "little")
    flipped = [(number ^ 1 << bit).to_bytes(len(data), "little") for bit in range(8 * len(data))]
    for bad in flipped + [data[:length] for length in range(len(data))] + [data + b"\0"]:
        with pytest.raises(ImageError):
            Image(bad)


@pytest.mark.parametrize(
    ("at", "patch", "cause"),
    [
        (0, b"PK", "not a bdbci model"),
        (4, b"\2", "format 2"),
        (12, bytes(4), "rate_mhz is 0"),
        (20, b"\xff\xff", "block_frames is 65535"),
        (24, b"\xff\xff\xff\xff", "do not add up"),
        (40, b"\x20", "from 0 to 31"),
        (40, b"\x07", "must differ"),
    ],
)
def test_a_good_checksum_does_not_excuse_bad_fields(at, patch, cause):
    with pytest.raises(ImageError, match=cause):
        Image(resealed(pack(**FIELDS), at, patch))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"notes": bytes(MAX_IMAGE_BYTES)}, f"holds {MAX_IMAGE_BYTES}"),
        ({"params": b"abc"}, "whole words"),
        ({"inputs": b""}, "channel count is 0"),
    ],
)
def test_pack_makes_nothing_that_a_device_would_refuse(change, cause):
    with pytest.raises(ImageError, match=cause):
        pack(**FIELDS | change)
