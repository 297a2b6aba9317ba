"""The RHD2132, sampled by a state machine that DMA feeds and drains.

Frames follow a start of known time at an exact number of cycles, so a block's time is counted and
not measured. Each block is checked against the hardware: a stall or a transfer that is out of step
ends the sampling, which the node reports as a silent amplifier.
"""

from array import array

from machine import Pin, mem32

from bdbci_boards.pico import dma, pins, pio, programs
from bdbci_boards.pico.clock import sleep_us, ticks_us
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.ticks import ticks_add, ticks_diff
from bdbci_device.chips import rhd2132
from bdbci_kernels import copy, halve

if TYPE_CHECKING:
    from collections.abc import Iterable

_SLOWEST_MHZ = const(100_000)
_FASTEST_MHZ = const(2_500_000)

_SLOWEST_FILTERED_MHZ = const(250_000)  # for the chip's lowest corner
_CYCLES_PER_US = const(32)
_WORD_CYCLES = const(80)  # so a frame's 32 inputs are sampled 2.5 us apart
_FRAME_BYTES = const(64)
_CS_HIGH = const(0x0800)  # as side-set
_KEEP = const(0x8000)
_WORD_FIRST = const(5)  # the part of the program in which CS is low
_WORD_LAST = const(10)
_SETTLE_AT = const(4 * 32 + 3)  # the halfword of the table that holds a frame's RUN or SETTLE
_MARGIN_US = const(3)  # for the clock's step and the last transfer
_SETTLING_PERIODS = const(4)
_MEASURED_PERIODS = const(20)


