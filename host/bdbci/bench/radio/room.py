"""A bench on which the brain node, the exoskeleton node and a bridge meet only over the air."""

import random
from typing import Any

from bdbci.bench.bench import Bench
from bdbci.bench.exoskeleton.link import LinkEnd
from bdbci.bench.radio.air import Air
from bdbci.bench.radio.cc1101 import CC1101Model
from bdbci.device.link import framed
from bdbci_boards.virtual import radio as calls
from bdbci_core.ticks import TICKS_MAX
from bdbci_core.twins.link import deframe
from bdbci_device.chips.cc1101 import CC1101
from bdbci_device.exo.node import SAMPLE_EVERY_US
from bdbci_device.radio.bridge import Bridge
from bdbci_device.radio.exoskeleton import ExoRadio
from bdbci_device.radio.packets import CHALLENGE_BYTES
from bdbci_device.service import PACKET_BYTES, Service

REACTION_US = 500  # It stands for the bridge's processor time, at each thing that it does.


class _Memory:
    record = b""

    def read(self) -> bytes:
        return self.record

    def write(self, record: bytes) -> None:
        self.record = record


class _Node:
    """What the two small nodes share: a chip, a key's memory, a clock and a cable."""

    def __init__(self, air: Air, name: str, seed: int) -> None:
        self.name = name
        self.chip = CC1101Model(air, seed)
        self.to_host = bytearray()
        self._air = air
        self._rng = random.Random(f"{name} {seed}")
        self._memory = _Memory()
        self._from_host = bytearray()
        self.device_id = self._rng.randbytes(8)

    def engaged(self) -> bool:
        return False

    def self_test(self) -> list[tuple[str, bool, str]]:
        return []

    def _parts(self) -> tuple[CC1101, Any, bytes]:
        """What a radio is made of at boot: the driver, a clock and a seed."""
        chip, start_us = self.chip, self._rng.randint(0, TICKS_MAX)
        chip.release()
        driver = CC1101(chip, chip.select, chip.has_packet)
        seed = self._rng.randbytes(CHALLENGE_BYTES)
        return driver, lambda: (self._air.now_us + start_us) & TICKS_MAX, seed


class BridgeNode(_Node):
    def __init__(self, air: Air, seed: int = 0) -> None:
        super().__init__(air, "bridge", seed)
        self.is_on = True
        self.restart()

    def restart(self) -> None:
        self.radio: Bridge = Bridge(*self._parts(), self, lambda packet: service.answer(packet))
        service = Service(self, self.radio, self._memory)
        self._from_host.clear()
        self.due_us = self._air.now_us + REACTION_US

    def from_host(self, data: bytes) -> None:
        self._from_host += data
        self.due_us = min(self.due_us, self._air.now_us + REACTION_US)

    def read(self, buffer: bytearray) -> int:
        data = self._from_host[: len(buffer)]
        buffer[: len(data)] = data
        del self._from_host[: len(data)]
        return len(data)

    def write(self, buffer: bytearray, count: int) -> None:
        self.to_host += buffer[:count]

    def run(self) -> None:
        now_us = self._air.now_us
        if now_us >= self.due_us:
            self.due_us = now_us + REACTION_US + (self.radio.poll() if self.is_on else 10_000)
        elif self.chip.holds_packet():
            self.due_us = min(self.due_us, now_us + REACTION_US)


class ExoEnd(_Node):
    """The exoskeleton node's radio and cable. The node's own loop polls it."""

    def __init__(self, air: Air, seed: int = 0) -> None:
        super().__init__(air, "exo", seed)
        self.link = LinkEnd(lambda out: self.radio.send(out), lambda into: self.radio.receive(into))
        self.restart()

    def restart(self) -> None:
        self.radio: ExoRadio = ExoRadio(*self._parts())
        self._service = Service(self, self.radio, self._memory)

    def from_host(self, data: bytes) -> None:
        whole, end, rest = bytes(self._from_host + data).rpartition(b"\0")
        self._from_host[:] = rest[-PACKET_BYTES:]
        for packet in deframe(whole + end, PACKET_BYTES):
            if reply := self._service.answer(packet or b""):
                self.to_host += framed(reply)


class RadioBench(Bench):
    """The brain node keeps its cable. Its radio outlasts a reset of its processor."""

    def __init__(self, *arguments: Any, air: Air | None = None, **options: Any) -> None:
        super().__init__(*arguments, **options)
        seed = int.from_bytes(self.device_id)
        self.air = air or Air()
        self.spi_byte_us = 0  # what each byte costs the brain node
        self.chip = CC1101Model(self.air, seed)
        self.bridge = BridgeNode(self.air, seed)
        self.exo_end = ExoEnd(self.air, seed)
        if self.exo:
            self.exo.node_link = self.exo_end.link
            self.exo.restart_node()
        self.handlers |= {
            calls.RADIO_EXCHANGE: self._exchange,
            calls.RADIO_HAS_PACKET: lambda *_: self.chip.has_packet(),
        }

    def restart_exoskeleton(self) -> None:
        assert self.exo
        self.exo_end.restart()
        self.exo.restart_node()

    def wakes(self) -> bool:
        is_behind = self.now_us < self.air.now_us  # Another bench has moved their air on.
        return not is_behind and (self.chip.holds_packet() or super().wakes())

    def pass_time(self, until_us: int, wakeful: bool = True) -> None:
        """If `wakeful`, it also stops when the bridge has news for the host."""
        if wakeful:
            if self.wakes():
                return
            until_us = min(until_us, self.amplifier.next_block_us() or until_us)
        told = len(self.bridge.to_host)
        while self.now_us < until_us:
            next_us = min(until_us, self.bridge.due_us, self.air.next_end_us() or until_us)
            if self.exo:
                next_us = min(next_us, (self.now_us // SAMPLE_EVERY_US + 1) * SAMPLE_EVERY_US)
            self.now_us = next_us
            self.air.run_until(next_us)
            self.bridge.run()
            if self.exo:
                self.exo.run_until(next_us)
            if wakeful and (self.chip.holds_packet() or len(self.bridge.to_host) > told):
                return

    def reset(self, by_watchdog: bool) -> None:
        super().reset(by_watchdog)
        self.chip.release()

    def lose_power(self) -> None:
        super().lose_power()
        self.chip.brown_out()

    def _exchange(self, _: int, sent: bytes) -> tuple[int, bytes]:
        received = bytearray(len(sent))
        self.chip.select(0)
        self.chip.write_readinto(sent, received)
        self.chip.select(1)
        self.pass_time(self.now_us + self.spi_byte_us * len(sent), wakeful=False)
        return 0, bytes(received)
