# mypy: ignore-errors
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
from bdbci_kernels import copy

_words = array("I", [0] * 4)
_shared = []  # each buffer, its address and its bytes


def _ask(number, argument=0, first=0, second=0):
    _words[0] = first
    _words[1] = second
    return call(number, argument, _words, 16)


def _address_of(buffer):
    for each, address, _ in _shared:
        if each is buffer:
            return address
    size = len(buffer) if isinstance(buffer, bytearray) else len(bytes(buffer))
    _shared.append((buffer, call(calls.SHARE, 0, buffer, size), size))
    return _shared[-1][1]


def _exchange(most_bytes=600):
    for buffer, address, size in _shared:
        if size <= most_bytes:
            call(calls.EXCHANGE, address, buffer, size)


def copy_after_dma(target, at, source, start, count):
    _exchange(1 << 20)
    copy(target, at, source, start, count)


class _Memory:
    def __getitem__(self, address):
        _words[0] = address
        return call(calls.READ, micropython.stack_use(), _words, 16)

    def __setitem__(self, address, value):
        _words[0] = address
        _words[1] = value
        call(calls.WRITE, micropython.stack_use(), _words, 16)


class _Pin:
    IN, OUT, PULL_UP, PULL_DOWN = 0, 1, 1, 2

    def __init__(self, number, mode=None, pull=0, value=0):
        self.number = number
        if mode is not None:
            _ask(calls.PIN_MODE, number, mode, pull | value << 2)

    def __call__(self, level=2):
        return _ask(calls.PIN, self.number, level)


class _Spi:
    def __init__(self, bus, clock_hz, sck, mosi, miso):
        self._settings = clock_hz << 1 | bus

    def write_readinto(self, sent, into):
        copy(into, 0, sent, 0, len(sent))
        call(calls.SPI, self._settings, into, len(into))


class _Adc:
    def __init__(self, pin):
        self._number = pin.number

    def read_u16(self):
        return _ask(calls.ADC, self._number)


class _Dma:
    def __init__(self):
        self.channel = _ask(calls.DMA_CLAIM)

    @property
    def count(self):
        left = _ask(calls.DMA_COUNT, self.channel)
        _exchange()
        return left

    def pack_ctrl(self, **fields):
        return _with_text(calls.DMA_CONTROL, self.channel, repr(fields))

    def config(self, read=None, write=None, count=None, ctrl=None, trigger=False):
        self._set(0, read)
        self._set(1, write)
        self._set(2, count)
        self._set(3, ctrl)
        if trigger:
            self.active(True)

    def active(self, value=2):
        if value == 1:
            _exchange()
        busy = _ask(calls.DMA_ACTIVE, self.channel, value)
        if value == 1:
            _exchange()
        return busy

    def _set(self, register, value):
        if value is not None:
            word = value if isinstance(value, int) else _address_of(value)
            _ask(calls.DMA_SET, self.channel, register, word)


class _Usb:
    def __init__(self):
        self.buffer = self
        self._in, self._out = bytearray(64), bytearray(64)
        self._next = self._count = 0

    def is_ready(self, events):
        if events == 4:
            return _ask(calls.USB_CAN_WRITE)
        if self._next == self._count:
            self._next = 0
            self._count = call(calls.USB_READ, 64, self._in, 0)
        return self._count

    def readinto(self, byte):
        byte[0] = self._in[self._next]
        self._next += 1

    def write(self, buffer, start, count):
        copy(self._out, 0, buffer, start, count)
        call(calls.USB_WRITE, 0, self._out, count)


class _Poll:
    def register(self, stream, events):
        self._stream, self._events, self._ready = stream, events, ((stream, events),)

    def ipoll(self, timeout_ms):
        return self._ready if self._stream.is_ready(self._events) else ()


class _File:
    def __init__(self, path, mode):
        self._path = path

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def readinto(self, buffer):
        contents = _with_text(calls.FILE_READ, 0, self._path, len(buffer))
        buffer[: len(contents)] = contents
        return len(contents)

    def write(self, buffer):
        both = buffer + self._path.encode()
        call(calls.FILE_WRITE, len(buffer), both, len(both))


def _with_text(number, argument, text, room=0):
    """Gives the answer, or with `room` the bytes that come back. A negative one is an errno."""
    buffer = bytearray(text.encode() + bytes(room))
    answer = call(number, argument, buffer, len(text))
    if answer < 0:
        raise OSError(-answer)
    return bytes(buffer[:answer]) if room else answer


def _module(name, **contents):
    sys.modules[name] = type(name, (), contents)


def install():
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
        urandom=lambda count: bytes(_ask(calls.RANDOM) for _ in range(count)),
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
    _module("select", poll=_Poll, POLLIN=1, POLLOUT=4)
    _module("time", ticks_us=lambda: _ask(calls.TICKS), sleep_us=lambda us: _ask(SLEEP, us))
    _module("uctypes", addressof=_address_of)
    _module("sys", stdin=usb, stdout=usb, modules=sys.modules, implementation=sys.implementation)
    builtins.open = _File
