import random
import struct

import numpy as np
import pytest

from bdbci.device import Client, RefusedError
from bdbci_core import kernel_ids, protocol
from bdbci_core.image import MAX_IMAGE_BYTES, Image, pack
from bdbci_core.loadout import MAX_LOADOUT_BYTES, pack_loadout
from testkit.untrained import BLOCK_FRAMES, decode_on_host, untrained_image

OLD = untrained_image(1)


def repacked(**changes):
    image = Image(untrained_image(2))
    names = ("kernel", "rate_mhz", "nv_per_count", "block_frames", "inputs", "params", "notes")
    fields = {name: getattr(image, name) for name in names} | {"params": bytes(image.params)}
    return pack(**fields | changes)


def test_the_largest_image_with_every_byte_value_comes_back_whole(client):
    notes = (bytes(range(256)) * 80)[: MAX_IMAGE_BYTES - len(OLD)]
    for seed in range(3):  # The memory of each must serve the next.
        data = untrained_image(seed, notes=notes)
        assert client.flash(data) == client.status().model_id
        assert client.read_model() == data


def test_the_device_finds_the_next_frame_after_garbage(client):
    before = client.status().damaged_frames
    for garbage in (random.Random(0).randbytes(3000), b"\x03\x04\r\n", b"\x01" * 9000):
        client.link.transport.write(garbage)
        assert client.status().state == "idle"
    assert client.status().damaged_frames >= before + 3


def test_the_device_itself_refuses_bad_images_and_keeps_its_model(client):
    client.flash(OLD)
    for data, cause in [
        (OLD[:99] + bytes([OLD[99] ^ 1]) + OLD[100:], "damaged"),
        (OLD[:-1], "should have"),
        (b"\x7fELF" + bytes(99), "not a bdbci model"),
        (repacked(kernel=999), "kernel 999 is unknown"),
        (repacked(params=bytes(400)), "malformed"),
        (repacked(block_frames=BLOCK_FRAMES + 1), "does not turn 51 frames"),
    ]:
        client.upload(pack_loadout(data))
        with pytest.raises(RefusedError, match=cause):
            client.link.ask(protocol.TEST_LOADOUT, 1)
        with pytest.raises(RefusedError, match="not been tested"):
            client.link.ask(protocol.ACTIVATE, 0)
    with pytest.raises(RefusedError, match=f"the most is {MAX_LOADOUT_BYTES}"):
        client.upload(bytes(MAX_LOADOUT_BYTES + 1))
    assert client.read_model() == OLD


def test_a_model_is_not_active_until_the_test_vectors_match(client):
    client.flash(OLD)
    client.upload(pack_loadout(untrained_image(2)))
    (checksum,) = client.link.ask(protocol.TEST_LOADOUT, 1).fields
    assert client.link.ask(protocol.TEST_LOADOUT, 2).fields != (checksum,)
    with pytest.raises(RefusedError, match="differently"):
        client.link.ask(protocol.ACTIVATE, checksum)
    assert client.read_model() == OLD


def test_a_replay_starts_afresh_after_a_host_died_in_the_middle_of_one(client):
    client.flash(OLD)
    blocks = np.random.default_rng(0).integers(-999, 999, (30, BLOCK_FRAMES, 32), "i2").tobytes()
    client.start_replay(Image(OLD)).run(blocks)
    client.link.ask(protocol.STREAM, 0, data=b"half a block")
    client.link.transport.write(b"\0\x09half a frame")
    successor = Client(client.link.transport)
    assert successor.status().state == "idle"
    assert successor.start_replay(Image(OLD)).run(blocks) == decode_on_host(Image(OLD), (blocks, 0))
    client.link = successor.link


def test_live_decisions_arrive_numbered(client):
    client.flash(OLD)
    client.start_live()
    decisions = []
    while len(decisions) < 5 and client.status().state == "live":
        decisions += client.decisions(0.05)
    client.stop()
    assert [decision.number for decision in decisions[:5]] == list(range(5))
    assert {decision.status for decision in decisions} == {kernel_ids.DECIDED}


def test_a_kernel_with_bad_parameters_is_refused(client):
    with pytest.raises(RefusedError, match="bad kernel parameters"):
        client.start_kernel(kernel_ids.NOISE, struct.pack("<3i", 4, 0, 0))


def test_every_part_passes_its_self_test(client):
    parts = client.self_test()
    assert parts
    assert [part for part in parts if not part.ok] == []
