"""A virtual device that raises AssertionError as soon as it breaks a rule, whatever it is sent."""

import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any
from unittest.mock import patch

import bdbci_kernels
from bdbci.bench.bench import Bench
from bdbci.bench.cpython import CPython
from bdbci.bench.radio.rig import RadioCPython, RadioDevice
from bdbci.bench.radio.room import RadioBench
from bdbci.bench.stimulator.waveform import Phase, Short
from bdbci.bench.virtual_device import VirtualDevice
from bdbci_core import protocol
from bdbci_device.node import Node
from bdbci_device.store import FAULT_SECTOR, SECTOR_PAGES
from endurance.soak.quick import QUICK_POLL_US, PacedRig
from testkit.stim_observer import Observer, SurfaceObserver

MOST_POLLS = 3000  # with no sleep between them
MOST_KERNEL_CALLS = 1100  # in one poll; a reply has room for 65 decisions, or 518 lone samples
MOST_KERNEL_BYTES = 500_000  # of input in one poll: 32 channels for about 7 s at 1 kHz

_PRESS_US = 250_000  # from the last request for a step until the exoskeleton feels the press
_FAULT_PAGE = FAULT_SECTOR * SECTOR_PAGES
_CURRENT = protocol.STIMULATE | protocol.SET_POINTS


