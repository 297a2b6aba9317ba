"""Packets that a rig's own nodes did not just send, on the simulated channel."""

import random
from collections import defaultdict
from dataclasses import replace

import pytest

from bdbci.bench.exoskeleton.rig import ExoRig
from bdbci.bench.radio.air import Air
from bdbci.bench.radio.rig import RadioDevice
from bdbci.bench.radio.room import RadioBench
from bdbci.bench.trial import bench_stimulation
from bdbci.device import Client, RefusedError
from bdbci.device.session import Jobs, Session
from bdbci_device.exo.node import SAMPLE_EVERY_US
from bdbci_device.radio import packets, peer
from bdbci_device.radio.packets import BRAIN, BRIDGE, DATA
from bdbci_device.radio.peer import EXPIRY_US, Keyring, Peer


class Ends:
    """A brain node's end and a bridge's, with no radio between them."""

    def __init__(self, key, brain_seed=1, bridge_seed=2):
        self.packet = bytearray(65)
        self.brain = self._end(key, brain_seed, BRAIN, BRIDGE)
        self.bridge = self._end(key, bridge_seed, BRIDGE, BRAIN)

    def _end(self, key, seed, me, other):
        keyring = Keyring(random.Random(seed).randbytes(12))
        keyring.set_key(key)
        return Peer(self.packet, keyring, me, other)

    def out(self, length):
        return bytes(self.packet[2 : 2 + length])

    def into(self, packet):
        self.packet[2 : 2 + len(packet)] = packet
        return len(packet)

    def shake_hands(self):
        self.bridge.begin_calling()
        call = self.out(self.bridge.call())
        assert self.brain.take_call(len(call), 0)
        answer = self.out(self.brain.answer())
        assert self.bridge.take_answer(len(answer), 0)
        return call, answer

    def seal(self, sender, body=b"walk"):
        self.packet[packets.AT_BODY : packets.AT_BODY + len(body)] = body
        return self.out(sender.seal(DATA, len(body)))

    def accepts(self, receiver, packet):
        return receiver.unseal(self.into(packet), 0) >= 0


def variants(packet):
    """Each bit flipped but the address's, which the chip matches; and each other length."""
    for bit in range(8, 8 * len(packet)):
        yield (int.from_bytes(packet, "little") ^ 1 << bit).to_bytes(len(packet), "little")
    yield from (packet[:length] for length in range(len(packet)))
    yield packet + b"\0"


def test_no_altered_packet_of_any_kind_is_accepted(key):
    ends = Ends(key)
    ends.bridge.begin_calling()
    call = ends.out(ends.bridge.call())
    assert not any(ends.brain.take_call(ends.into(each), 0) for each in variants(call))
    assert ends.brain.take_call(ends.into(call), 0)
    answer = ends.out(ends.brain.answer())
    assert not any(ends.bridge.take_answer(ends.into(each), 0) for each in variants(answer))
    assert ends.bridge.take_answer(ends.into(answer), 0)
    for sender, receiver in ((ends.bridge, ends.brain), (ends.brain, ends.bridge)):
        packet = ends.seal(sender)
        assert b"walk" not in packet
        assert not any(ends.accepts(receiver, each) for each in variants(packet))
        assert ends.accepts(receiver, packet)


def test_a_packet_counts_once_in_order_and_only_while_its_session_lives(key):
    ends = Ends(key)
    _, answer = ends.shake_hands()
    first, second, third = (ends.seal(ends.bridge) for _ in range(3))
    assert ends.accepts(ends.brain, second)
    assert not ends.accepts(ends.brain, second)
    assert not ends.accepts(ends.brain, first)
    assert not ends.bridge.take_answer(ends.into(answer), 0)  # It would start the counter again.
    ends.brain.expire(EXPIRY_US + 1)
    assert not ends.accepts(ends.brain, third)


def test_an_old_call_does_not_disturb_a_session_or_revive_its_own(key):
    ends = Ends(key)
    old_call, _ = ends.shake_hands()
    old = ends.seal(ends.bridge)
    assert ends.accepts(ends.brain, old)
    ends.shake_hands()
    assert ends.accepts(ends.brain, ends.seal(ends.bridge))
    assert ends.brain.take_call(ends.into(old_call), 0)
    assert not ends.accepts(ends.brain, old)
    assert ends.accepts(ends.brain, ends.seal(ends.bridge))


@pytest.mark.parametrize("seeds", [(1, 9), (9, 2)])
def test_one_fresh_seed_is_enough_to_make_a_new_session(key, seeds):
    before, after = Ends(key, 1, 2), Ends(key, *seeds)
    before.shake_hands()
    after.shake_hands()
    assert not after.accepts(after.brain, before.seal(before.bridge))


def test_a_session_ends_before_its_counter_wraps(key):
    ends = Ends(key)
    ends.shake_hands()
    ends.bridge._sent = 0xFFFFFE
    assert ends.accepts(ends.brain, ends.seal(ends.bridge))
    assert not ends.bridge.is_open


def play(device, recorded, change=lambda packet: packet):
    """Send each again, in a gap, and let the nodes act on it. Gives how many a chip received."""
    bench, received = device.bench, 0
    chips = (bench.chip, bench.bridge.chip, bench.exo_end.chip)
    for sent in recorded:
        bench.air.repeat(replace(sent, tuning=bench.chip.tuning()), packet=change(sent.packet))
        bench.pass_time(bench.now_us + sent.end_us - sent.start_us, wakeful=False)
        received += any(chip.holds_packet() for chip in chips)
        device.run_for(0.004)
    return received


