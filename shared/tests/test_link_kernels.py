import zlib
from array import array

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdbci_kernels
from bdbci_core import protocol
from bdbci_core.twins import link as twin

seeded = settings(derandomize=True, deadline=None, database=None)
# Runs about the 254 bytes at which stuffing starts a new code.
runs = st.builds(lambda byte, n: bytes([byte]) * n, st.integers(0, 255), st.integers(245, 260))
packets = st.lists(st.binary(min_size=1, max_size=20) | runs, min_size=1, max_size=4).map(b"".join)


def frame(packet):
    room = bytearray(protocol.frame_room(len(packet)))
    return bytes(room[: bdbci_kernels.frame(packet, len(packet), room)])


def deframe(stream, longest, chunk_bytes):
    state, packet = bytearray(protocol.DEFRAMER_BYTES), bytearray(longest + protocol.CRC_BYTES)
    found = []
    for start in range(0, len(stream), chunk_bytes):
        chunk = stream[start : start + chunk_bytes]
        while length := bdbci_kernels.deframe(state, chunk, len(chunk), packet):
            found.append(bytes(packet[:length]) if length > 0 else None)
    return found


def test_the_twin_has_the_published_check_value():
    assert twin.crc32(b"123456789") == zlib.crc32(b"123456789") == 0xCBF43926


@seeded
@given(packets)
def test_a_frame_equals_its_twin_and_has_zeros_only_at_its_ends(packet):
    framed = frame(packet)
    assert framed == twin.frame(packet)
    assert framed[0] == framed[-1] == 0
    assert 0 not in framed[1:-1]
    assert deframe(framed, len(packet), 7) == [packet]


@seeded
@given(
    st.lists(packets.map(twin.frame) | st.binary(max_size=30), max_size=6).map(b"".join),
    st.integers(1, 1100),
    st.integers(1, 600),
)
def test_deframing_equals_its_twin_among_garbage(stream, longest, chunk_bytes):
    assert deframe(stream, longest, chunk_bytes) == twin.deframe(stream, longest)


def test_every_single_bit_error_is_caught_and_the_next_frame_found():
    packet = bytes(range(256))
    good = frame(packet)
    for bit in range(8 * len(good)):
        bad = bytearray(good)
        bad[bit // 8] ^= 1 << bit % 8
        assert [each for each in deframe(bad + frame(b"next"), 300, 64) if each] == [b"next"]


@seeded
@given(st.permutations(range(32)) | st.just(range(32)), st.integers(1, 32), st.integers(1, 4))
def test_gathering_equals_its_twin(order, channels, frames):
    inputs = bytes(order[:channels])
    samples = array("h", range(-16 * frames, 16 * frames))
    expected = twin.gather(list(samples), inputs)
    bdbci_kernels.gather(samples, inputs)
    assert list(samples[: len(expected)]) == expected


def test_copy():
    target = bytearray(b"......")
    bdbci_kernels.copy(target, 2, b"abcde", 1, 4)
    assert target == b"..bcde"


@pytest.mark.parametrize(
    "call",
    [
        lambda: bdbci_kernels.copy(bytearray(4), 1, bytes(4), 0, 4),
        lambda: bdbci_kernels.copy(bytearray(4), 0, bytes(4), 1, 4),
        lambda: bdbci_kernels.copy(bytearray(4), 5, bytes(4), 0, 0),
        lambda: bdbci_kernels.frame(b"abc", 4, bytearray(99)),
        lambda: bdbci_kernels.frame(b"abc", 3, bytearray(protocol.frame_room(3) - 1)),
        lambda: bdbci_kernels.deframe(bytearray(12), b"a", 1, bytearray(9)),
        lambda: bdbci_kernels.deframe(bytearray(16), b"a", 2, bytearray(9)),
        lambda: bdbci_kernels.halve(bytearray(64), 0, bytes(128), 2, 64),
        lambda: bdbci_kernels.halve(bytearray(64), 2, bytes(128), 0, 64),
        lambda: bdbci_kernels.halve(bytearray(64), 0, bytes(130), 1, 64),
        lambda: bdbci_kernels.halve(bytearray(64), 0, bytes(128), 0, 62),
        lambda: bdbci_kernels.gather(bytearray(64), bytes([32])),
        lambda: bdbci_kernels.gather(bytearray(62), bytes([0])),
        lambda: bdbci_kernels.gather(bytearray(64), bytes(33)),
    ],
)
def test_nothing_reaches_outside_a_buffer(call):
    with pytest.raises(ValueError, match="bad kernel buffer"):
        call()


@seeded
@given(st.lists(st.integers(-32768, 32767), min_size=1, max_size=96), st.integers(1, 3))
def test_levels_equal_their_twin(values, count):
    frames = (values * 128)[: 32 * count + 32]
    found = bytearray(34)
    bdbci_kernels.levels(array("h", frames), count, found, 2)
    assert found[2:] == twin.levels(frames[: 32 * count])


@pytest.mark.parametrize(("count", "at"), [(0, 0), (3, 0), (2, 1), (2, 33)])
def test_levels_stay_within_their_buffers(count, at):
    with pytest.raises(ValueError, match="bad kernel buffer"):
        bdbci_kernels.levels(bytes(128), count, bytearray(32), at)


@seeded
@given(st.lists(st.integers(-32768, 32767), min_size=1, max_size=96))
def test_halving_equals_its_twin(values):
    frames, found = (values * 160)[:160], array("h", [7] * 66)
    bdbci_kernels.halve(found, 2, array("h", frames), 64, 128)
    assert list(found) == [7, *twin.halve(frames[32:]), 7]
