"""The device's end of the link: frames in and out, and each request carried out at most once."""

import struct

from bdbci_core import protocol
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_kernels import copy, deframe, frame

if TYPE_CHECKING:
    from bdbci_device.board import Board

_CHUNK_BYTES = const(1024)
_LONGEST_REPLY_BYTES = const(1040)
_LONGEST_TELEMETRY_BYTES = const(48)
_COUNT_MAX = const(0x3FFFFFFF)
_SESSION_AT = const(5)  # in HELLO
NONE_YET = const(-1)


class Link:
    """`receive`, `send_reply` and `send` allocate nothing."""

    def __init__(self, board: "Board") -> None:
        self._board = board
        self.request_bytes = board.link_packet_bytes
        self.request = bytearray(self.request_bytes + protocol.CRC_BYTES)
        self.reply: bytearray | memoryview = bytearray(
            min(self.request_bytes, _LONGEST_REPLY_BYTES)
        )
        self.telemetry = bytearray(_LONGEST_TELEMETRY_BYTES)
        self.damaged_frames = 0
        self.in_session = False
        self.by_cable = True  # how the latest request came
        self.heard = False  # set by each word from a supervising host, for the node to clear
        self._supervises = False  # whether this session's host has sent START or KEEP_ALIVE
        self._deframer = bytearray(protocol.DEFRAMER_BYTES)
        self._chunk = bytearray(min(_CHUNK_BYTES, self.request_bytes // 4))
        self._chunk_bytes = 0
        self._frame = bytearray(protocol.frame_room(max(len(self.reply), len(self.telemetry))))
        self._session = bytearray(4)
        self._sequence = NONE_YET
        self._reply_bytes = 0

    def receive(self) -> int:
        """The length of a new request in `request`; 0 if nothing is waiting; -1 to call again."""
        if not self._chunk_bytes:
            self._chunk_bytes = self._board.link_read(self._chunk)
            if not self._chunk_bytes:
                return 0
        length = deframe(self._deframer, self._chunk, self._chunk_bytes, self.request)
        if length == 0:
            self._chunk_bytes = 0
        elif length < protocol.HEADER_BYTES:
            self.damaged_frames = (self.damaged_frames + 1) & _COUNT_MAX
        elif self._is_new(length):
            return length
        return -1

    def send_reply(self, code: int, length: int) -> None:
        """Send `reply`, whose header this fills in, and keep it in case the request is repeated."""
        struct.pack_into(protocol.HEADER, self.reply, 0, code, self._sequence)
        self._reply_bytes = length
        self.send(self.reply, length)

    def answer(self, message: protocol.Message, values: "tuple[int, ...]", data: bytes) -> None:
        """Reply with these fields, and as much of the data as fits."""
        struct.pack_into(message.layout, self.reply, 0, 0, 0, *values)
        count = min(len(data), len(self.reply) - message.data_at)
        copy(self.reply, message.data_at, data, 0, count)
        self.send_reply(message.code, message.data_at + count)

    def send(self, packet: "bytearray | memoryview", length: int) -> None:
        """For a packet no longer than `reply` or `telemetry`."""
        self._board.link_write(self._frame, frame(packet, length, self._frame))

    def _is_new(self, length: int) -> bool:
        request = self.request
        if request[0] >= protocol.FIRST_TELEMETRY:
            if request[0] == protocol.KEEP_ALIVE.code:
                self.heard = self._supervises = True
            return False  # The rest are our own words, from a port that echoes.
        sequence = request[1] | request[2] << 8
        is_first = self._opens_session(length) or self._sequence == NONE_YET
        # A host that only looks, as `bdbci status` does, must not keep a run going.
        self._supervises = (self._supervises and not is_first) or request[0] == protocol.START.code
        self.heard |= self._supervises
        if is_first:
            self.in_session = False
        elif sequence == self._sequence:
            self.send(self.reply, self._reply_bytes)
            return False
        elif not protocol.is_newer(sequence, self._sequence):
            return False
        self._sequence = sequence
        return True

    def _opens_session(self, length: int) -> bool:
        if self.request[0] != protocol.HELLO.code or length < protocol.HELLO.data_at:
            return False
        differs = not self.in_session
        for i in range(4):
            differs |= self._session[i] != self.request[_SESSION_AT + i]
        copy(self._session, 0, self.request, _SESSION_AT, 4)
        return differs
