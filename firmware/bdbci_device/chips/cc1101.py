"""TI's CC1101 radio on ten channels in 402-405 MHz (datasheet SWRS061I, errata SWRZ020E).

The chip goes idle after each packet, with that packet alone in its FIFO, which keeps clear of the
errata on reading and filling the FIFO. No call waits, and none allocates once constructed.
"""

from bdbci_core.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    class Spi(Protocol):
        """Mode 0, at most 6.5 MHz."""

        def write_readinto(self, __out: memoryview, __into: memoryview) -> object: ...


CHANNELS = const(10)  # 300 kHz apart from 402.15 MHz; the next would leave the band
READY_US = const(1_000)  # after `reset`, and after `tune`
SETTLE_US = const(250)  # from entering RX until the signal strength is valid
BYTE_US = const(40)
FRAMING_BYTES = const(11)  # preamble, sync word, length and CRC

_SHORTEST = const(12)
_LONGEST = const(61)  # with its length and status bytes, it fills the FIFO
_AT_LENGTH = const(1)

_READ = const(0x80)
_BURST = const(0x40)
_IOCFG0 = const(0x02)
_ADDR = const(0x09)
_CHANNR = const(0x0A)
_FSCAL3 = const(0x23)  # Calibration rewrites the registers from here.
_FSCAL1 = const(0x25)
_TEST2 = const(0x2C)
_PATABLE = const(0x3E)
_FIFO = const(0x3F)
# Strobes, and the status registers that share their addresses but have the burst bit.
_SRES = const(0x30)
_SCAL = const(0x33)
_SRX = const(0x34)
_STX = const(0x35)
_SIDLE = const(0x36)
_SFRX = const(0x3A)
_SFTX = const(0x3B)
_SNOP = const(0x3D)
_PARTNUM = const(0xF0)
_VERSION = const(0xF1)
_RSSI = const(0xF4)
_TXBYTES = const(0xFA)
_RXBYTES = const(0xFB)
# The status byte's upper half.
_IDLE = const(0)
_RX = const(1)
_TX = const(2)
_SETTLING = const(5)

_POWER = const(0x0E)  # -20 dBm, or 10 uW. The chip's own default is 6 mW.
_ALWAYS_HIGH = const(0x6F)
_UNLOCKED = const(0x3F)
_SETTINGS = (
    b"\x2e\x2e\x01\x4f"  # 00: GDO0 is high while a whole packet waits
    b"\xd3\x91\x3d\x05\x45"  # 04: up to 61 bytes; our address only; status, whitening and CRC
    b"\x00\x00\x08\x00\x0f\x77\xa1"  # 09: address, channel, IF, trim, 402.15 MHz
    b"\x5c\xf8\x13\x23\x7a\x47"  # 10: 325 kHz filter, 200 kBaud GFSK, 47.6 kHz deviation
    b"\x07\x33\x08"  # 16: send only into a clear channel; idle after RX; RX after TX
    b"\x1d\x1c\xc7\x00\xb2\x87\x6b\xf8\xb6\x10"  # 19: tracking, gain and front end
    b"\xea\x0a\x00\x11"  # 23: the synthesiser's calibration
)


