"""Four readings of every pulse, which a state machine times and DMA carries (RP2040, 4.9)."""

from array import array

from machine import ADC, Pin, mem32
from rp2 import DMA
from uctypes import addressof

from bdbci_boards.pico import dma, pins, pio, programs
from bdbci_core.compat import const

_CONTROL = 0x4004C000
_FIFO_CONTROL = 0x4004C008
_FIFO = 0x4004C00C
_CONVERT_ONCE = const(5)  # and stay on; the input's number goes at bit 12
_FIFO_FOR_DMA = const(0x01000009)
_FIFO_EMPTY = const(0x100)
_ADC_REQUEST = const(36)
_FIRST_ADC_PIN = const(26)

_ENDLESS = const(0x3FFFFFFF)  # transfers
_RING_BITS = const(8)  # 32 pulses; two bursts are at most 18
_RING_READINGS = const(128)
_ZERO_READINGS = const(8)

_REFERENCE_MV = const(3300)
_DRIVE_DIVISOR = const(8)
_SENSE_OHM = const(167)
_ZERO_SLACK_MV = const(100)


class Sensing:
    """Only the constructor and `describe` allocate."""

    def __init__(self, block: pio.Block, number: int) -> None:
        inputs = (pins.DRIVE_VOLTAGE, pins.SOURCE_CURRENT, pins.PAIR_VOLTAGE)
        self._readers = [ADC(Pin(pin)).read_u16 for pin in inputs]
        self._zeros = [0, 0, 0]  # in eighths of a count
        machine = self._machine = pio.Machine(block, number, programs.SENSOR, 4, 0, pio.AUTOPUSH)
        machine.map_pins(pins.PHASE_1)
        machine.rewind()
        for pin, keep in zip(inputs, (pio.MOV_X_OSR, pio.MOV_Y_OSR, 0)):
            self._convert_pair = (pin - _FIRST_ADC_PIN) << 12 | _CONVERT_ONCE
            if keep:
                machine.load_osr(self._convert_pair)
                mem32[machine.force] = keep
        # A ring must be aligned to its size, which the heap does not promise.
        self._room = array("H", [0] * (2 * _RING_READINGS))
        self._ring_at = -addressof(self._room) % (2 * _RING_READINGS) // 2
        self._ring_address = addressof(self._room) + 2 * self._ring_at
        self._triggers, self._results = triggers, results = DMA(), DMA()
        control = triggers.pack_ctrl(inc_read=False, inc_write=False, treq_sel=machine.rx_request)
        triggers.config(read=machine.rx, write=_CONTROL, count=_ENDLESS, ctrl=control)
        control = results.pack_ctrl(
            size=dma.HALFWORDS,
            inc_read=False,
            ring_size=_RING_BITS,
            ring_sel=True,
            treq_sel=_ADC_REQUEST,
        )
        results.config(read=_FIFO, count=_ENDLESS, ctrl=control)

    def begin(self) -> None:
        """After `end`, and while the pair is still shorted: that is what zero reads as."""
        self._measure_zeros()
        while not mem32[_FIFO_CONTROL] & _FIFO_EMPTY:
            _ = mem32[_FIFO]
        mem32[_FIFO_CONTROL] = _FIFO_FOR_DMA
        self._machine.load_osr(self._convert_pair)
        self._results.config(write=self._ring_address, trigger=True)
        self._triggers.active(True)
        self._machine.start()

    def end(self) -> None:
        self._machine.rewind()
        self._triggers.active(False)
        self._results.active(False)
        mem32[_FIFO_CONTROL] = 0

    def pulses(self) -> int:
        """How many have been read to their end since `begin`."""
        return (_ENDLESS - dma.transfers_left(self._results)) >> 2

    def fill(self, report: "array[int]", pulse: int) -> None:
        """The last four words of a report."""
        room, zeros = self._room, self._zeros
        at = self._ring_at + (4 * pulse & _RING_READINGS - 1)
        drive = 8 * room[at] - zeros[0]
        current = 8 * room[at + 1] - zeros[1]
        report[2] = drive * (_REFERENCE_MV * _DRIVE_DIVISOR) >> 15 if drive > 0 else 0
        report[3] = current * (_REFERENCE_MV * 1000 // _SENSE_OHM) >> 15 if current > 0 else 0
        report[4] = (8 * room[at + 2] - zeros[2]) * _REFERENCE_MV + 0x4000 >> 15
        report[5] = (8 * room[at + 3] - zeros[2]) * _REFERENCE_MV + 0x4000 >> 15

    def describe(self) -> "tuple[bool, str]":
        """Whether the three inputs rest where they should, with no train under way."""
        self.end()
        self._measure_zeros()
        drive, current, pair = (zero * _REFERENCE_MV >> 15 for zero in self._zeros)
        at_rest = max(drive, current, abs(pair - _REFERENCE_MV // 2)) <= _ZERO_SLACK_MV
        return at_rest, f"pair {pair} mV (1650 is right), drive {drive}, current {current} (0)"

    def _measure_zeros(self) -> None:
        for index in range(3):
            read, total = self._readers[index], 0
            for _ in range(_ZERO_READINGS):
                total += read() >> 4
            self._zeros[index] = total
