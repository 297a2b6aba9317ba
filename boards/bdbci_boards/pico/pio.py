"""PIO state machines, by their registers (RP2040 datasheet, 3.7).

`rp2.StateMachine` gives no access to the flags, the program counter or a start at a known time.
Register addresses are too large for small integers, so each is worked out once and kept.
"""

from machine import mem32

from bdbci_core.compat import const

CLOCK_HZ = const(128_000_000)  # whole multiples of the pulses' 16 MHz divide it

# Instructions to force, with a side-set of 0.
SET_PINS = const(0xE000)
SET_Y = const(0xE040)
MOV_X_OSR = const(0xA027)
MOV_Y_OSR = const(0xA047)
_SET_PINDIRS = const(0xE080)
_PULL = const(0x8080)

# Bits of SHIFTCTRL and EXECCTRL.
AUTOPUSH = const(1 << 16)
OUT_RIGHT = const(1 << 19)
STATUS_IF_TX_EMPTY = const(1)
OPTIONAL_SIDE_SET = 1 << 30

_JOIN_TX = 1 << 30
_XOR, _SET, _CLEAR = 0x1000, 0x2000, 0x3000  # aliases of every register
_GPIO_CTRL = 0x40014004
_FUNCTION_PIO0 = const(6)


class Block:
    """One of the two. It starts stopped and empty, whatever ran before."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.base = base = 0x50200000 + 0x100000 * number
        self.enable = base + _SET
        self.disable = base + _CLEAR
        self.debug = base + 0x08
        self.flags = base + 0x30
        self._used = 0
        mem32[self.disable] = 0xF
        mem32[self.flags] = 0xFF

    def load(self, program: "tuple[int, ...]") -> int:
        """Gives its address."""
        origin = self._used
        self._used += len(program)
        assert self._used <= 32
        for index, word in enumerate(program):
            is_jump = word < 0x2000
            mem32[self.base + 0x48 + 4 * (origin + index)] = word + origin if is_jump else word
        return origin


class Machine:
    """Only the constructor and its two helpers, `drive` and `map_pins`, allocate."""

    def __init__(
        self,
        block: Block,
        number: int,
        program: "tuple[int, ...]",
        clock_mhz: int,
        execution: int = 0,
        shifting: int = 0,
    ) -> None:
        self._block = block
        self.bit = 1 << number
        self.origin = origin = block.load(program)
        self.tx = block.base + 0x10 + 4 * number
        self.rx = block.base + 0x20 + 4 * number
        self.tx_request = 8 * block.number + number  # for DMA
        self.rx_request = self.tx_request + 4
        self._registers = registers = block.base + 0xC8 + 0x18 * number
        self._shifting_xor = registers + 0x08 + _XOR
        self.counter = registers + 0x0C
        self.force = registers + 0x10
        mem32[registers] = CLOCK_HZ // (1_000_000 * clock_mhz) << 16
        mem32[registers + 0x04] = execution | (origin + len(program) - 1) << 12 | origin << 7
        mem32[registers + 0x08] = shifting

    def drive(self, pin: int, level: int) -> None:
        """Take a pin as an output, with no glitch. Call `map_pins` afterwards."""
        self.map_pins(set_at=pin, sets=1)
        mem32[self.force] = SET_PINS | level
        mem32[self.force] = _SET_PINDIRS | 1
        mem32[_GPIO_CTRL + 8 * pin] = _FUNCTION_PIO0 + self._block.number

    def map_pins(
        self,
        in_at: int = 0,
        out_at: int = 0,
        outs: int = 0,
        set_at: int = 0,
        sets: int = 0,
        side_at: int = 0,
        side_bits: int = 0,
    ) -> None:
        counts = side_bits << 29 | sets << 26 | outs << 20
        mem32[self._registers + 0x14] = counts | in_at << 15 | side_at << 10 | set_at << 5 | out_at

    def rewind(self, at: int = 0, side_set: int = 0) -> None:
        """Stop it, empty its FIFOs, and go to that word. A jump too sets the side-set pins."""
        mem32[self._block.disable] = self.bit
        mem32[self._shifting_xor] = _JOIN_TX  # Any change of this bit empties both.
        mem32[self._shifting_xor] = _JOIN_TX
        mem32[self._block.enable] = self.bit << 4 | self.bit << 8  # restarts it and its clock
        mem32[self.force] = self.origin + at | side_set

    def load_osr(self, value: int) -> None:
        mem32[self.tx] = value
        mem32[self.force] = _PULL

    def start(self) -> None:
        mem32[self._block.enable] = self.bit


def jump_pin(pin: int) -> int:
    """For `execution`."""
    return pin << 24
