"""Transfers that need no processor (RP2040 datasheet, 2.5)."""

from array import array

from rp2 import DMA
from uctypes import addressof

from bdbci_core.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    Buffer = bytearray | array[int]

HALFWORDS = const(1)
WORDS = const(2)

_TIMER_US = 0x40054028  # the low word of the counter behind `time.ticks_us`
_CHANNELS = 0x50000000
_WRITE_AND_TRIGGER = const(0x2C)
_READ_AND_TRIGGER = const(0x3C)


class Starter:
    """Writes a register and reads the clock a few cycles later, which the interpreter could not."""

    def __init__(self) -> None:
        self._value = array("i", [0])
        self._stamp = array("H", [0, 0])
        self._writer, self._reader = writer, reader = DMA(), DMA()
        control = writer.pack_ctrl(inc_read=False, inc_write=False, chain_to=_number(reader))
        writer.config(read=self._value, count=1, ctrl=control)
        control = reader.pack_ctrl(inc_read=False, inc_write=False)
        reader.config(read=_TIMER_US, write=self._stamp, count=1, ctrl=control)

    def write(self, register: int, value: int) -> int:
        """Gives the time of it. Allocates nothing."""
        self._value[0] = value
        self._writer.config(write=register, trigger=True)
        while self._writer.active() or self._reader.active():
            pass
        return self._stamp[0] | (self._stamp[1] & 0x3FFF) << 16


class Cycler:
    """Goes round a buffer for ever, to or from a FIFO: a second channel rewinds the first."""

    def __init__(self, fifo: int, request: int, size: int, fills: bool) -> None:
        self.channel, self._rewinder = channel, rewinder = DMA(), DMA()
        self._address = array("i", [0])
        self._buffer: Buffer | None = None  # so that it is not collected while in use
        self._off = channel.pack_ctrl(enable=False)
        self._on = channel.pack_ctrl(
            size=size,
            inc_read=not fills,
            inc_write=fills,
            treq_sel=request,
            chain_to=_number(rewinder),
        )
        channel.config(read=fifo, write=fifo, ctrl=self._off)
        trigger = _WRITE_AND_TRIGGER if fills else _READ_AND_TRIGGER
        rewinder.config(
            read=self._address,
            write=_CHANNELS + 0x40 * _number(channel) + trigger,
            count=1,
            ctrl=rewinder.pack_ctrl(inc_read=False, inc_write=False),
        )

    def start(self, buffer: "Buffer", transfers: int) -> None:
        self._buffer = buffer
        self._address[0] = addressof(buffer)
        self.channel.config(count=transfers, ctrl=self._on)
        self._rewinder.active(True)

    def stop(self) -> None:
        """Allocates nothing. The chain is cut first, or it could restart what was aborted."""
        self.channel.config(ctrl=self._off)
        self._rewinder.active(False)
        self.channel.active(False)
        self._buffer = None


def transfers_left(channel: DMA) -> int:
    left: int = channel.count  # type: ignore[attr-defined]  # The stubs lack the attributes.
    return left


def _number(channel: DMA) -> int:
    number: int = channel.channel  # type: ignore[attr-defined]
    return number
