"""The host's end of the link: one request at a time, repeated until it is answered."""

import secrets
import struct
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Protocol

import bdbci_kernels
from bdbci.device.advice import explain_refusal
from bdbci.errors import BdbciError
from bdbci_core import protocol

HELLO_PATIENCE_S = 4.0
PATIENCE_S = 10.0
_RETRY_S = 0.25
_SLOWEST_BYTES_PER_S = 10_000
_LONGEST_PACKET_BYTES = 4096
_KEPT_TELEMETRY = 65536
_KEPT_POSTS = 64


class Transport(Protocol):
    """Carries bytes, perhaps badly, and keeps the time by which the link waits.

    One that can be unplugged also has `reopen()`.
    """

    name: str

    def now_s(self) -> float: ...

    def write(self, data: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """Whatever has arrived, as soon as anything has."""


class RefusedError(BdbciError):
    def __init__(self, reason: int, detail: str = "") -> None:
        super().__init__(explain_refusal(reason, detail))
        self.reason = reason


class Packet(NamedTuple):
    fields: tuple[int, ...]
    data: bytes


class Answer(NamedTuple):
    """A reply or a refusal, to a request that was posted."""

    asked_s: float
    arrived_s: float
    packet: bytes


def framed(packet: bytes) -> bytes:
    room = bytearray(protocol.frame_room(len(packet)))
    return bytes(room[: bdbci_kernels.frame(packet, len(packet), room)])


def unpack(message: protocol.Message, packet: bytes) -> Packet:
    if len(packet) < message.data_at:
        raise BdbciError(
            f"the device sent message {message.code:#x} with {len(packet)} bytes, not "
            f"{message.data_at}. Check that its firmware is of this version of bdbci."
        )
    return Packet(struct.unpack_from(message.layout, packet)[2:], packet[message.data_at :])


class Link:
    """Opens a session, which ends any upload or replay that an earlier host left.

    With `local`, a base-station bridge answers for itself, and passes nothing on.
    """

    def __init__(self, transport: Transport, local: bool = False) -> None:
        self.transport = transport
        self._address = b"\1" if local else b""
        self.telemetry: deque[bytes] = deque(maxlen=_KEPT_TELEMETRY)
        self.retries = self.damaged_frames = 0
        self._deframer = bytearray(protocol.DEFRAMER_BYTES)
        self._packet = bytearray(_LONGEST_PACKET_BYTES + protocol.CRC_BYTES)
        self._sequence = secrets.randbits(16)
        self.answers: deque[Answer] = deque(maxlen=_KEPT_POSTS)
        self._posted: deque[tuple[int, float]] = deque(maxlen=_KEPT_POSTS)  # sequence, when
        self._patience_s: float | None = None
        self.greet()

    def greet(self) -> None:
        """Open a new session."""
        session = secrets.randbits(32)
        while True:
            hello = self.ask(protocol.HELLO, protocol.VERSION, session, data=self._address)
            version, echoed, self.request_bytes, self.reply_bytes, device_id = hello.fields
            if echoed == session:  # Otherwise it was a late answer to an earlier host.
                break
        if version != protocol.VERSION:
            raise BdbciError(
                f"the device on {self.transport.name} speaks protocol {version}, and this bdbci "
                f"speaks {protocol.VERSION}. Use firmware and host tools of the same version."
            )
        self.device_id = f"{device_id:016x}"
        self.board, _, self.firmware = hello.data.decode(errors="replace").partition(" ")
        self.narrow = self.reply_bytes < protocol.SIGNAL_BYTES  # as the radio is

    @contextmanager
    def patience(self, patience_s: float) -> Iterator[None]:
        """Within the block, give up on each request after so long."""
        earlier_s, self._patience_s = self._patience_s, patience_s
        try:
            yield
        finally:
            self._patience_s = earlier_s

    def post(self, request: protocol.Request) -> None:
        """Send a request once, and do not wait. `listen` puts any answer in `answers`."""
        frame = self._next_frame(request)
        self._posted.append((self._sequence, self.transport.now_s()))
        self.transport.write(frame)

    def ask(self, request: protocol.Request, *fields: int, data: bytes = b"") -> Packet:
        """Have the device carry out a request exactly once, and give its reply."""
        frame = self._next_frame(request, *fields, data=data)
        usual_s = HELLO_PATIENCE_S if request is protocol.HELLO else PATIENCE_S
        patience_s = self._patience_s or usual_s
        give_up_s = self.transport.now_s() + patience_s
        while (left_s := give_up_s - self.transport.now_s()) > 0:
            self.transport.write(frame)
            wait_s = min(_RETRY_S + len(frame) / _SLOWEST_BYTES_PER_S, left_s)
            if reply := self._await(request, wait_s):
                self._posted.clear()  # Their answers are older than this one.
                self.answers.clear()
                return reply
            self.retries += 1
        raise BdbciError(
            f"the device on {self.transport.name} did not answer within {patience_s:.2g} s. Check "
            "that this is its port and that it runs the bdbci firmware, then reset it. Over the "
            "radio, the brain node must be on, and paired with the bridge's key."
        )

    def listen(self, timeout_s: float) -> list[bytes]:
        """Read once. Telemetry is queued, and any other packets are given."""
        chunk = self.transport.read(timeout_s)
        others: list[bytes] = []
        while length := bdbci_kernels.deframe(self._deframer, chunk, len(chunk), self._packet):
            if length < protocol.HEADER_BYTES:
                self.damaged_frames += 1
                continue
            is_telemetry = protocol.FIRST_TELEMETRY <= self._packet[0] < protocol.REPLY_BIT
            (self.telemetry if is_telemetry else others).append(bytes(self._packet[:length]))
        for packet in others if self._posted else ():
            self._match_post(packet)
        return others

    def _next_frame(self, request: protocol.Request, *fields: int, data: bytes = b"") -> bytes:
        self._sequence = (self._sequence + 1) & protocol.SEQUENCE_MASK
        return framed(struct.pack(request.layout, request.code, self._sequence, *fields) + data)

    def _match_post(self, packet: bytes) -> None:
        """An answer closes the posts before it too, so that answers come in order."""
        _, sequence = struct.unpack_from(protocol.HEADER, packet)
        while any(each == sequence for each, _ in self._posted):
            posted, asked_s = self._posted.popleft()
            if posted == sequence:
                self.answers.append(Answer(asked_s, self.transport.now_s(), packet))

    def _await(self, request: protocol.Request, wait_s: float) -> Packet | None:
        deadline_s = self.transport.now_s() + wait_s
        while (left_s := deadline_s - self.transport.now_s()) > 0:
            for packet in self.listen(left_s):
                header = struct.unpack_from(protocol.HEADER, packet)
                if header == (request.reply.code, self._sequence):
                    return unpack(request.reply, packet)
                if header == (protocol.REFUSED.code, self._sequence):
                    (reason,), detail = unpack(protocol.REFUSED, packet)
                    raise RefusedError(reason, detail.decode(errors="replace"))
        return None
