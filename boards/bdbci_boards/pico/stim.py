"""The stimulator's table of calls (`bdbci_device.stim.hardware`), on the Pico's state machines.

The processor only writes one word a burst. PACER calls for each pulse and PULSES plays it if
RUNNING is high. Three things lower RUNNING: `stop`, the stop button, and a saturated source.
"""

from array import array

from machine import SPI, Pin, mem32

from bdbci_boards.pico import dma, pins, pio, programs
from bdbci_boards.pico.clock import ticks_us
from bdbci_boards.pico.guard import Guard
from bdbci_boards.pico.sensing import Sensing
from bdbci_core.compat import const
from bdbci_core.stim_limits import BURST_PULSES, TICKS_PER_US
from bdbci_core.ticks import ticks_add
from bdbci_device.chips.output_stage import Mcp4921, Selector
from bdbci_device.stim.hardware import GAP_US, QUEUE_BURSTS, READING_US

_SPI_HZ = const(2_000_000)
_START_US = const(50)  # for the DAC and the switches to settle
_FIRST_PULSE_TICKS = const(12)  # what the two programs add to the pacer's first count
_SHORTEST_TICKS = const(320)  # 20 us, so that the source has settled when it is read
_LONGEST_TICKS = const(8000)

_IDLE = const(0)
_CONNECTED = const(1)
_PLAYING = const(2)  # unless the hardware has halted by itself
_ENDING = const(3)


