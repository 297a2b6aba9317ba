"""Stand-ins for the modules of MicroPython's rp2 port, on a model of the chip.

`Interpreter.load` runs a module of `bdbci_boards` on them, unchanged, in this process. Each call
takes a few microseconds of the chip's time; the interpreter's own time is not modelled.
"""

import builtins
import importlib.util
from array import array
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from testkit.chips.misuse import require
from testkit.chips.rp2040 import CYCLES_PER_US, SIO, Rp2040
from testkit.chips.rp2040_dma import FIELDS, UNPACED
from testkit.chips.stock_streams import Files, Usb

CALL_US = 3.1  # not a whole number, so that calls fall at every phase of the other clocks

_POLLIN, _POLLOUT = 1, 4
_PWRON_RESET, _WDT_RESET = 1, 3


class Memory:
    def __init__(self, chip: Rp2040) -> None:
        self._chip = chip

    def __getitem__(self, address: int) -> int:
        self._chip.spend(CALL_US)
        return self._chip.read(address)

    def __setitem__(self, address: int, value: int) -> None:
        self._chip.spend(CALL_US)
        self._chip.write(address, value & 0xFFFFFFFF)


class Pin:
    IN, OUT = 0, 1
    PULL_UP, PULL_DOWN = 1, 2
    chip: Rp2040

    def __init__(self, number: int, mode: int | None = None, pull: int = 0, value: int = 0) -> None:
        self.number, self._bit, chip = number, 1 << number, self.chip
        if mode is not None:
            self(value)
            chip.functions[number] = SIO
            chip.sio_outputs = chip.sio_outputs & ~self._bit | mode << number
            chip.pulled_up = chip.pulled_up & ~self._bit | (pull == self.PULL_UP) << number
            chip.update_directions()

    def __call__(self, level: int | None = None) -> int:
        chip = self.chip
        chip.spend(CALL_US)
        if level is not None:
            chip.sio_levels = chip.sio_levels & ~self._bit | bool(level) << self.number
            chip.update_pins()
        return chip.level(self.number)


class Spi:
    """With nothing on the bus, MISO's pull-down gives zeros."""

    def __init__(
        self, chip: Rp2040, bus: int, clock_hz: int, *, sck: Pin, mosi: Pin, miso: Pin
    ) -> None:
        self._chip, self._bus, self._clock_hz = chip, bus, clock_hz
        for pin, place in ((miso, 0), (sck, 2), (mosi, 3)):
            require((pin.number >> 3 & 1, pin.number % 4) == (bus, place), "not that bus's pin")

    def write_readinto(self, sent: bytearray, into: bytearray) -> None:
        require(len(sent) == len(into), "the buffers' lengths differ")
        self._chip.spend(CALL_US + 8e6 * len(sent) / self._clock_hz)
        device = self._chip.buses.get(self._bus)
        into[:] = device(bytes(sent), self._clock_hz) if device else bytes(len(sent))


class Converter:
    def __init__(self, chip: Rp2040, pin: Pin) -> None:
        self._chip, self._number = chip, pin.number - 26
        chip.functions[pin.number] = None

    def read_u16(self) -> int:
        require(not self._chip.adc.fifo_control & 1, "this reading would enter the FIFO")
        self._chip.spend(CALL_US + 2)
        count = self._chip.adc.convert(self._number)
        return count << 4 | count >> 8


class DmaChannel:
    def __init__(self, chip: Rp2040) -> None:
        self._chip, self._dma = chip, chip.dma
        self.channel = chip.dma.claim()

    @property
    def count(self) -> int:
        self._chip.spend(CALL_US)
        return self._dma.channels[self.channel].left

    def pack_ctrl(self, **fields: int) -> int:
        defaults = {"enable": 1, "size": 2, "inc_read": 1, "inc_write": 1, "treq_sel": UNPACED}
        fields = {**defaults, "chain_to": self.channel, **fields}
        require(all(value >> FIELDS[name][1] == 0 for name, value in fields.items()), "too wide")
        return sum(value << FIELDS[name][0] for name, value in fields.items())

    def config(self, trigger: bool = False, **registers: "int | bytearray | array[int]") -> None:
        self._chip.spend(CALL_US)
        for name, value in registers.items():
            word = value if isinstance(value, int) else self._chip.address_of(value)
            self._dma.set(self.channel, "control" if name == "ctrl" else name, word)
        if trigger:
            self._dma.trigger(self.channel)

    def active(self, value: bool | None = None) -> bool:
        self._chip.spend(CALL_US)
        if value is not None:
            (self._dma.trigger if value else self._dma.abort)(self.channel)
        return self._dma.channels[self.channel].busy


