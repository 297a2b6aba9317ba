"""The device's code on MicroPython itself, on the emulated Cortex-M0."""

import subprocess
from pathlib import Path

import mpy_cross
import pytest
from exo_walk import ScriptedWalk

import bdbci_core
import bdbci_device.exo
from bdbci.bench.bench import Bench
from bdbci.bench.exoskeleton.link import LinkEnd
from bdbci.bench.exoskeleton.rig import ExoRig
from bdbci.bench.m0 import M0
from bdbci_boards.bundle import bundle
from bdbci_boards.m0.build import MAIN
from bdbci_boards.virtual import calls
from bdbci_core.ticks import TICKS_MAX
from bdbci_device.exo.walker import Walker

CORE = Path(bdbci_core.__file__).parent
SOURCES = [
    *(CORE / f"{name}.py" for name in ("compat", "ticks", "swing", "exo_messages", "exo_session")),
    *Path(bdbci_device.exo.__file__).parent.glob("*.py"),
]
POLL_US = 10_000
START_US = TICKS_MAX - 7_000_000

# Runs on both interpreters. A poll's packets follow their count in `script`.
REPLAY = f"""
class Replay:
    def __init__(self, script):
        self.script = script
        self.at = self.waiting = self.digest = 0

    def note(self, value):
        self.digest = (self.digest * 31 + value) & 0xFFFFFF

    def send(self, packet):
        for index in range(len(packet)):
            self.note(packet[index])

    def receive(self, buffer):
        if not self.waiting:
            return 0
        self.waiting -= 1
        for index in range(28):
            buffer[index] = self.script[self.at + index]
        self.at += 28
        return 28

    def run(self, walker):
        now_us = {START_US}
        while self.at < len(self.script):
            self.waiting = self.script[self.at]
            self.at += 1
            now_us = ticks_add(now_us, {POLL_US})
            self.note(walker.poll(now_us, True))
            walker.enable()
"""


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    target = tmp_path_factory.mktemp("mpy") / "module.mpy"
    files = {}
    for source in SOURCES:
        subprocess.run([mpy_cross.mpy_cross, "-o", target, source], check=True)
        package = "bdbci_core" if source.parent == CORE else "bdbci_device/exo"
        files[f"{package}/{source.stem}.mpy"] = target.read_bytes()
    return files


def printed_on_m0(files, main):
    main += f"\nfrom _bench import call\ncall({calls.SLEEP}, 0, bytearray(), 0)\n"
    packages = {name: code for name, code in bundle(MAIN).items() if "/" in name}
    processor = M0(Bench(), extra_files={**packages, **files, "main.py": main.encode()})
    try:
        processor.run()
    finally:
        processor.close()
    return processor.port.printed.decode().split()


def record_a_lossy_walk_that_ends_in_a_lost_link():
    rig = ExoRig()
    rig.link_faults.loss = rig.link_faults.duplicate = 0.2
    walk = ScriptedWalk(rig, poll_every_us=POLL_US)
    walk.restart_brain(START_US)
    script, packets = bytearray(), []

    def receive(buffer):
        length = rig.to_brain.take(buffer)
        packets.extend([bytes(buffer[:length])] * bool(length))
        return length

    walk.walker = Walker(LinkEnd(rig.to_node.put, receive), TICKS_MAX, START_US)
    while rig.time_us < 13_000_000:
        rig.link_faults.loss += rig.time_us == 11_500_000
        walk.poll(move=True)
        walk.walker.enable()
        script += bytes([len(packets)]) + b"".join(packets)
        packets.clear()
    return bytes(script), walk.walker


def test_the_walker_does_the_same_with_the_heap_locked(compiled):
    script, original = record_a_lossy_walk_that_ends_in_a_lost_link()
    setup = (
        "from bdbci_core.ticks import ticks_add\nfrom bdbci_device.exo.walker import Walker\n"
        f"{REPLAY}\nlink = Replay({script!r})\nwalker = Walker(link, {TICKS_MAX}, {START_US})\n"
    )
    on_host = {}
    exec(setup + "link.run(walker)", on_host)
    printed = printed_on_m0(
        compiled,
        setup + "import micropython\nmicropython.heap_lock()\nlink.run(walker)\n"
        "micropython.heap_unlock()\nprint(link.digest, walker.steps_done, walker.fault)",
    )
    assert (original.steps_done, bool(original.fault)) == (2, True)
    assert printed == [str(n) for n in (on_host["link"].digest, 2, original.fault)]


def test_the_node_s_modules_load_and_find_a_swing_in_single_precision(compiled):
    main = """
import math
from bdbci_device.exo import ankle, node, tone
from bdbci_core.swing import SwingDetector
detector = SwingDetector(1)
for sample in range(400):
    if detector.update(5 + (300 * math.sin(sample / 16) if 201 <= sample < 251 else 0), 0.01):
        print(sample)
"""
    assert [int(word) for word in printed_on_m0(compiled, main)] == pytest.approx([205, 253], abs=1)