class CC1101:
    """`select` sets CSn, and `has_packet` reads GDO0.

    Every call overwrites `packet`, in which a packet starts at byte 2, with its address.
    """

    def __init__(
        self, spi: "Spi", select: "Callable[[int], object]", has_packet: "Callable[[], int]"
    ) -> None:
        self.has_packet = has_packet
        self.packet = bytearray(_LONGEST + 4)
        self._exchange = spi.write_readinto
        self._select = select
        whole = memoryview(self.packet)
        self._views = [whole[:count] for count in range(len(whole) + 1)]  # Slicing allocates.

    def reset(self) -> None:
        self.packet[0] = _SRES
        self._transfer(1)

    def set_up(self, address: int) -> str:
        """After `reset`. Leaves it idle, and gives what is wrong, if anything is."""
        packet = self.packet
        version = self._pair(_VERSION, 0)
        if packet[0] >> 4 != _IDLE or version in (0, 0xFF) or self._pair(_PARTNUM, 0):
            return "no CC1101 answers; check its supply and its SPI wires"
        self._pair(_PATABLE, _POWER)
        self._pair(_IOCFG0, _ALWAYS_HIGH)
        was_high = self.has_packet()
        self._pair(_TEST2, 0x81)
        self._pair(_TEST2 + 1, 0x35)
        packet[0] = _BURST
        for i in range(len(_SETTINGS)):
            packet[1 + i] = address if i == _ADDR else _SETTINGS[i]
        self._transfer(1 + len(_SETTINGS))
        packet[0] = _READ | _BURST
        self._transfer(1 + _FSCAL3)
        wrong = 0
        for i in range(_FSCAL3):
            wrong |= packet[1 + i] ^ (address if i == _ADDR else _SETTINGS[i])
        if wrong or self._pair(_READ | _PATABLE, 0) != _POWER:
            return "its settings read back wrongly; shorten its SPI wires"
        return "" if was_high and not self.has_packet() else "its GDO0 is stuck; check that wire"

    def tune(self, channel: int) -> None:
        """Drop any packets, and calibrate. `listen` must follow."""
        if not 0 <= channel < CHANNELS:
            raise ValueError("the channel is outside 402-405 MHz")
        self._pair(_SIDLE, _SNOP)
        self._pair(_SFRX, _SFTX)
        self._pair(_CHANNR, channel)
        self._pair(_SCAL, _SNOP)

    def listen(self) -> bool:
        """Receive. False if the chip has lost its settings or its synthesiser has not locked."""
        if (
            self._pair(_READ | _PATABLE, 0) != _POWER
            or self._pair(_READ | _FSCAL1, 0) & _UNLOCKED == _UNLOCKED
        ):
            return False
        self._pair(_SRX, _SNOP)
        return True

    def is_working(self) -> bool:
        """False if it has dropped out of receiving: by a brown-out, or an error of either FIFO."""
        state = self._state()
        return state in (_RX, _TX, _SETTLING) or (state == _IDLE and bool(self.has_packet()))

    def read(self) -> int:
        """Take the waiting packet and receive again. Gives its length; 0 if it was damaged, or
        -1 if the chip no longer knows of one."""
        packet = self.packet
        count = self._steady(_RXBYTES) & 0x7F
        if packet[0] >> 4 != _IDLE:  # It ended just as we began to send.
            if self._state() in (_TX, _SETTLING):
                return 0
            self._pair(_SIDLE, _SNOP)
        if not count:
            return -1
        packet[0] = _READ | _BURST | _FIFO
        self._transfer(1 + min(count, _LONGEST + 3))
        length = packet[_AT_LENGTH]
        self._pair(_SFRX, _SRX)
        whole = _SHORTEST <= length <= min(count - 3, _LONGEST)
        return length if whole and packet[length + 3] & 0x80 else 0

    def load(self, length: int) -> None:
        """The chip keeps the packet until `transmit` succeeds."""
        self.packet[0] = _BURST | _FIFO
        self.packet[_AT_LENGTH] = length
        self._transfer(2 + length)

    def transmit(self) -> bool:
        """False if the channel was busy. Only from RX does the chip check that, so only then."""
        if self._state() != _RX:
            return False
        self._pair(_STX, _SNOP)
        # If the processor was held up here, the packet may be gone and the chip back in RX.
        return self._state() in (_TX, _SETTLING) or not self._steady(_TXBYTES)

    def strength_dbm(self) -> int:
        """Rounded up."""
        return (((self._steady(_RSSI) ^ 0x80) - 127) >> 1) - 74

    def _state(self) -> int:
        for _ in range(4):  # The errata again: the status byte may be read as it changes.
            second = self._pair(_SNOP, _SNOP) >> 4
            if second == self.packet[0] >> 4:
                break
        return second

    def _steady(self, register: int) -> int:
        """A register read as it changes may mix old bits and new, so two readings must agree."""
        packet = self.packet
        for _ in range(4):
            packet[0] = packet[2] = register
            self._transfer(4)
            if packet[1] == packet[3]:
                break
        return packet[3]

    def _pair(self, first: int, second: int) -> int:
        packet = self.packet
        packet[0] = first
        packet[1] = second
        view = self._views[2]  # as `_transfer`, but a call costs more than the transfer does
        self._select(0)
        self._exchange(view, view)
        self._select(1)
        return packet[1]

    def _transfer(self, count: int) -> None:
        view = self._views[count]
        self._select(0)
        self._exchange(view, view)
        self._select(1)
