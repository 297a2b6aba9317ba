"""An RP2040 without its processors: time, pins, the bus, the converter and the watchdog.

Time is counted in cycles of 128 MHz, and passes only in `spend`.
"""

import heapq
import itertools
import random
from array import array
from collections import deque
from collections.abc import Callable

from testkit.chips.misuse import MisuseError, require
from testkit.chips.rp2040_dma import Dma
from testkit.chips.rp2040_pio import NEVER, Pio

CYCLES_PER_US = 128
SIO, PIO0, NO_FUNCTION = 5, 6, 31

Bus = Callable[[bytes, int], bytes]  # takes what is sent and the clock in Hz; gives what returns

_PINS = 30
_RAM = 0x20000010  # as on the heap, buffers are aligned to 16 bytes and no more
_GPIO, _ADC, _TIMER_US, _WATCHDOG = 0x40014000, 0x4004C000, 0x40054028, 0x40058000
_RANDOM_BIT, _DMA, _PIOS = 0x4006001C, 0x50000000, 0x50200000
_ADC_REQUEST = 36


class WatchdogReset(BaseException):
    """It ends whatever the processor was doing. Call `Rp2040.reset`."""


class Adc:
    """Offset and noise are as measured on Picos: 30 mV, and 8.7 effective bits."""

    def __init__(self, chip: "Rp2040") -> None:
        self._chip = chip
        self.fifo: deque[int] = deque()
        self.fifo_control = 0
        self._busy = False

    def start(self, control: int) -> None:
        require(control & ~0x7000 == 5, "only single conversions are modelled")
        require(not self._busy, "a conversion was started during another")
        self._busy = True
        count = self.convert(control >> 12)
        self._chip.after(2, lambda: self._finish(count))

    def convert(self, number: int) -> int:
        chip = self._chip
        require(chip.functions[26 + number] is None, "a pad's pull-down loads the converter")
        noisy_mv = chip.analog_mv(26 + number) + chip.random.gauss(30, 2.3)
        return max(0, min(4095, round(noisy_mv * 4096 / 3300)))

    def _finish(self, count: int) -> None:
        self._busy = False
        if self.fifo_control & 1:
            require(len(self.fifo) < 4, "the converter's FIFO overflowed")
            self.fifo.append(count)
            self._chip.dma.serve(_ADC_REQUEST)


