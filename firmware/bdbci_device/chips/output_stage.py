"""The stimulator's two chips, which share an SPI bus in mode 0. No method allocates."""

from bdbci_core.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    Transfer = Callable[[bytearray, bytearray], object]  # sends the first, and fills the second
    Line = Callable[[int], object]

_ON_UNITY_GAIN = const(0x30)
_SHUT_DOWN = const(0x20)
_DAC_CODES = const(4096)
_OUTPUTS = const(16)


class Mcp4921:
    """The DAC that sets the current. It keeps its output through a reset of the processor."""

    def __init__(self, transfer: "Transfer", chip_select: "Line") -> None:
        self._transfer = transfer
        self._chip_select = chip_select
        self._word = bytearray(2)
        self._unused = bytearray(2)
        self.shut_down()

    def set(self, code: int) -> None:
        """The output needs 10 us to wake and settle."""
        if not 0 <= code < _DAC_CODES:
            raise ValueError("a DAC code would spill into the control bits")
        self._write(_ON_UNITY_GAIN | code >> 8, code & 0xFF)

    def shut_down(self) -> None:
        self._write(_SHUT_DOWN, 0)

    def _write(self, high: int, low: int) -> None:
        self._word[0] = high
        self._word[1] = low
        self._chip_select(0)
        self._transfer(self._word, self._unused)
        self._chip_select(1)


class Selector:
    """A 74HC595 whose outputs address two 16-way multiplexers: cathode low, anode high."""

    def __init__(self, transfer: "Transfer", latch: "Line") -> None:
        self._transfer = transfer
        self._latch = latch
        self._sent = bytearray(3)
        self._returned = bytearray(3)

    def carries(self, byte: int) -> bool:
        """Whether it and its inverse come back out of the register, which then holds the byte."""
        sent, returned = self._sent, self._returned
        sent[0] = sent[2] = byte
        sent[1] = byte ^ 0xFF
        self._transfer(sent, returned)
        return returned[1] == byte and returned[2] == sent[1]

    def select(self, cathode: int, anode: int) -> bool:
        """False, with nothing changed, if the register cannot be trusted."""
        if not (0 <= cathode < _OUTPUTS and 0 <= anode < _OUTPUTS):
            raise ValueError("the board has outputs 0 to 15")
        if not self.carries(anode << 4 | cathode):
            return False
        self._latch(1)
        self._latch(0)
        return True
