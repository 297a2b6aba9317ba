"""The whole firmware on both targets, in simulated time."""

import random
import struct

import numpy as np
import pytest

from bdbci.bench.amplifier import white_noise
from bdbci.bench.bench import Bench
from bdbci.bench.storage import PowerCutError
from bdbci.bench.virtual_device import TARGETS, VirtualDevice
from bdbci.device import Client, RefusedError
from bdbci.device.link import framed
from bdbci_core import kernel_ids, protocol
from bdbci_core.image import Image
from bdbci_core.ticks import ticks_diff
from testkit.bad_cable import BadCable
from testkit.untrained import BLOCK_FRAMES, decode_on_host, untrained_image

OLD, NEW = untrained_image(1), untrained_image(2, inputs=bytes([9, 31, 0, 4, 17]))


@pytest.fixture(params=list(TARGETS))
def target(request):
    return request.param


@pytest.fixture
def device(target):
    with VirtualDevice(target) as booted:
        yield booted


def live_reference(data, blocks):
    source, image = white_noise(), Image(data)
    frames = np.concatenate([source(BLOCK_FRAMES, 500) for _ in range(blocks)])
    decoded = decode_on_host(image, (frames[:, list(image.inputs)].tobytes(), 0))
    return [words for words in struct.iter_unpack("<4i", decoded) if words[0]]


@pytest.mark.parametrize("data", [OLD, NEW], ids=["in order", "rewired"])
def test_live_decisions_equal_the_hosts_across_the_tick_wrap(device, data):
    client = Client(device)
    client.flash(data)
    client.start_live()
    decisions = client.decisions(10.05)
    assert [decision[2:] for decision in decisions] == live_reference(data, 100)
    assert {decision.state for decision in decisions} == {0, 1}
    assert [decision.number for decision in decisions] == list(range(98))
    ticks = [decision.ticks_us for decision in decisions]
    assert ticks[-1] < ticks[0]
    assert set(map(ticks_diff, ticks[1:], ticks)) == {100_000}
    assert client.status()[1:4] == ("live", Image(data).model_id, None)


def test_live_decoding_outlasts_its_host_and_ends_on_stop(device):
    Client(device).flash(OLD)
    Client(device).start_live()
    client = Client(device)
    assert len(client.decisions(1.05)) == 8
    with pytest.raises(RefusedError, match="bdbci stop"):
        client.flash(NEW)
    client.stop()
    assert client.decisions(1) == []
    assert device.bench.amplifier.next_block_us() is None


def test_missed_blocks_are_counted_and_refill_the_window(device):
    client = Client(device)
    client.flash(OLD)
    client.start_live()
    client.decisions(1.05)
    device.bench.now_us += 400_000
    assert client.decisions(0.1) == []
    assert len(client.decisions(0.1)) == 1
    assert client.status().overruns == 3


def test_a_silent_amplifier_latches_a_fault_until_it_is_cleared(device):
    client = Client(device)
    client.flash(OLD)
    client.start_live()
    device.run_for(1.3)
    device.bench.amplifier.stop()
    device.run_for(0.25)
    assert client.status().state == "live"
    device.run_for(0.2)
    client = Client(device)
    client.stop()
    assert (client.status().state, client.status().fault) == ("fault", "amplifier")
    with pytest.raises(RefusedError, match=r"amplifier stopped.*--clear-fault"):
        client.start_live()
    client.clear_fault()
    client.start_live()
    assert client.decisions(1)


@pytest.mark.parametrize(
    ("change", "cause"), [({"nv_per_count": 50}, "50 nV.*195"), ({"rate_mhz": 50_000}, "50 Hz")]
)
def test_a_model_for_another_amplifier_does_not_run_live(device, change, cause):
    client = Client(device)
    client.flash(untrained_image(**change))
    with pytest.raises(RefusedError, match=cause):
        client.start_live()
    assert client.status().state == "idle"