class Rp2040:
    """Circuits use `watch`, `drive`, `buses` and `analog_mv`; the processor, `read` and `write`."""

    def __init__(self, start_us: int = 0, seed: int = 0) -> None:
        self.now = self.horizon = start_us * CYCLES_PER_US
        self.random = random.Random(seed)
        self.levels = self._driven = self._drives = 0  # a bit for each pin
        self.changed_at = [-NEVER] * _PINS
        self.buses: dict[int, Bus] = {}
        self.analog_mv: Callable[[int], float] = lambda _: 0.0
        self.scratch = [0] * 4
        self._watchers: list[list[Callable[[int], None]]] = [[] for _ in range(_PINS)]
        self._events: list[tuple[int, int, Callable[[], object]]] = []
        self._order = itertools.count()
        self.reset(by_watchdog=False)

    def reset(self, by_watchdog: bool) -> None:
        """Every pin lets go, and is pulled down. Only the watchdog's reset keeps `scratch`."""
        self.reset_by_watchdog = by_watchdog
        self.scratch = self.scratch if by_watchdog else [0] * 4
        self.clock_hz = 125_000_000
        self.watchdog_at = NEVER
        self.functions: list[int | None] = [NO_FUNCTION] * _PINS  # None for the converter
        self.sio_levels = self.sio_outputs = self.pulled_up = 0
        self.regions: list[tuple[int, memoryview]] = []
        self.pios = (Pio(self, 0), Pio(self, 1))
        self._machines = [machine for pio in self.pios for machine in pio.machines]
        self.dma, self.adc = Dma(self), Adc(self)
        self.update_directions()

    def now_us(self) -> float:
        return self.now / CYCLES_PER_US

    def after(self, delay_us: float, happen: Callable[[], object]) -> None:
        at = self.now + round(delay_us * CYCLES_PER_US)
        heapq.heappush(self._events, (at, next(self._order), happen))
        self.horizon = min(self.horizon, at)

    def spend(self, duration_us: float) -> None:
        """Let the peripherals run."""
        end = min(self.now + round(duration_us * CYCLES_PER_US), self.watchdog_at)
        machines, events = self._machines, self._events
        while True:
            dues = [machine.due for machine in machines]
            due, event_at = min(dues), events[0][0] if events else NEVER
            if min(due, event_at) > end:
                break
            if event_at <= due:
                self.now, _, happen = heapq.heappop(events)
                happen()
            else:
                index = dues.index(due)
                dues[index] = NEVER
                self.horizon = min(min(dues), event_at, end)
                machines[index].run()
        self.now = end
        if end == self.watchdog_at:
            raise WatchdogReset

    def watch(self, pin: int, see: Callable[[int], None]) -> None:
        self._watchers[pin].append(see)

    def level(self, pin: int) -> int:
        return self.levels >> pin & 1

    def drive(self, pin: int, level: int | None) -> None:
        """From outside; None lets go."""
        bit = 1 << pin
        if bit & self._outputs:
            raise MisuseError(f"GP{pin} is driven from both sides")
        self._driven = self._driven & ~bit if level is None else self._driven | bit
        self._drives = self._drives | bit if level else self._drives & ~bit
        self.update_pins()

    def update_directions(self) -> None:
        owners = {SIO: self.sio_outputs, PIO0: self.pios[0].outputs, PIO0 + 1: self.pios[1].outputs}
        self._masks = [
            sum(1 << pin for pin in range(_PINS) if self.functions[pin] == owner) & outputs
            for owner, outputs in owners.items()
        ]
        self._outputs = sum(self._masks)
        require(not self._outputs & self._driven, "a pin is driven from both sides")
        self.update_pins()

    def update_pins(self) -> None:
        sio, first, second = self._masks
        levels = (
            self.sio_levels & sio
            | self.pios[0].levels & first
            | self.pios[1].levels & second
            | self._drives
            | self.pulled_up & ~(self._outputs | self._driven)
        )
        changed, self.levels = levels ^ self.levels, levels
        if not changed:
            return
        for machine in self._machines:
            if machine.listens_to & changed:
                machine.see_pins()
        while changed:
            pin = (changed & -changed).bit_length() - 1
            changed &= changed - 1
            self.changed_at[pin] = self.now
            for see in self._watchers[pin]:
                see(levels >> pin & 1)

    def address_of(self, buffer: "bytearray | array[int]") -> int:
        for address, view in self.regions:
            if view.obj is buffer:
                return address
        address = self.regions[0][0] + (len(self.regions[0][1]) | 15) + 17 if self.regions else _RAM
        self.regions.insert(0, (address, memoryview(buffer).cast("B")))
        return address

    def requests(self, request: int) -> bool:
        if request == _ADC_REQUEST:
            return bool(self.adc.fifo) and self.adc.fifo_control & ~1 == 1 << 24 | 8
        return self.pios[request >> 3].requests(request & 7)

    def read(self, address: int, size: int = 4) -> int:
        if address < _GPIO:
            return int.from_bytes(self._memory(address, size), "little")
        if address >= _PIOS:
            return self.pios[address >> 20 & 1].read(address & 0xFFFFF) & (1 << 8 * size) - 1
        if address == _TIMER_US:
            return self.now // CYCLES_PER_US & 0xFFFFFFFF
        if address == _ADC + 0x08:
            return self.adc.fifo_control | (not self.adc.fifo) << 8
        if address == _ADC + 0x0C:
            return self.adc.fifo.popleft()
        if address == _RANDOM_BIT:
            return int(self.random.random() < 0.7)
        require(0x0C <= address - _WATCHDOG < 0x1C, f"register {address:#x} is not modelled")
        return self.scratch[address - _WATCHDOG - 0x0C >> 2]

    def write(self, address: int, value: int, size: int = 4) -> None:
        if address < _GPIO:
            self._memory(address, size)[:] = value.to_bytes(size, "little")
        elif address >= _PIOS:
            require(self.clock_hz == CYCLES_PER_US * 10**6, "the PIO is modelled at 128 MHz only")
            pio, alias, offset = self.pios[address >> 20 & 1], address >> 12 & 3, address & 0xFFF
            if alias:
                old = pio.read(offset)
                value = (old ^ value, old | value, old & ~value)[alias - 1]
            pio.write(offset, value)
        elif address >= _DMA:
            self.dma.write(address - _DMA, value)
        else:
            self._write_slow_bus(address, value)

    def _write_slow_bus(self, address: int, value: int) -> None:
        if address == _ADC:
            self.adc.start(value)
        elif address == _ADC + 0x08:
            self.adc.fifo_control = value
        elif address < _GPIO + 8 * _PINS and address % 8 == 4:
            self.functions[address - _GPIO >> 3] = value
            self.update_directions()
        elif (address, value) == (_WATCHDOG + 0x3000, 1 << 30):
            self.watchdog_at = NEVER
        else:
            require(0x0C <= address - _WATCHDOG < 0x1C, f"register {address:#x} is not modelled")
            self.scratch[address - _WATCHDOG - 0x0C >> 2] = value

    def _memory(self, address: int, size: int) -> memoryview:
        for start, view in self.regions:
            if start <= address <= start + len(view) - size and not address % size:
                return view[address - start : address - start + size]
        raise MisuseError(f"a transfer at {address:#x} is outside every buffer")
