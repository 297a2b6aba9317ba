"""The RP2040's DMA channels (datasheet, 2.5). A transfer takes no time here."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from testkit.chips.misuse import require

if TYPE_CHECKING:
    from testkit.chips.rp2040 import Rp2040

# The fields of CTRL, as MicroPython names them: the lowest bit, and the width.
FIELDS = {
    "enable": (0, 1),
    "size": (2, 2),
    "inc_read": (4, 1),
    "inc_write": (5, 1),
    "ring_size": (6, 4),
    "ring_sel": (10, 1),
    "chain_to": (11, 4),
    "treq_sel": (15, 6),
}
UNPACED = 63

_CHANNELS = 12
# A channel's sixteen words are four orders of its four registers. The last of each triggers.
_ALIASES = (
    *("read", "write", "count", "control"),
    *("control", "read", "write", "count"),
    *("control", "count", "read", "write"),
    *("control", "write", "count", "read"),
)


@dataclass
class Channel:
    read: int = 0
    write: int = 0
    count: int = 0  # with which each trigger starts
    control: int = 0
    left: int = 0
    busy: bool = False

    def field(self, name: str) -> int:
        lowest, width = FIELDS[name]
        return self.control >> lowest & (1 << width) - 1


class Dma:
    def __init__(self, chip: "Rp2040") -> None:
        self._chip = chip
        self.channels: list[Channel] = []
        self._paced: dict[int, int] = {}  # the channel that waits on each request

    def claim(self) -> int:
        require(len(self.channels) < _CHANNELS, "no DMA channel is left")
        self.channels.append(Channel())
        return len(self.channels) - 1

    def write(self, offset: int, value: int) -> None:
        number, word = offset >> 6, offset >> 2 & 15
        self.set(number, _ALIASES[word], value)
        if word % 4 == 3:
            self.trigger(number)

    def set(self, number: int, register: str, value: int) -> None:
        channel = self.channels[number]
        require(not channel.busy or register == "control", "a busy DMA channel was redirected")
        setattr(channel, register, value)

    def trigger(self, number: int) -> None:
        channel = self.channels[number]
        require(not channel.busy, "a busy DMA channel was triggered")
        if channel.field("enable"):
            request = channel.field("treq_sel")
            require(request not in self._paced, "two DMA channels share a request")
            channel.left, channel.busy = channel.count, True
            if request != UNPACED:
                self._paced[request] = number
            self._run(number, request)

    def abort(self, number: int) -> None:
        channel = self.channels[number]
        chains = channel.field("enable") and channel.field("chain_to") != number
        require(not (channel.busy and chains), "an abort may trigger the chained channel")
        channel.busy = False
        self._paced = {request: each for request, each in self._paced.items() if each != number}

    def serve(self, request: int) -> None:
        if request in self._paced:
            self._run(self._paced[request], request)

    def _run(self, number: int, request: int) -> None:
        chip, channel = self._chip, self.channels[number]
        control = channel.control
        size = 1 << (control >> 2 & 3)
        while control & 1 and channel.left and (request == UNPACED or chip.requests(request)):
            value, target = chip.read(channel.read, size), channel.write
            channel.left -= 1
            if control & 0x10:
                channel.read = _step(channel.read, size, 0 if control & 0x400 else control)
            if control & 0x20:
                channel.write = _step(channel.write, size, control if control & 0x400 else 0)
            if not channel.left:
                channel.busy = False
                self._paced.pop(request, None)
            chip.write(target, value, size)
            if not channel.left:
                break
        else:
            return
        if channel.field("chain_to") != number:
            self.trigger(channel.field("chain_to"))


def _step(address: int, size: int, control: int) -> int:
    ring_bits = control >> 6 & 15
    moving = (1 << ring_bits) - 1 if ring_bits else -1
    return address & ~moving | address + size & moving
