"""Takes the place of the rp2 port's modules. Each call allocates only where the real one does.

The bench models the peripherals, and keeps a copy of each buffer that DMA may touch.
"""

import builtins
import sys
from array import array

import micropython
from _bench import call

from bdbci_boards.pico.emulated import calls
from bdbci_boards.virtual.calls import SLEEP
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_kernels import copy, halve

if TYPE_CHECKING:
    from typing import Any

_POLLIN = const(1)
_POLLOUT = const(4)

_words = array("I", [0] * 4)
_shared: "list[tuple[Any, int, int]]" = []  # each buffer, its address and its bytes


def _ask(number: int, argument: int = 0, first: int = 0, second: int = 0) -> int:
    _words[0] = first
    _words[1] = second
    answer: int = call(number, argument, _words, 16)
    return answer


def _address_of(buffer: "Any") -> int:
    for each, address, _ in _shared:
        if each is buffer:
            return address
    size = len(buffer) if isinstance(buffer, bytearray) else len(bytes(buffer))
    _shared.append((buffer, call(calls.SHARE, 0, buffer, size), size))
    return _shared[-1][1]


def _exchange(most_bytes: int = 600) -> None:
    for buffer, address, size in _shared:
        if size <= most_bytes:
            call(calls.EXCHANGE, address, buffer, size)


def copy_after_dma(target: bytearray, at: int, source: bytearray, start: int, count: int) -> None:
    _exchange(1 << 20)
    copy(target, at, source, start, count)


def halve_after_dma(target: bytearray, at: int, source: bytearray, start: int, count: int) -> None:
    _exchange(1 << 20)
    halve(target, at, source, start, count)


class _Memory:
    def __getitem__(self, address: int) -> "Any":
        _words[0] = address
        return call(calls.READ, micropython.stack_use(), _words, 16)

    def __setitem__(self, address: int, value: int) -> None:
        _words[0] = address
        _words[1] = value
        call(calls.WRITE, micropython.stack_use(), _words, 16)


class _Pin:
    IN, OUT, PULL_UP, PULL_DOWN = 0, 1, 1, 2

    def __init__(self, number: int, mode: int = -1, pull: int = 0, value: int = 0) -> None:
        self.number = number
        if mode >= 0:
            _ask(calls.PIN_MODE, number, mode, pull | value << 2)

    def __call__(self, level: int = calls.UNCHANGED) -> int:
        return _ask(calls.PIN, self.number, level)


class _Spi:
    def __init__(self, bus: int, clock_hz: int, sck: _Pin, mosi: _Pin, miso: _Pin) -> None:
        self._settings = clock_hz << 1 | bus

    def write_readinto(self, sent: bytearray, into: bytearray) -> None:
        copy(into, 0, sent, 0, len(sent))
        call(calls.SPI, self._settings, into, len(into))


class _Adc:
    def __init__(self, pin: _Pin) -> None:
        self._number = pin.number

    def read_u16(self) -> int:
        return _ask(calls.ADC, self._number)


class _Dma:
    def __init__(self) -> None:
        self.channel = _ask(calls.DMA_CLAIM)

    @property
    def count(self) -> int:
        left = _ask(calls.DMA_COUNT, self.channel)
        _exchange()
        return left

    def pack_ctrl(self, **fields: int) -> "Any":
        return _with_text(calls.DMA_CONTROL, self.channel, repr(fields))

    def config(
        self,
        read: object = None,
        write: object = None,
        count: object = None,
        ctrl: object = None,
        trigger: bool = False,
    ) -> None:
        self._set(0, read)
        self._set(1, write)
        self._set(2, count)
        self._set(3, ctrl)
        if trigger:
            self.active(True)

    def active(self, value: int = calls.UNCHANGED) -> int:
        if value == 1:
            _exchange()
        busy = _ask(calls.DMA_ACTIVE, self.channel, value)
        if value == 1:
            _exchange()
        return busy

    def _set(self, register: int, value: object) -> None:
        if value is not None:
            word = value if isinstance(value, int) else _address_of(value)
            _ask(calls.DMA_SET, self.channel, register, word)


class _Usb:
    def __init__(self) -> None:
        self.buffer = self
        self._in, self._out = bytearray(64), bytearray(64)
        self._next = self._count = 0

    def is_ready(self, events: int) -> int:
        if events == _POLLOUT:
            return _ask(calls.USB_CAN_WRITE)
        if self._next == self._count:
            self._next = 0
            self._count = call(calls.USB_READ, 64, self._in, 0)
        return self._count

    def readinto(self, byte: bytearray) -> None:
        byte[0] = self._in[self._next]
        self._next += 1

    def write(self, buffer: bytearray, start: int, count: int) -> None:
        copy(self._out, 0, buffer, start, count)
        call(calls.USB_WRITE, 0, self._out, count)


class _Poll:
    def register(self, stream: _Usb, events: int) -> None:
        self._stream, self._events, self._ready = stream, events, ((stream, events),)

    def ipoll(self, timeout_ms: int) -> "tuple[object, ...]":
        return self._ready if self._stream.is_ready(self._events) else ()


class _File:
    def __init__(self, path: str, mode: str) -> None:
        self._path = path

    def __enter__(self) -> "_File":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def readinto(self, buffer: bytearray) -> int:
        contents = _with_text(calls.FILE_READ, 0, self._path, len(buffer))
        buffer[: len(contents)] = contents
        return len(contents)

    def write(self, buffer: bytearray) -> None:
        both = buffer + self._path.encode()
        call(calls.FILE_WRITE, len(buffer), both, len(both))


def _with_text(number: int, argument: int, text: str, room: int = 0) -> "Any":
    """Gives the answer, or with `room` the bytes that come back. A negative one is an errno."""
    buffer = bytearray(text.encode() + bytes(room))
    answer = call(number, argument, buffer, len(text))
    if answer < 0:
        raise OSError(-answer)
    return bytes(buffer[:answer]) if room else answer


def _module(name: str, **contents: object) -> None:
    sys.modules[name] = type(name, (), contents)  # type: ignore[assignment]


def install() -> None:
    usb = _Usb()
    _module(
        "machine",
        mem32=_Memory(),
        Pin=_Pin,
        SPI=_Spi,
        ADC=_Adc,
        WDT=lambda timeout: _ask(calls.WATCHDOG, timeout),
        WDT_RESET=3,
        reset_cause=lambda: _ask(calls.RESET_CAUSE),
        freq=lambda hz: None,
        unique_id=lambda: b"emulated",
    )
    _module(
        "os",
        mkdir=lambda path: _with_text(calls.MAKE_FOLDER, 0, path),
        listdir=lambda path: _with_text(calls.LIST_FOLDER, 0, path, 32).decode().split(),
        remove=lambda path: _with_text(calls.REMOVE, 0, path),
    )
    _module(
        "micropython",
        kbd_intr=lambda byte: None,
        heap_lock=micropython.heap_lock,
        heap_unlock=micropython.heap_unlock,
    )
    _module("rp2", DMA=_Dma)
    _module("select", poll=_Poll, POLLIN=_POLLIN, POLLOUT=_POLLOUT)
    _module("time", ticks_us=lambda: _ask(calls.TICKS), sleep_us=lambda us: _ask(SLEEP, us))
    _module("uctypes", addressof=_address_of)
    _module("sys", stdin=usb, stdout=usb, modules=sys.modules, implementation=sys.implementation)
    builtins.open = _File  # type: ignore[assignment]