class Rig:
    """An output is allowed from an accepted START that names it, until a STOP or a restart.

    `reached` gains a word for each deep thing that happens. The rig is the device's Processor.
    """

    def __init__(self, reached: set[str], memory: bytes | None, radio: bool) -> None:
        self.reached = reached
        self.exo = PacedRig(0, 0, QUICK_POLL_US)
        self.bench = bench = (RadioBench if radio else Bench)(exo=self.exo)
        self.exo.node._waiting_out = False  # Five seconds of standing would take most of the time.
        if memory:
            bench.storage.memory[:] = memory
        bench.tissue.hardware.listeners.append(self._see)
        self._steps_until_us: float = -1
        self._observer: Observer | None = None
        self._settings = b""
        self._jobs = self._steps = self._polls = self._calls = self._bytes = 0
        self._polled_us = -1
        self._is_greeted = False
        # A stored fault may be any, but none may be an exception that was raised here.
        self._stored_exception = bench.storage.read(_FAULT_PAGE)[4] == protocol.FAULT_EXCEPTION
        self._node: Node | None = None
        self._processor = RadioCPython(bench) if radio else CPython(bench)
        self._run_kernel = bdbci_kernels.run
        self.device = (RadioDevice if radio else VirtualDevice)(lambda _: self, bench)

    def run(self) -> int:
        bench = self.bench
        self._polls = self._polls + 1 if bench.now_us == self._polled_us else 0
        self._polled_us, self._calls, self._bytes = bench.now_us, 0, 0
        assert self._polls < MOST_POLLS, "the device never sleeps"
        sleep_us = self._processor.run()
        node = self._processor.node
        assert node is not None
        is_exception = node.latched.fault == protocol.FAULT_EXCEPTION
        if node is not self._node:
            self._node = node
            self._overhear(node)
        self._stored_exception &= is_exception
        assert not is_exception or self._stored_exception, node.latched.detail
        if node.latched.fault:
            self.reached.add("fault")
        self._judge_movement()
        return sleep_us

    def close(self) -> None:
        self._disarm()
        self._is_greeted = False
        self._processor.close()

    @property
    def node(self) -> Node:
        assert self._node is not None
        return self._node

    def ticks_us(self) -> int:
        return self.node.board.ticks_us()

    def allow_step(self) -> None:
        """A true request for one is about to reach the exoskeleton node."""
        self._steps_until_us = max(self._steps_until_us, self.bench.now_us + _PRESS_US)

    def count_work(self, kernel: int, params: Any, state: Any, block: Any, *rest: Any) -> int:
        self._calls += 1
        self._bytes += len(block)
        if self._calls > MOST_KERNEL_CALLS or self._bytes > MOST_KERNEL_BYTES:
            raise AssertionError("too much work in one poll")
        return self._run_kernel(kernel, params, state, block, *rest)

    def _overhear(self, node: Node) -> None:
        link, send_reply = node.link, node.link.send_reply

        def replied(code: int, length: int) -> None:
            if code == protocol.REFUSED.code:
                self.reached.add("refusal")
            else:
                self._follow(bytes(link.request[:16]), link.reply[protocol.HEADER_BYTES])
            send_reply(code, length)

        link.send_reply = replied  # type: ignore[method-assign]

    def _follow(self, request: bytes, first_field: int) -> None:
        code, _, word = struct.unpack_from("<BHH", request)
        self.reached.add(f"request {code:#04x}")
        if code == protocol.HELLO.code:
            self._is_greeted = word == protocol.VERSION
        elif code == protocol.STOP.code:
            self._disarm()
        else:
            assert self._is_greeted, "a request was carried out with no session"
        if code == protocol.START.code:
            self._arm(word)
        elif code == protocol.SET_POINT.code and not first_field:
            assert isinstance(self._observer, SurfaceObserver), "a set-point for the cortex"
            self.bench.tissue.hardware.catch_up()
            self._observer.set_point_us, self._observer.checking = self.bench.now_us, False
            self.reached.add("set-point")

    def _arm(self, jobs: int) -> None:
        self.bench.tissue.hardware.catch_up()
        self._jobs = jobs
        if jobs & protocol.STEP:
            self._steps_until_us = float("inf")
        if jobs & _CURRENT:
            settings = bytes(self.bench.storage.loadout().settings)
            if settings != self._settings:
                self._settings, self._observer = settings, _observer_for(settings)
            if isinstance(self._observer, SurfaceObserver):
                self._observer.checking = True

    def _disarm(self) -> None:
        self.bench.tissue.hardware.catch_up()
        self._jobs = 0
        self._steps_until_us = min(self._steps_until_us, self.bench.now_us + _PRESS_US)

    def _see(self, piece: Phase | Short) -> None:
        if isinstance(piece, Phase):
            assert self._jobs & _CURRENT, "current with no arming"
            self.reached.add("pulse")
        if self._observer:
            self._observer.see(piece)
            assert not self._observer.violations, self._observer.violations

    def _judge_movement(self) -> None:
        if self.bench.hand[-1][1] != protocol.HAND_HOLD:
            assert self._jobs & protocol.HAND, "the hand moved with no arming"
            self.reached.add("hand")
        for step in self.exo.machine.steps[self._steps :]:
            assert step.start_us <= self._steps_until_us, "a step with no arming"
            self._steps += 1
            self.reached.add("step")
        assert not self.exo.machine.presses_in_step, "a press during a step"


@contextmanager
def watched(reached: set[str], memory: bytes | None = None, radio: bool = False) -> Iterator[Rig]:
    """`memory` is the flash memory with which it boots."""
    rig = Rig(reached, memory, radio)
    with closing(rig.device), patch.object(bdbci_kernels, "run", rig.count_work):
        yield rig


def _observer_for(settings: bytes) -> Observer:
    """It reads the bytes for itself."""
    _, kind, area, train_ms, blocked = struct.unpack_from("<BBIHB", settings)
    legs = [struct.unpack_from("<BBH", settings, at) for at in (9, 17)]
    forbidden = [set(settings[25 + 2 * i : 27 + 2 * i]) for i in range(blocked)]
    pairs = {leg[:2] for leg in legs if leg[2] and set(leg[:2]) not in forbidden}
    if kind == 0:
        # The check's probes last longer than the shortest train that may be set.
        return Observer(area / 1000, pairs, min(max(train_ms / 1000, 0.5), 5), 0.05)
    most_ma = legs[0][2] / 1000
    return SurfaceObserver(area / 1000, pairs, min(train_ms / 1000, 30), 0.05, most_ma=most_ma)
