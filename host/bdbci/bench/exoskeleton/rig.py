"""The real exoskeleton node, run against a simulated exoskeleton and link."""

import random
from dataclasses import dataclass

from bdbci.bench.exoskeleton import machine
from bdbci.bench.exoskeleton.link import LinkEnd, LinkFaults, PacketQueue
from bdbci.bench.exoskeleton.machine import AnkleGyro, ExoFaults, Exoskeleton, RoomMicrophone
from bdbci_core.exo_messages import LEFT, RIGHT
from bdbci_core.ticks import TICKS_MAX
from bdbci_device.exo.ankle import Ankle
from bdbci_device.exo.node import SAMPLE_EVERY_US, Button, ExoNode
from bdbci_device.exo.tone import ToneListener

_SIGNS = {LEFT: 1, RIGHT: -1}  # the gyros face opposite ways on the two ankles
_CLOCK_ERROR = 100e-6


@dataclass
class _Switch:
    value: bool = False


class ExoRig:
    """Time is in microseconds from 0 and never wraps. The node's own clock starts anywhere, runs
    100 ppm fast and wraps. Give `brain_link` to a `Walker`, and call `run_until` before it polls.
    """

    def __init__(
        self, seed: int = 0, *, signs_known: bool = True, roll_back_deg: float = 12.0
    ) -> None:
        self.time_us = 0
        self.faults = ExoFaults()
        self.link_faults = LinkFaults()
        self.disable_switch = _Switch()
        self.machine = Exoskeleton(self.faults, roll_back_deg)
        self._rng = random.Random(seed)
        self.to_node = PacketQueue(self._now_us, self.link_faults, self._rng)
        self.to_brain = PacketQueue(self._now_us, self.link_faults, self._rng)
        self.brain_link = LinkEnd(self.to_node.put, self.to_brain.take)
        self.node_link = LinkEnd(self.to_brain.put, self.to_node.take)
        self.microphone = RoomMicrophone(self.machine, self._now_us, seed)
        self.gyros = {
            leg: AnkleGyro(self.machine, leg, sign, self._now_us, self._rng.getrandbits(32))
            for leg, sign in _SIGNS.items()
        }
        self._signs_known = signs_known
        self._machine_due_us = self._node_due_us = 0
        self.restart_node()

    def restart_node(self, ticks_us: int | None = None) -> None:
        """Boot the node, with its clock at `ticks_us` or else at random."""
        start_us = self._rng.randint(0, TICKS_MAX) if ticks_us is None else ticks_us
        self._clock_offset_us = start_us - int(self.time_us * (1 + _CLOCK_ERROR))
        left, right = (
            Ankle(self.gyros[leg], machine.AXIS, sign if self._signs_known else 0)
            for leg, sign in _SIGNS.items()
        )
        self.node = ExoNode(
            self.node_link,
            self._rng.randint(1, TICKS_MAX),
            self.node_ticks_us(),
            button=Button(self.machine, machine.REST_DEG, machine.PRESS_DEG),
            left=left,
            right=right,
            tone=ToneListener(self.microphone, machine.TONE_HZ),
            disable_switch=self.disable_switch,
        )

    def node_ticks_us(self) -> int:
        return int(self.time_us * (1 + _CLOCK_ERROR)) + self._clock_offset_us & TICKS_MAX

    def stall_node(self, duration_us: int) -> None:
        """Hold up the node's program while the world goes on."""
        self._node_due_us = self.time_us + duration_us

    def run_until(self, time_us: int) -> None:
        while self._machine_due_us <= time_us:
            self.time_us = self._machine_due_us
            self._machine_due_us += SAMPLE_EVERY_US
            self.machine.advance(self.time_us)
            if self.time_us >= max(self._node_due_us, self.microphone.busy_until_us):
                self.node.poll(self.node_ticks_us())
        self.time_us = max(self.time_us, time_us)

    def run_until_packet(self, latest_us: int) -> None:
        """As `run_until`, but stop once a packet has reached the brain node."""
        while self.time_us < latest_us:
            arrival_us = self.to_brain.next_arrival_us()
            if arrival_us is not None and arrival_us <= self.time_us:
                return
            self.run_until(min(latest_us, self._machine_due_us, arrival_us or latest_us))

    def _now_us(self) -> int:
        return self.time_us
