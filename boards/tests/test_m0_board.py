"""The emulated Cortex-M0 itself, running scripts in place of the firmware's main module."""

import zlib
from functools import partial

import pytest

from bdbci.bench.bench import Bench
from bdbci.bench.m0 import M0
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.device import Client, RefusedError
from bdbci.errors import BdbciError
from bdbci_core.twins import link as twin
from testkit.untrained import untrained_image

WASTEFUL_BOARD = b"""
from _bench import call
from bdbci_boards.virtual.board import VirtualBoard
from bdbci_device.node import Node

class Wasteful(VirtualBoard):
    def amplifier_read(self, block):
        self.garbage = [block]
        return VirtualBoard.amplifier_read(self, block)

Node(Wasteful("m0", call)).run()
"""

GREEDY_NODE = b"""
from _bench import call
from bdbci_boards.virtual.board import VirtualBoard
from bdbci_device.node import Node

class Greedy(Node):
    def space(self):
        return bytearray(1_000_000)

Greedy(VirtualBoard("m0", call)).run()
"""


def printed_by(script):
    with pytest.raises(BdbciError, match="halted") as halt:
        VirtualDevice(partial(M0, extra_files={"main.py": script.encode()}))
    return str(halt.value).partition("halted: ")[2].splitlines()[:-1]


def test_it_is_micropython_with_31_bit_integers():
    script = "import sys; print(sys.implementation.name, sys.maxsize)"
    assert printed_by(script) == [f"micropython {2**31 - 1}"]


def test_the_arm_build_of_the_link_helpers_equals_the_twins():
    packet = bytes(range(256)) + b"\1" * 254 + bytes(3)
    stream = b"junk" + twin.frame(packet) + twin.frame(packet + b"!") + twin.frame(b"ok")
    script = f"""
import bdbci_kernels as k
from array import array
packet, stream, out = {packet!r}, {stream!r}, bytearray(600)
print(k.crc32(packet[9:], k.crc32(packet[:9], 0)))
length = k.frame(packet, len(packet), out)
print(list(out[:length]))
state, into = bytearray(16), bytearray(len(packet) + 4)
print([k.deframe(state, stream, len(stream), into) for _ in range(5)])
frames = array("h", range(-32, 32))
k.gather(frames, bytes([31, 2, 7]))
print(list(frames[:6]))
try:
    k.copy(out, -1, packet, 0, 1)
except ValueError as error:
    print(error)
"""
    lengths = [len(each) if each else -1 for each in twin.deframe(stream, len(packet))]
    expected = [
        zlib.crc32(packet),
        list(twin.frame(packet)),
        [*lengths, 0],
        twin.gather(list(range(-32, 32)), bytes([31, 2, 7])),
        "bad kernel buffer",
    ]
    assert printed_by(script) == [str(each) for each in expected]


def test_one_allocation_in_the_steady_state_is_a_fault():
    """This is what makes every other live and replay test on the M0 a proof of no allocation."""
    with VirtualDevice(partial(M0, extra_files={"main.py": WASTEFUL_BOARD})) as device:
        client = Client(device)
        client.flash(untrained_image())
        client.start_live()
        assert client.decisions(1) == []
        assert client.status().fault_detail.startswith("MemoryError")


def test_too_little_memory_is_a_refusal_that_keeps_the_old_model():
    small = untrained_image()
    bench = Bench()
    Client(VirtualDevice("cpython", bench)).flash(small)
    with VirtualDevice(partial(M0, extra_files={"main.py": GREEDY_NODE}), bench) as device:
        client = Client(device)
        with pytest.raises(RefusedError, match="too little free memory"):
            client.flash(untrained_image(1))
        assert client.read_model() == small
        assert client.status().state == "idle"


def test_qemu_ends_when_its_pipes_close():
    """As they do when the process that started it dies."""
    processor = M0(Bench())
    processor.run()
    processor.process.stdin.close()
    assert processor.process.wait(timeout=60) == 0
    processor.close()
