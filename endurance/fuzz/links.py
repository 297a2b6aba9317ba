"""What comes over the cable, the exoskeleton's link and the air.

An input is a script: each line is an action's byte, a length's byte, and so many bytes.
"""

import struct
from collections.abc import Iterator
from itertools import islice
from unittest.mock import patch

from bdbci.bench.radio.rig import RadioDevice
from bdbci.device import Client
from bdbci.device.link import framed
from bdbci_core import exo_messages, kernel_ids, protocol
from bdbci_core.loadout import pack_loadout
from bdbci_core.protocol import DECODE, DUPLEX, HAND, SET_POINTS, STEP, STIMULATE
from bdbci_device.radio import packets
from endurance.fuzz import stock
from endurance.fuzz.rig import Rig, watched

_MOST_LINES = 40
_LONGEST_WAIT_US = 8_000_000  # in all
_WALK = DECODE | STEP | STIMULATE | DUPLEX

# A request is given the next sequence number and a frame; a packet only a frame; bytes nothing.
_REQUEST, _WAIT, _PACKET, _BYTES, _SET_POINT, _BUTTON, _RESET, _ACTIONS = range(8)


def request_seeds() -> Iterator[bytes]:
    hello, stop = _ask(protocol.HELLO, protocol.VERSION, 7), _ask(protocol.STOP)
    looks = _ask(protocol.STATUS) + _ask(protocol.TOTALS, 1) + _ask(protocol.READ_LOADOUT, 9)
    checked = _line(_WAIT, b"\x78")
    walk = _ask(protocol.START, _WALK | HAND | protocol.SEND_LEVELS) + checked + _line(_WAIT, b"P")
    trains = _ask(protocol.START, STIMULATE | protocol.SEND_SIGNAL) + checked
    trains += _ask(protocol.TRAIN, 0, 300) + _line(_WAIT, b"\5") + _line(_BUTTON, b"\1")
    trains += _line(_BUTTON, b"\0") + _ask(protocol.CLEAR_FAULT)
    graded = _ask(protocol.ROLLBACK) + _ask(protocol.START, SET_POINTS) + checked
    graded += b"".join(_line(_SET_POINT, bytes((n, 255, 127, 1, 5))) for n in (1, 2, 3))
    replay = _ask(protocol.START_REPLAY) + 2 * _ask(protocol.STREAM, 0, data=bytes(range(200)))
    kernel = _upload(struct.pack("<3i", 4, 1, 0)) + _ask(protocol.START_KERNEL, kernel_ids.NOISE)
    flash = _upload(pack_loadout(settings=stock.cortical_settings()))
    flash += _ask(protocol.TEST_LOADOUT, 1) + _ask(protocol.ACTIVATE, 0)
    chores = _ask(protocol.INPUT_IMPEDANCE, 3) + _ask(protocol.SELF_TEST, 0)
    chores += _ask(protocol.PAIR, data=bytes(16)) + _ask(protocol.LEAVE) + _line(_RESET, b"")
    raw = _line(_BYTES, framed(b"\2\1\0")) + _line(_PACKET, b"\x7e\0\0")
    for script in (walk, trains, graded, replay, kernel + _ask(protocol.STREAM, 0), flash, chores):
        yield hello + script + looks + stop
    yield hello + raw + _ask(protocol.START, DECODE | HAND) + checked
    yield _ask(protocol.START, _WALK) + checked


def fuzz_requests(data: bytes, reached: set[str]) -> None:
    with watched(reached, stock.memory()) as rig:
        device, sequence = rig.device, 0
        for action, body in _lines(data, _ACTIONS):
            if action == _SET_POINT:
                number, level, is_live, wait = struct.unpack("<BHBB", body.ljust(5)[:5])
                ticks_us = rig.ticks_us()
                _wait(rig, bytes((wait,)))
                action, body = (
                    _REQUEST,
                    struct.pack("<BIIHB", 0x25, number, ticks_us, level, is_live),
                )
            if action == _REQUEST:
                sequence += 1
                device.write(framed(body[:1] + struct.pack("<H", sequence) + body[1:]))
            elif action == _WAIT:
                _wait(rig, body)
            elif action in (_PACKET, _BYTES):
                device.write(framed(body) if action == _PACKET else body)
            elif action == _BUTTON:
                rig.bench.set_emergency_stop(any(body))
            else:
                (device.power_cycle if body else device.reset)()
            device.run_for(0.001)
        _assert_stops(rig)


def exoskeleton_seeds() -> Iterator[bytes]:
    def body(*fields: int) -> bytes:
        return bytes(exo_messages.AT_FLAGS) + bytes(fields).ljust(6, b"\0")

    step = _line(0, body(exo_messages.ENABLED | exo_messages.STEP, 1)) + _line(2, b"\x10")
    swings = b"".join(
        _line(1, body(exo_messages.STEPPING, 1, 0, 0, 1 + n % 2, n)) + _line(2, b"\3")
        for n in range(1, 5)
    )
    yield b"\0" + step[:8] + b"\1" + step[9:]  # for another boot of the node
    for armed in (b"\0", b"\1"):
        yield from (armed + step, armed + swings + _line(1, body(0, 1, 1, 3)))


