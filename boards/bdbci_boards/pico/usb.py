"""The USB serial port as a pipe of bytes that never waits and never allocates.

MicroPython's `write` blocks until all fits the 256-byte USB buffer, and `poll` only tells that one
byte would. So everything is written in pieces of 64, a USB packet: the buffer fills and drains by
whole pieces, and room for a byte is room for a piece. The padding is zeros, which lie between
frames anyway.
"""

import select
import sys

import micropython

from bdbci_boards.pico.clock import ticks_us
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.ticks import ticks_diff
from bdbci_kernels import copy

if TYPE_CHECKING:
    from typing import Any

_PIECE_BYTES = const(64)
_RING_BYTES = const(4480)  # 64 frames of the raw signal, a decision and an event
_READ_BYTES = const(128)  # Each costs a poll, so more would hold up the loop.
_FLUSH_US = const(200_000)
_CTRL_C = const(3)
_PADDING = bytes(_PIECE_BYTES)


class UsbSerial:
    def __init__(self) -> None:
        micropython.kbd_intr(-1)
        streams: Any = (sys.stdin, sys.stdout)  # The stubs lack MicroPython's forms of these calls.
        self._read_into, self._write = streams[0].buffer.readinto, streams[1].buffer.write
        incoming, outgoing = select.poll(), select.poll()
        incoming.register(streams[0], select.POLLIN)
        outgoing.register(streams[1], select.POLLOUT)
        self._poll_in, self._poll_out = incoming.ipoll, outgoing.ipoll
        self._poll_in(0)  # The first call of each allocates.
        self._poll_out(0)
        self._byte = bytearray(1)
        self._ring = bytearray(_RING_BYTES)
        self._sent_at = self._held = 0

    def has_bytes(self) -> bool:
        """This also sends what could not be sent before, so call it often."""
        if self._held:
            self._send()
        for _ in self._poll_in(0):
            return True
        return False

    def read(self, buffer: bytearray) -> int:
        poll, read_into, byte = self._poll_in, self._read_into, self._byte
        most = min(len(buffer), _READ_BYTES)
        count = 0
        while count < most:
            for _ in poll(0):
                break
            else:
                break
            read_into(byte)
            buffer[count] = byte[0]
            count += 1
        return count

    def write(self, buffer: bytearray, count: int) -> None:
        """One whole frame. It is dropped, whole, if the host has fallen too far behind."""
        padding = -count % _PIECE_BYTES
        if self._held + count + padding > _RING_BYTES:
            self._send()
            if self._held + count + padding > _RING_BYTES:
                return
        ring = self._ring
        at = (self._sent_at + self._held) % _RING_BYTES
        before_end = count if at + count <= _RING_BYTES else _RING_BYTES - at
        copy(ring, at, buffer, 0, before_end)
        copy(ring, 0, buffer, before_end, count - before_end)
        copy(ring, (at + count) % _RING_BYTES, _PADDING, 0, padding)
        self._held += count + padding
        self._send()

    def close(self) -> None:
        """Send what is held, if the host will take it, and give Ctrl-C its meaning back."""
        began_us = ticks_us()
        while self._held and ticks_diff(ticks_us(), began_us) < _FLUSH_US:
            self._send()
        micropython.kbd_intr(_CTRL_C)

    def _send(self) -> None:
        while self._held:
            for _ in self._poll_out(0):
                break
            else:
                return
            self._write(self._ring, self._sent_at, _PIECE_BYTES)
            self._sent_at = (self._sent_at + _PIECE_BYTES) % _RING_BYTES
            self._held -= _PIECE_BYTES