def test_a_power_cut_while_storing_keeps_the_old_model(device):
    Client(device).flash(OLD)
    device.bench.storage.cut_power(after_operations=2, torn_bytes=100)
    with pytest.raises(PowerCutError):
        Client(device).flash(NEW)
    device.power_cycle()
    client = Client(device)
    assert client.read_model() == OLD
    client.flash(NEW)
    device.power_cycle()
    with pytest.raises(RefusedError, match="restarted"):
        client.status()
    assert Client(device).read_model() == NEW


def test_a_rotten_store_boots_into_a_fault_with_no_model(device):
    Client(device).flash(OLD)
    device.bench.storage.memory[3 * 4096 + 400] ^= 1
    device.power_cycle()
    client = Client(device)
    assert client.status()[1:4] == ("fault", None, "storage")
    client.clear_fault()
    client.flash(NEW)
    device.power_cycle()
    assert Client(device).status()[1:4] == ("idle", Image(NEW).model_id, None)


@pytest.mark.parametrize("packet_bytes", [53, 4096])
def test_flash_and_replay_are_exact_over_a_bad_cable(target, packet_bytes):
    assert protocol.frame_room(53) == 61  # a radio's packet
    blocks = np.random.default_rng(0).integers(-900, 900, (3, 20, BLOCK_FRAMES, 5), "i2")
    flags = (0, kernel_ids.RESUME, kernel_ids.SPOILT)
    parts = [(part.tobytes(), flag) for part, flag in zip(blocks, flags, strict=True)]
    with VirtualDevice(target, Bench(packet_bytes=packet_bytes)) as device:
        client = Client(BadCable(device, rate=0.15, seed=1))
        client.flash(NEW)
        stream = client.start_replay(Image(client.read_model()))
        assert b"".join(stream.run(*part) for part in parts) == decode_on_host(Image(NEW), *parts)
        assert client.link.retries > 0
        assert client.status().damaged_frames > 0


def test_a_repeated_request_is_answered_again_and_a_late_one_ignored(device):
    def send(request, sequence, *fields):
        device.write(framed(struct.pack(request.layout, request.code, sequence, *fields)))
        return device.read(0.1)

    hello = send(protocol.HELLO, 0xFFFF, protocol.VERSION, 42)
    assert hello
    assert send(protocol.HELLO, 0xFFFF, protocol.VERSION, 42) == hello
    status = send(protocol.STATUS, 0)
    device.run_for(1)
    assert send(protocol.STATUS, 0) == status  # with its old time in it
    assert send(protocol.HELLO, 0xFFFF, protocol.VERSION, 42) == b""
    assert send(protocol.STATUS, 1) not in (b"", status)
    device.write(status)
    assert device.read(1) == b""


def test_random_requests_cause_no_fault_and_change_no_model(device):
    client = Client(device)
    client.flash(NEW)
    requests = [each for each in vars(protocol).values() if isinstance(each, protocol.Request)]
    spared = (protocol.HELLO, protocol.CLEAR_FAULT, protocol.LEAVE)
    codes = [each.code for each in requests if each not in spared]
    chance = random.Random(0)
    states = set()
    for _ in range(2000):
        data = chance.choice([b"", bytes(4), b"\1\0\0\0", b"\x08\0\0\0", chance.randbytes(4)])
        data += chance.randbytes(chance.choice([0, 8, 700]))
        try:
            client.link.ask(protocol.Request(chance.choice([*codes, 0x3F])), data=data)
        except RefusedError:
            states.add(client.status().state)
    assert states == {"idle", "loading", "replaying", "live"}
    assert client.read_model() == NEW


def test_an_exception_latches_a_fault_and_stops_the_amplifier(monkeypatch):
    with VirtualDevice("cpython") as device:
        client = Client(device)
        client.flash(OLD)
        client.start_live()
        monkeypatch.setattr("bdbci_device.live.gather", lambda *_: 1 // 0)
        device.run_for(1)
        status = client.status()
        assert (status.state, status.fault) == ("fault", "exception")
        assert "ZeroDivisionError" in status.fault_detail
        assert device.bench.amplifier.next_block_us() is None