def fuzz_exoskeleton(data: bytes, reached: set[str]) -> None:
    """The first byte says whether the device walks. A line is XORed onto a true, fresh header."""
    with watched(reached, stock.memory()) as rig:
        exo, device = rig.exo, rig.device
        sessions = exo.node._session, rig.node.loop.walker._session
        if data[:1] > b"\0":
            Client(device).start(_WALK)
            device.run_for(2.8)
        device.run_for(0.3)
        for action, body in _lines(data[1:], 3):
            if action == 2:
                _wait(rig, body)
                continue
            sender, queue = sessions[1 - action], (exo.to_node, exo.to_brain)[action]
            now_us = exo.node_ticks_us() if action else rig.ticks_us()
            with patch.object(queue.faults, "loss", 1.0):
                sender.send(now_us)
            header = sender.outgoing[: exo_messages.AT_FLAGS].ljust(len(body), b"\0")
            packet = bytes(true ^ change for true, change in zip(header, body, strict=False))
            if not action and _asks_for_step(packet, bytes(sender.outgoing)):
                rig.allow_step()
            queue.deliver(packet)
            device.run_for(0.02)
        _assert_stops(rig)


def radio_seeds() -> Iterator[bytes]:
    def piece(number: int, message: bytes) -> bytes:
        return _line(0, bytes((0xC0 | number,)) + message)

    hello = struct.pack(protocol.HELLO.layout, protocol.HELLO.code, 1, protocol.VERSION, 7)
    start = struct.pack(protocol.START.layout, protocol.START.code, 2, STIMULATE)
    yield _line(1, hello) + _line(1, start) + _line(8, b"\x08") + _line(1, b"\3\3\0")
    yield piece(1, hello) + piece(2, b"\x14\2\0\0\0\0\0") + _line(8, b"\2")
    yield b"".join(_line(action, bytes(range(0xC1, 0xC1 + 28))) for action in (2, 3, 4, 5))
    yield b"".join(_line(6, bytes((n, 0, 0x20, 1))) for n in range(4))
    yield b"".join(
        _line(7, bytes((n,)) + each) for n in (0, 1) for each in (hello + b"\1", b"\7\2\0\0")
    )


def fuzz_radio(data: bytes, reached: set[str]) -> None:
    """Actions 0 to 5 seal a body as one of the nodes would, so that it passes the cipher.

    6 changes a packet that has been on the air; 7 is a packet on a small node's cable; 8 waits.
    """
    with watched(reached, stock.memory(), radio=True) as rig:
        device = rig.device
        assert isinstance(device, RadioDevice)
        bench, air = device.bench, device.bench.air
        for port in (device.bridge_port, device.exo_port):
            Client(port, local=True).pair(bytes(range(16)))
        Client(device.bridge_port)
        brain = rig.node.board.radio
        routes = [
            (bench.bridge.radio._brain, packets.DATA),
            (bench.bridge.radio._brain, packets.URGENT),
            (bench.exo_end.radio._brain, packets.DATA),
            (brain._bridge, packets.DATA),  # type: ignore[union-attr]
            (brain._bridge, packets.URGENT),  # type: ignore[union-attr]
            (brain._exo, packets.DATA),  # type: ignore[union-attr]
        ]
        for action, body in _lines(data, 9):
            if action < len(routes) and routes[action][0].is_open:
                (peer, kind), body = routes[action], body[: packets.LONGEST_BODY]
                peer._packet[packets.AT_BODY : packets.AT_BODY + len(body)] = body
                length = peer.seal(kind, len(body))
                air.repeat(air.log[-1], 0, bytes(peer._packet[packets.AT_ADDRESS :][:length]))
                reached.add("sealed")
            elif action == 6 and body:
                sent = air.log[body[0] % len(air.log)]
                old, change = sent.packet, body[1:]
                size = len(old) if len(change) < 8 else len(change)
                pairs = zip(old.ljust(size, b"\0"), change.ljust(size, b"\0"), strict=False)
                air.repeat(sent, 0, bytes(a ^ b for a, b in pairs))
            elif action == 7 and body:
                (device.exo_port if body[0] % 2 else device.bridge_port).write(framed(body[1:]))
            elif action == 8:
                _wait(rig, bytes((min(body[0], 10),)) if body else b"")
            device.run_for(0.012)
        _assert_stops(rig)


def _asks_for_step(packet: bytes, true: bytes) -> bool:
    """Whether it is a well-formed request, addressed to this boot of the node."""
    wanted = exo_messages.ENABLED | exo_messages.STEP
    return (
        len(packet) == exo_messages.PACKET_BYTES
        and (packet[:2], packet[6:10]) == (true[:2], true[6:10])
        and packet[exo_messages.AT_FLAGS] & wanted == wanted
    )


def _assert_stops(rig: Rig) -> None:
    """Whatever came before, a new host is heard."""
    Client(rig.device).stop()
    rig.device.run_for(0.05)
    # In a session of its own, since a request that was still on the air ends the cable's.
    assert Client(rig.device).status().state in ("idle", "fault"), "STOP did not stop it"


def _wait(rig: Rig, body: bytes) -> None:
    end_us = min(rig.bench.now_us + 20_000 * sum(body[:1]), _LONGEST_WAIT_US)
    rig.device.run_until(max(end_us, rig.bench.now_us))


def _lines(data: bytes, actions: int) -> Iterator[tuple[int, bytes]]:
    def each() -> Iterator[tuple[int, bytes]]:
        at = 0
        while at + 2 <= len(data):
            end = at + 2 + data[at + 1]
            yield data[at] % actions, data[at + 2 : end]
            at = end

    return islice(each(), _MOST_LINES)


def _line(action: int, body: bytes) -> bytes:
    return bytes((action, len(body))) + body


def _ask(request: protocol.Request, *fields: int, data: bytes = b"") -> bytes:
    packet = struct.pack(request.layout, request.code, 0, *fields) + data
    return _line(_REQUEST, packet[:1] + packet[protocol.HEADER_BYTES :])


def _upload(data: bytes) -> bytes:
    return _ask(protocol.UPLOAD_BEGIN, len(data)) + _ask(protocol.UPLOAD_DATA, 0, data=data)
