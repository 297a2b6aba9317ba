"""The modelled Pico with real MicroPython for its processor, and the whole bundle in its heap.

So the heap is as tight as on the board, and any allocation in the steady state is a fault.
"""

import ast
import struct
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Self, cast

from bdbci.bench.bench import Bench
from bdbci.bench.m0 import M0
from bdbci_boards.pico.emulated import calls
from testkit.chips.pico import ModelledPico
from testkit.chips.rp2040 import CYCLES_PER_US

# The least that a Pico is reported to have free, 210 kB, with room for the stand-ins (8 KB) and
# the collector's tables.
STOCK_HEAP_BYTES = 216 * 1024

_MAIN = Path(calls.__file__).with_name("main.py")
_DMA_REGISTERS = ("read", "write", "count", "ctrl")

_Answer = int | tuple[int, bytes] | None


class M0Pico(ModelledPico):
    """It boots once: use it in a `with` block, and do not reset it."""

    def __init__(self, heap_bytes: int = STOCK_HEAP_BYTES) -> None:
        super().__init__()
        self.chip.clock_hz = CYCLES_PER_US * 10**6
        self.usb.interrupt_byte = -1
        self._machine = self.interpreter.modules["machine"]
        self._channels: list[Any] = []
        self._buffers: dict[int, tuple[bytearray, bytearray]] = {}  # ours, and theirs as last seen
        self.deepest_stack_bytes = 0  # at any use of a register
        self.handlers = self._handlers()
        self._m0 = M0(cast(Bench, self), heap_bytes, main=_MAIN, frozen=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._m0.close()

    def serve(self, call: int, argument: int, data: bytes) -> tuple[int, bytes]:
        if call in (calls.READ, calls.WRITE):
            self.deepest_stack_bytes = max(self.deepest_stack_bytes, argument)
        try:
            answer = self.handlers[call](argument, data)
        except OSError as error:
            return -(error.errno or 1), b""
        return answer if isinstance(answer, tuple) else (answer or 0, b"")

    def _step(self, end_us: float) -> None:
        self.chip.spend(self._m0.run())

    def _handlers(self) -> dict[int, Callable[[int, bytes], _Answer]]:
        machine, modules, files = self._machine, self.interpreter.modules, self.files

        def worded(act: Callable[[int, int, int], Any]) -> Callable[[int, bytes], _Answer]:
            return lambda argument, data: act(argument, *struct.unpack_from("<II", data))

        return {
            calls.READ: worded(lambda _, at, __: (machine.mem32[at] + 2**31) % 2**32 - 2**31),
            calls.WRITE: worded(lambda _, at, value: machine.mem32.__setitem__(at, value)),
            calls.TICKS: lambda *_: modules["time"].ticks_us(),
            calls.PIN_MODE: worded(lambda n, mode, x: machine.Pin(n, mode, x & 3, x >> 2).number),
            calls.PIN: worded(lambda n, level, _: machine.Pin(n)(_level(level))),
            calls.SPI: self._transfer,
            calls.ADC: lambda number, _: machine.ADC(SimpleNamespace(number=number)).read_u16(),
            calls.WATCHDOG: lambda timeout, _: machine.WDT(timeout),
            calls.RESET_CAUSE: lambda *_: machine.reset_cause(),
            calls.SHARE: self._share,
            calls.EXCHANGE: self._exchange,
            calls.DMA_CLAIM: self._claim,
            calls.DMA_CONTROL: lambda n, text: self._channels[n].pack_ctrl(**_literal(text)),
            calls.DMA_SET: worded(
                lambda n, which, word: self._channels[n].config(**{_DMA_REGISTERS[which]: word})
            ),
            calls.DMA_ACTIVE: worded(lambda n, value, _: self._channels[n].active(_level(value))),
            calls.DMA_COUNT: lambda n, _: self._channels[n].count,
            calls.USB_READ: self._read_usb,
            calls.USB_CAN_WRITE: lambda *_: self.usb.can_write(),
            calls.USB_WRITE: lambda _, data: self.usb.write(bytearray(data), 0, len(data)),
            calls.FILE_READ: self._read_file,
            calls.FILE_WRITE: self._write_file,
            calls.MAKE_FOLDER: lambda _, path: files.mkdir(path.decode()),
            calls.LIST_FOLDER: lambda _, path: _counted(
                " ".join(files.listdir(path.decode())).encode()
            ),
            calls.REMOVE: lambda _, path: files.remove(path.decode()),
        }

    def _transfer(self, settings: int, sent: bytes) -> _Answer:
        self.chip.spend(8e6 * len(sent) / (settings >> 1))
        device = self.chip.buses.get(settings & 1)
        return _counted(device(sent, settings >> 1) if device else bytes(len(sent)))

    def _share(self, _: int, contents: bytes) -> int:
        ours = bytearray(contents)
        address = self.chip.address_of(ours)
        self._buffers[address] = (ours, bytearray(contents))
        return address

    def _exchange(self, address: int, theirs: bytes) -> _Answer:
        """No buffer is written by both the processor and DMA."""
        ours, seen = self._buffers[address]
        if theirs != seen:
            ours[:] = theirs
        seen[:] = ours
        return _counted(bytes(ours))

    def _claim(self, *_: object) -> int:
        self._channels.append(self.interpreter.modules["rp2"].DMA())
        return len(self._channels) - 1

    def _read_usb(self, most: int, _: bytes) -> _Answer:
        arrived = bytearray(min(most, len(self.usb.to_device)) * self.usb.can_read())
        self.usb.readinto(arrived)
        return _counted(bytes(arrived))

    def _read_file(self, _: int, path: bytes) -> _Answer:
        with self.files.open(path.decode(), "rb") as file:
            return _counted(file.read())

    def _write_file(self, count: int, data: bytes) -> None:
        with self.files.open(data[count:].decode(), "wb") as file:
            file.write(data[:count])


def _counted(data: bytes) -> tuple[int, bytes]:
    return len(data), data


def _level(word: int) -> int | None:
    return None if word == calls.UNCHANGED else word


def _literal(text: bytes) -> Any:
    return ast.literal_eval(text.decode())