class Poll:
    def __init__(self, usb: Usb) -> None:
        self._usb = usb

    def register(self, stream: object, events: int) -> None:
        self._stream, self._events = stream, events

    def ipoll(self, timeout_ms: int) -> Iterator[tuple[object, int]]:
        require(timeout_ms == 0, "a poll that waits")
        ready = self._usb.can_read() if self._events == _POLLIN else self._usb.can_write()
        return iter([(self._stream, self._events)] * ready)


class Interpreter:
    """One boot. The chip, the files and the USB port may outlast it."""

    def __init__(self, chip: Rp2040, files: Files | None = None, usb: Usb | None = None) -> None:
        self._chip = chip
        self.files = files or Files(chip)
        self.usb = usb = usb or Usb(chip)
        usb.interrupt_byte = 3
        stream = SimpleNamespace(buffer=usb)
        self.modules: dict[str, Any] = {
            "gc": SimpleNamespace(threshold=lambda _: None),
            "machine": SimpleNamespace(
                mem32=Memory(chip),
                Pin=type("Pin", (Pin,), {"chip": chip}),
                SPI=partial(Spi, chip),
                ADC=partial(Converter, chip),
                WDT=self._start_watchdog,
                WDT_RESET=_WDT_RESET,
                reset_cause=lambda: _WDT_RESET if chip.reset_by_watchdog else _PWRON_RESET,
                freq=partial(setattr, chip, "clock_hz"),
                unique_id=lambda: bytes.fromhex("e660583883265039"),
            ),
            "micropython": SimpleNamespace(kbd_intr=partial(setattr, usb, "interrupt_byte")),
            "os": SimpleNamespace(
                mkdir=self.files.mkdir,
                listdir=self.files.listdir,
                remove=self.files.remove,
            ),
            "rp2": SimpleNamespace(DMA=partial(DmaChannel, chip)),
            "select": SimpleNamespace(poll=partial(Poll, usb), POLLIN=_POLLIN, POLLOUT=_POLLOUT),
            "sys": SimpleNamespace(stdin=stream, stdout=stream),
            "time": SimpleNamespace(ticks_us=self._ticks_us, sleep_us=chip.spend),
            "uctypes": SimpleNamespace(addressof=chip.address_of),
        }
        self._builtins = {**vars(builtins), "__import__": self._import, "open": self.files.open}

    def load(self, name: str) -> Any:
        if name not in self.modules:
            spec = importlib.util.find_spec(name)
            if spec is None or spec.origin is None:
                raise ImportError(name)
            module = self.modules[name] = ModuleType(name)
            vars(module)["__builtins__"] = self._builtins
            exec(compile(Path(spec.origin).read_text(), spec.origin, "exec"), vars(module))
        return self.modules[name]

    def _import(self, name: str, _: Any, __: Any, wanted: Any = (), level: int = 0) -> Any:
        if not (name in self.modules or name.startswith("bdbci_boards.")):
            return __import__(name, fromlist=wanted or ())
        module = self.load(name)
        for each in wanted or ():
            if not hasattr(module, each):
                setattr(module, each, self.load(f"{name}.{each}"))
        return module

    def _ticks_us(self) -> int:
        self._chip.spend(CALL_US)
        return self._chip.now // CYCLES_PER_US & 0x3FFFFFFF

    def _start_watchdog(self, timeout: int) -> None:
        require(0 < timeout <= 8388, f"the watchdog cannot count {timeout} ms")
        self._chip.watchdog_at = self._chip.now + timeout * 1000 * CYCLES_PER_US
