"""The base station's bridge: the host's frames on one side, the brain node's radio on the other."""

from bdbci_core import protocol
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.ticks import TICKS_MAX, ticks_add
from bdbci_device.radio.follower import Follower
from bdbci_device.radio.packets import AT_BODY, BRIDGE, DATA, LONGEST_BODY, URGENT
from bdbci_device.radio.station import NOTHING_US, left_us
from bdbci_device.radio.stream import PIECE_BYTES, Stream
from bdbci_kernels import copy, deframe, frame

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    from bdbci_device.chips.cc1101 import CC1101

    class Cable(Protocol):
        def read(self, __buffer: bytearray) -> int:
            """Take the bytes that have arrived, without waiting, and give their number."""

        def write(self, __buffer: bytearray, __count: int) -> None: ...


_REQUEST_BYTES = const(4096)
_REPLY_BYTES = const(1040)
_SLOTS = _REQUEST_BYTES // PIECE_BYTES + 8
_IDLE_US = const(4_000_000)  # 47 CFR 95.2557 allows 5 s of sending with no data.
_ASK_US = const(150_000)  # of silence, before the brain node is asked whether it is there
_GIVE_UP_US = const(3_000_000)  # before a host is told that nobody answers
_STALE_US = const(1_000_000)  # A host that still wanted its request would have repeated it.
_STOP_EVERY_US = const(10_000)
_STOP_US = const(240_000)  # The host repeats it then.


class Bridge(Follower):
    """`answer_locally` takes a request to the bridge itself, and gives the reply."""

    _gap_us = 2_200  # The brain node needs this long at 48 MHz.

    def __init__(
        self,
        chip: "CC1101",
        ticks_us: "Callable[[], int]",
        seed: bytes,
        cable: "Cable",
        answer_locally: "Callable[[bytes], bytes]",
    ) -> None:
        super().__init__(chip, ticks_us, seed, BRIDGE)
        self._cable = cable
        self._answer_locally = answer_locally
        self._stream = Stream(chip.packet, _SLOTS, bytearray(_REPLY_BYTES))
        self._deframer = bytearray(protocol.DEFRAMER_BYTES)
        self._chunk = bytearray(1024)
        self._request = bytearray(_REQUEST_BYTES + protocol.CRC_BYTES)
        self._frame = bytearray(protocol.frame_room(_REPLY_BYTES))
        self._queued_header = self._stop = b""
        self._is_local = self._is_active = False
        self._active_us = self._began_us = self._host_us = 0
        self._stop_due_us = self._stop_ends_us = 0

    def poll(self) -> int:  # type: ignore[override]
        """Gives the microseconds for which it has nothing to do, unless bytes or a packet come."""
        count = self._cable.read(self._chunk)
        while length := count and deframe(self._deframer, self._chunk, count, self._request):
            if length >= protocol.HEADER_BYTES:
                self._take_request(length)
        super().poll()
        return 0 if count else self.sleep_us()

    def _take_request(self, length: int) -> None:
        code, now_us = self._request[0], self._ticks_us()
        if code >= protocol.FIRST_TELEMETRY and code != protocol.KEEP_ALIVE.code:
            return
        if code == protocol.HELLO.code:
            self._is_local = length > protocol.HELLO.data_at
        elif code == protocol.STOP.code:
            self._is_local = False  # Whoever sends it means the brain node.
        if self._is_local:
            self._tell_host(self._answer_locally(bytes(self._request[:length])))
        elif code in (protocol.PAIR.code, protocol.LEAVE.code):
            self._refuse(protocol.CABLE_ONLY, "")  # A key never goes on the air.
        elif not self._keyring.key or self._problem:
            self._refuse(protocol.NO_RADIO_LINK, self._problem or "the bridge is not paired")
        else:
            self._pass_on(length, now_us)

    def _pass_on(self, length: int, now_us: int) -> None:
        stream, request = self._stream, self._request
        if not self._is_active or self._is_stale(now_us):
            self._began_us = now_us
            if not self._tries:
                self._tend_us = now_us
        self._is_active = True
        self._active_us = self._host_us = now_us
        if self._brain.is_open:
            self._began_us = now_us
        else:
            stream.clear()
        header = bytes(request[: protocol.HEADER_BYTES])
        if request[0] == protocol.STOP.code and length <= LONGEST_BODY:
            self._stop = bytes(request[:length])
            self._stop_due_us, self._stop_ends_us = now_us, ticks_add(now_us, _STOP_US)
        elif request[0] == protocol.HELLO.code and self._is_in_vain(now_us):
            self._began_us = now_us
            self._refuse(protocol.NO_RADIO_LINK, "no paired brain node answers on any channel")
        elif not (stream.queued and header == self._queued_header):  # The host is only impatient.
            self._queued_header = header if stream.put(request, length, 0) else b""
        self._wake()

    def _is_stale(self, now_us: int) -> bool:
        return (now_us - self._host_us) & TICKS_MAX > _STALE_US

    def _is_in_vain(self, now_us: int) -> bool:
        return (now_us - self._began_us) & TICKS_MAX > _GIVE_UP_US

    def _refuse(self, reason: int, detail: str) -> None:
        if self._request[0] < protocol.FIRST_TELEMETRY:
            header = bytes((protocol.REFUSED.code, self._request[1], self._request[2], reason))
            self._tell_host(header + detail.encode())

    def _tell_host(self, packet: bytes) -> None:
        if packet and len(packet) <= _REPLY_BYTES:
            self._cable.write(self._frame, frame(packet, len(packet), self._frame))

    def _is_wanted(self, now_us: int) -> bool:
        self._is_active &= (now_us - self._active_us) & TICKS_MAX < _IDLE_US
        return self._is_active

    def _opened(self) -> None:
        if self._is_stale(self._ticks_us()):
            self._stream.clear()
        self._stream.restart()
        self._stream.ask()

    def _take_body(self, kind: int, count: int, now_us: int) -> None:
        stream = self._stream
        if kind == URGENT:
            reply = bytes(self._packet[AT_BODY : AT_BODY + count])
            if reply[1:3] == self._stop[1:3]:
                self._stop = b""
            self._tell_host(reply)
            return
        stream.take(count, now_us)
        if stream.length:
            self._is_active, self._active_us = True, now_us
            if not self._is_local:
                self._cable.write(self._frame, frame(stream.incoming, stream.length, self._frame))
            stream.length = 0

    def _next_body_us(self, now_us: int) -> int:
        if self._stop and left_us(self._stop_ends_us, now_us):
            return left_us(self._stop_due_us, now_us)
        self._stop = b""
        if self._stream.queued and self._is_stale(now_us):
            self._brain.is_open = False  # A stream takes nothing back but by a new session.
            return NOTHING_US
        if self._silence_us(now_us) > _ASK_US and self._is_wanted(now_us):
            self._stream.ask()
        return self._stream.next_us(now_us)

    def _seal_body(self, now_us: int) -> int:
        if not self._stop:
            return self._brain.seal(DATA, self._stream.compose(now_us, self._dice))
        self._stop_due_us = ticks_add(now_us, _STOP_EVERY_US + 12 * self._dice)
        copy(self._packet, AT_BODY, self._stop, 0, len(self._stop))
        return self._brain.seal(URGENT, len(self._stop))