class Amplifier:
    """`is_ready`, `read`, `settle` and `stop` allocate nothing."""

    def __init__(self, block: pio.Block, number: int, starter: dma.Starter) -> None:
        self._block = block
        self._starter = starter
        machine = self._machine = pio.Machine(block, number, programs.AMPLIFIER, _CYCLES_PER_US)
        Pin(pins.AMPLIFIER_MISO, Pin.IN, Pin.PULL_DOWN)
        machine.drive(pins.AMPLIFIER_CS, 1)
        machine.drive(pins.AMPLIFIER_SCLK, 0)
        machine.drive(pins.AMPLIFIER_MOSI, 0)
        machine.map_pins(
            pins.AMPLIFIER_MISO, pins.AMPLIFIER_MOSI, 1, side_at=pins.AMPLIFIER_CS, side_bits=2
        )
        self._stalled = machine.bit << 24 | machine.bit
        self._commands = dma.Cycler(machine.tx, machine.tx_request, dma.WORDS, False)
        self._samples = dma.Cycler(machine.rx, machine.rx_request, dma.HALFWORDS, True)
        self._table = array("H")
        self._blocks: bytearray | None = None  # two of them, while sampling
        self._block_bytes = self._block_cycles = self._filling_us = self._settle_us = 0
        self._next_us = self._next_cycles = self._next_half = self._due_us = self.block_us = 0
        self._settled_us = -1
        self._take = copy
        self._mean_us = 0  # from a block's first sample to the instant that its first frame is of

    def describe(self) -> str:
        """Raises AmplifierError unless it can be set up."""
        rhd2132.set_up(self._exchange, sleep_us, 200)
        return rhd2132.identify(self._exchange)

    def start(self, rate_mhz: int, block_frames: int) -> bool:
        self.stop()
        if not _SLOWEST_MHZ <= rate_mhz <= _FASTEST_MHZ:
            return False
        corner_hz = rhd2132.low_pass_hz(rate_mhz)
        self._block_bytes = block_frames * _FRAME_BYTES
        # The mean of each two frames cancels most of what would alias into the low bands.
        doubled = rate_mhz < _SLOWEST_FILTERED_MHZ
        self._take = halve if doubled else copy
        rate_mhz, block_frames = rate_mhz << doubled, block_frames << doubled
        blocks = bytearray(2 * block_frames * _FRAME_BYTES)
        rhd2132.set_up(self._exchange, sleep_us, corner_hz)
        # Through an array, as what comes of a big integer stays one, and its sums would allocate.
        (frame_cycles,) = array("i", [(_CYCLES_PER_US * 10**9 + rate_mhz // 2) // rate_mhz])
        words = rhd2132.frame()
        first_cycles = frame_cycles - (len(words) - 1) * _WORD_CYCLES  # This one holds the pause.
        self._table = _table(
            (word, _WORD_CYCLES if index else first_cycles, index >= rhd2132.PIPELINE_WORDS)
            for index, word in enumerate(words)
        )
        self._settle_us = rhd2132.settle_us(corner_hz) + frame_cycles // _CYCLES_PER_US
        self._block_cycles = block_frames * frame_cycles
        self._mean_us = frame_cycles // (2 * _CYCLES_PER_US) if doubled else 0
        self._filling_us = (self._block_cycles - first_cycles) // _CYCLES_PER_US + _MARGIN_US
        self._next_half = self._next_cycles = 0
        self._next_us = self._run(blocks)
        self._advance(
            first_cycles
            + (_WORD_CYCLES - programs.AMPLIFIER_WORD_CYCLES)
            + programs.AMPLIFIER_CS_CYCLES
            + _CYCLES_PER_US // 2  # The start fell anywhere within its microsecond.
        )
        self._blocks = blocks
        return True

    def is_ready(self) -> bool:
        """Whether a block waits. This also ends a fast settle, so call it often."""
        if self._blocks is None:
            return False
        now_us = ticks_us()
        if self._settled_us >= 0 and ticks_diff(now_us, self._settled_us) >= 0:
            self._table[_SETTLE_AT] = rhd2132.RUN
            self._settled_us = -1
        return (now_us - self._due_us) & 0x3FFFFFFF < 0x20000000

    def read(self, block: bytearray) -> int:
        blocks, count = self._blocks, 0
        if blocks is None:
            return 0
        size = len(blocks) >> 1
        while True:
            while ticks_diff(ticks_us(), self._due_us) >= 0:
                self.block_us = ticks_add(self._next_us, self._mean_us)
                self._advance(self._block_cycles)
                self._next_half ^= 1
                count += 1
            if not count:
                return 0
            self._take(block, 0, blocks, 0 if self._next_half else size, self._block_bytes)
            in_second_half = 2 * dma.transfers_left(self._samples.channel) <= size
            # If the next block ended meanwhile, this copy may be torn: take that block instead.
            if ticks_diff(self._due_us, ticks_us()) > 2 * _MARGIN_US:
                break
        if in_second_half != self._next_half or mem32[self._block.debug] & self._stalled:
            self.stop()
            return 0
        return count

    def settle(self) -> None:
        if self._blocks is not None:
            self._table[_SETTLE_AT] = rhd2132.SETTLE
            self._settled_us = ticks_add(ticks_us(), self._settle_us)

    def stop(self) -> None:
        machine = self._machine
        self._blocks = None
        self._settled_us = -1
        self._commands.stop()
        mem32[self._block.disable] = machine.bit
        while _WORD_FIRST <= mem32[machine.counter] - machine.origin <= _WORD_LAST:
            machine.start()  # A cut word would put the chip's pipeline out of step.
            mem32[self._block.disable] = machine.bit
        self._samples.stop()
        machine.rewind(0, _CS_HIGH)

    def impedance_ohm(self, number: int) -> int:
        """At 1 kHz, with the largest test current that the input can bear; -1 if none."""
        if self._blocks is not None:
            return -1
        rhd2132.set_up(self._exchange, sleep_us, rhd2132.IMPEDANCE_LOW_PASS_HZ)
        words = rhd2132.impedance_cycle(number)
        period_us = 1_000_000 // rhd2132.IMPEDANCE_HZ
        cycles = period_us * _CYCLES_PER_US // len(words)
        self._table = _table((word, cycles, index % 2 == 1) for index, word in enumerate(words))
        samples = bytearray(2 * rhd2132.IMPEDANCE_STEPS * _MEASURED_PERIODS)
        ohm = -1
        for capacitor, capacitor_ff in rhd2132.IMPEDANCE_RANGES:
            rhd2132.begin_test(self._exchange, number, capacitor)
            self._run(samples)  # The first periods are overwritten when it comes round.
            sleep_us((_SETTLING_PERIODS + _MEASURED_PERIODS) * period_us)
            self.stop()
            ohm = rhd2132.impedance_ohm(samples, capacitor_ff)
            if ohm >= 0:
                break
        rhd2132.end_test(self._exchange)
        return ohm

    def _run(self, replies: bytearray) -> int:
        """Send the table over and over, and give the time at which it began."""
        self._machine.rewind(0, _CS_HIGH)
        mem32[self._block.debug] = self._stalled
        self._samples.start(replies, len(replies) // 2)
        self._commands.start(self._table, len(self._table) // 2)
        return self._starter.write(self._block.enable, self._machine.bit)

    def _advance(self, cycles: int) -> None:
        cycles += self._next_cycles
        self._next_cycles = cycles % _CYCLES_PER_US
        self._next_us = ticks_add(self._next_us, cycles // _CYCLES_PER_US)
        self._due_us = ticks_add(self._next_us, self._filling_us)

    def _exchange(self, words: "list[int]") -> "list[int]":
        machine, replies = self._machine, []
        machine.rewind(0, _CS_HIGH)
        machine.start()
        for word in words:
            mem32[machine.tx] = _WORD_CYCLES - programs.AMPLIFIER_WORD_CYCLES
            mem32[machine.tx] = word << 16 | _KEEP
            sleep_us(4)
            replies.append(mem32[machine.rx] & 0xFFFF)
        return replies


def _table(entries: "Iterable[tuple[int, int, bool]]") -> "array[int]":
    """The machine's words for each command, its length in cycles, and whether to keep a reply."""
    table = array("H")
    for command, cycles, keep in entries:
        pause = cycles - programs.AMPLIFIER_WORD_CYCLES - keep
        table.extend(array("H", (pause & 0xFFFF, pause >> 16, keep * _KEEP, command)))
    return table