class PicoStim:
    """Only the constructor and `self_test` allocate."""

    is_real = True
    has_surface_stage = False

    def __init__(
        self, own: pio.Block, shared: pio.Block, guard: Guard, starter: dma.Starter
    ) -> None:
        self.ticks_us = ticks_us
        self._guard = guard
        self._starter = starter
        self._enable = own.enable
        self._own_flags = own.flags
        self._shared_flags = shared.flags
        self._is_running = Pin(pins.RUNNING)  # With no mode given, the pin stays the PIO's.
        self._pulses = _pulse_machine(own)
        self._halted_at = self._pulses.origin + programs.PULSES_HALTED_AT
        self._pacer = pio.Machine(own, 1, programs.PACER, TICKS_PER_US, pio.jump_pin(pins.RUNNING))
        self._sensing = Sensing(shared, 0)
        _start_compliance_guard(shared, 1)
        bus = SPI(
            1,
            _SPI_HZ,
            sck=Pin(pins.STIM_SCK),
            mosi=Pin(pins.STIM_MOSI),
            miso=Pin(pins.STIM_MISO),
        )
        self._dac = Mcp4921(bus.write_readinto, Pin(pins.DAC_CS, Pin.OUT, value=1))
        self._selector = Selector(bus.write_readinto, Pin(pins.SELECT_LATCH, Pin.OUT, value=0))
        self.state = _IDLE
        self._rest()
        self._ends = array("i", [0] * (QUEUE_BURSTS + 1))  # pulses before, and after each burst
        self._bursts = self._period_us = self._next_us = 0

    def connect(self, cathode: int, anode: int, dac_code: int, period_us: int) -> None:
        """If the board cannot be trusted to play the train, `queue` will say it has stopped."""
        if cathode == anode:
            raise ValueError("one output on both sides of the bridge")
        if self.state != _IDLE:
            if not self._has_halted():
                raise ValueError("the last train has not ended")
            self._rest()
        self._bursts = self._ends[0] = 0
        if not self._selector.select(cathode, anode):
            return
        self._sensing.end()
        self._sensing.begin()
        self._dac.set(dac_code)
        pacer = self._pacer
        pacer.load_osr((_START_US * TICKS_PER_US - _FIRST_PULSE_TICKS) // 2)
        mem32[pacer.force] = pio.MOV_X_OSR
        pacer.load_osr(period_us * (TICKS_PER_US // 2) - 2)
        mem32[self._pulses.force] = pio.SET_Y
        mem32[self._own_flags] = 0xFF
        mem32[self._shared_flags] = programs.SATURATED_FLAG
        self._period_us = period_us
        self.state = _CONNECTED
        if self._guard.permit_pulses():
            mem32[self._pulses.force] = pio.SET_PINS | 1

    def set_current(self, dac_code: int) -> None:
        raise ValueError("this board plays a whole train at one current")

    def queue(self, first_ticks: int, second_ticks: int, pulses: int) -> int:
        state, bursts = self.state, self._bursts
        if not _CONNECTED <= state <= _PLAYING or not self._is_running() or self._has_halted():
            return -1
        room_ticks = (self._period_us - GAP_US - READING_US) * TICKS_PER_US
        if not (
            _SHORTEST_TICKS <= first_ticks <= _LONGEST_TICKS
            and _SHORTEST_TICKS <= second_ticks <= _LONGEST_TICKS
            and first_ticks + second_ticks <= room_ticks
            and 1 <= pulses <= BURST_PULSES
            and bursts < QUEUE_BURSTS
        ):
            raise ValueError("the burst does not fit the hardware")
        fixed = programs.PULSES_PHASE_TICKS
        mem32[self._pulses.tx] = (
            (second_ticks - fixed) << 17 | (first_ticks - fixed) << 4 | pulses - 1
        )
        self._ends[bursts + 1] = self._ends[bursts] + pulses
        self._bursts = bursts + 1
        start_us = self._next_us
        if state == _CONNECTED:
            self.state = _PLAYING
            both = self._pulses.bit | self._pacer.bit
            start_us = ticks_add(self._starter.write(self._enable, both << 8 | both), _START_US)
        self._next_us = ticks_add(start_us, pulses * self._period_us)
        return start_us

    def collect(self, report: "array[int]") -> bool:
        if not self._bursts:
            return False
        # In this order: once it has halted, the count and the flag are final.
        halted = self.state == _IDLE or self._has_halted()
        done = self._sensing.pulses()
        saturated = mem32[self._shared_flags] & programs.SATURATED_FLAG
        ends = self._ends
        if not halted and (done < ends[1] or saturated):
            return False  # Which pulse saturated is not known until it is over.
        last = done if done < ends[1] else ends[1]
        played = report[0] = last - ends[0] if last > ends[0] else 0
        report[1] = 1 if saturated and played and last == done else 0
        self._sensing.fill(report, last - 1)
        ends[0] = ends[1]
        ends[1] = ends[2]
        self._bursts -= 1
        return True

    def stop(self) -> None:
        self._guard.forbid_pulses()
        if self.state == _PLAYING:
            self.state = _ENDING
        elif self.state == _CONNECTED:
            self._rest()

    def tend(self) -> None:
        """Call while `state` is not 0. Once the last pulse is over, this turns the DAC off."""
        if self.state == _ENDING and self._has_halted():
            self._rest()

    def is_playing(self) -> bool:
        """A train that has been told to stop is not: at most one pulse is left of it."""
        return _CONNECTED <= self.state <= _PLAYING

    def self_test(self) -> "list[tuple[str, bool, str]]":
        carries = self._selector.carries(0x35)
        found = "the 74HC595 returns what it is sent" if carries else "no 74HC595 answers"
        return [("contact selector", carries, found), ("sensing",) + self._sensing.describe()]

    def _has_halted(self) -> bool:
        at: int = mem32[self._pulses.counter]
        return at == self._halted_at

    def _rest(self) -> None:
        """Only between pulses. The readings stay, for the reports not yet collected."""
        self._guard.forbid_pulses()
        self._pulses.rewind()
        mem32[self._pulses.force] = pio.SET_PINS
        self._pacer.rewind(programs.PACER_COUNT_AT)
        self._dac.shut_down()
        self.state = _IDLE


def _pulse_machine(block: pio.Block) -> pio.Machine:
    execution = pio.jump_pin(pins.RUNNING) | pio.STATUS_IF_TX_EMPTY
    machine = pio.Machine(block, 0, programs.PULSES, TICKS_PER_US, execution, pio.OUT_RIGHT)
    for pin in (pins.PHASE_1, pins.PHASE_2, pins.SENSE, pins.UNSHORT):
        machine.drive(pin, 0)
    machine.map_pins(set_at=pins.UNSHORT, sets=1, side_at=pins.PHASE_1, side_bits=3)
    return machine


def _start_compliance_guard(block: pio.Block, number: int) -> None:
    Pin(pins.COMPLIANT, Pin.IN, Pin.PULL_DOWN)
    machine = pio.Machine(block, number, programs.COMPLIANCE_GUARD, 4, pio.jump_pin(pins.COMPLIANT))
    machine.map_pins(pins.SENSE, set_at=pins.RUNNING, sets=1)
    machine.rewind()
    machine.start()