def reflected(packet):
    sender, receiver = packet[1] >> 2 & 3, packet[1] & 3
    return (
        bytes((packet[0] & 0xFC | sender, packet[1] & 0xF0 | receiver << 2 | sender)) + packet[2:]
    )


def bounced(packet):
    return bytes((packet[0] & 0xFC | packet[1] >> 2 & 3,)) + packet[1:]


def forged(packet):
    return packet[:2] + b"\xff\xff\x7f" + random.Random(packet).randbytes(len(packet) - 5)


@pytest.mark.parametrize(
    ("change", "restart"),
    [
        (bytes, ""),
        (bytes, "brain"),
        (bytes, "bridge"),
        (bytes, "exoskeleton"),
        (bytes, "brain bridge exoskeleton"),
        (reflected, ""),
        (bounced, ""),
        (forged, ""),
    ],
)
def test_a_recorded_walk_does_nothing_when_played_again(device, walking, change, restart):
    bench = device.bench
    walking.events(6)
    walking.stop()
    device.run_for(2.5)
    recorded, steps = list(bench.air.log), len(bench.exo.machine.steps)
    assert steps
    if "brain" in restart:
        device.power_cycle()
    if "bridge" in restart:
        bench.bridge.restart()
    if "exoskeleton" in restart:
        bench.restart_exoskeleton()
        device.run_for(5)
    Client(device.bridge_port)
    bench.bridge.to_host.clear()
    node, pulses = device.processor.node, []
    bench.tissue.hardware.listeners.append(pulses.append)
    sequence = node.link._sequence
    assert play(device, recorded, change) > 0.7 * len(recorded)
    assert node.link._sequence == sequence
    assert not bench.bridge.to_host
    assert not pulses
    assert len(bench.exo.machine.steps) == steps
    assert Client(device.bridge_port).status().state == "idle"


def test_no_nonce_seals_two_messages_across_restarts(monkeypatch, key, image):
    messages, seal = defaultdict(set), peer.seal

    def watch(key, nonce, packet, plain_at, secret_at, tag_at):
        messages[bytes(key), bytes(nonce)].add(bytes(packet[plain_at:tag_at]))
        seal(key, nonce, packet, plain_at, secret_at, tag_at)

    monkeypatch.setattr(peer, "seal", watch)
    with RadioDevice() as device:
        bench = device.bench
        device.pair(key)
        bench.air.faults.loss = bench.air.faults.duplicate = bench.air.faults.delay = 0.15
        restarts = (device.power_cycle, bench.bridge.restart, bench.restart_exoskeleton)
        for restart in 3 * (*restarts, lambda: device.pair(key)):
            restart()
            Client(device.bridge_port).upload(image)
            Client(device.bridge_port).stop()
    assert len({key for key, _ in messages}) > 15
    assert max(map(len, messages.values())) == 1


def test_unpaired_nodes_never_transmit(key):
    with RadioDevice() as device:
        with pytest.raises(RefusedError):
            Client(device.bridge_port)
        device.run_for(3)
        assert not device.bench.air.log
        device.pair(key)
        Client(device.bridge_port)
        device.pair(b"")
        device.bench.air.log.clear()
        device.run_for(3)
        assert not device.bench.air.log


def look_alike(key):
    """Another key with the same address and first channel, so that only the cipher parts them."""

    def public(key):
        keyring = Keyring(bytes(12))
        keyring.set_key(key)
        return keyring.rig, keyring.first_channel % 10

    others = (number.to_bytes(16) for number in range(100_000))
    return next(other for other in others if public(other) == public(key))


def run_together(devices, end_us, done):
    """From one event of either rig to the next."""
    while not done() and (now_us := devices[0].bench.now_us) < end_us:
        tick_us = (now_us // SAMPLE_EVERY_US + 1) * SAMPLE_EVERY_US
        next_us = max(now_us, min(tick_us, *(device.wake_us() for device in devices)))
        for device in devices:
            device.run_until(next_us)


@pytest.mark.parametrize("alike", [False, True])
def test_two_rigs_in_one_room_ignore_each_other(key, image, alike):
    air = Air()
    benches = [RadioBench(exo=ExoRig(n), air=air, device_id=bytes([n] * 8)) for n in (1, 2)]
    devices = [RadioDevice(bench=bench) for bench in benches]

    def take(waiting, timeout_s):
        run_together(devices, air.now_us + timeout_s * 1e6, lambda: waiting)
        data = bytes(waiting)
        waiting.clear()
        return data

    sessions = []
    for device, its_key in zip(
        devices, (key, look_alike(key) if alike else bytes(16)), strict=True
    ):
        device.take = take
        device.pair(its_key)
    for device in devices:
        sessions.append(Session(Client(device.bridge_port), impedance_log=None))
        sessions[-1].configure(image, bench_stimulation())
    walking, resting = sessions
    walking.start(Jobs(step=True, independent=True))
    walking.events(5)
    assert resting.stop().decisions == 0
    assert not resting.events()
    assert walking.status().fault is None
    assert benches[0].exo.machine.steps
    assert not benches[1].exo.machine.steps
    resting.start(Jobs())
    walking.stop()
    assert resting.status().state == "live"
