"""What a bridge or an exoskeleton node answers on its cable: HELLO, PAIR, SELF_TEST and LEAVE.

Each request may be repeated without harm, so none is remembered.
"""

import binascii
import struct

from bdbci_core import protocol
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_device import firmware_version

if TYPE_CHECKING:
    from typing import Protocol

    Part = tuple[str, bool, str]

    class Served(Protocol):
        name: str
        device_id: bytes

        def engaged(self) -> bool:
            """Whether the node is at work, and must not be disturbed."""

        def self_test(self) -> list[Part]: ...

    class KeyedRadio(Protocol):
        def set_key(self, __key: bytes) -> None: ...

        def self_test(self) -> Part: ...

    class Memory(Protocol):
        """Keeps one short record without power."""

        def read(self) -> bytes: ...

        def write(self, __record: bytes) -> None: ...


PACKET_BYTES = const(250)
RECORD_BYTES = const(25)

_KEY_BYTES = const(16)
_RECORD_START = b"BDKY\x01"  # with the format's version; the key and a CRC-32 follow
_REQUESTS = (protocol.HELLO, protocol.SELF_TEST, protocol.PAIR, protocol.LEAVE)


class Service:
    """Gives the radio its stored key. A damaged record leaves it unpaired, and so silent."""

    def __init__(self, node: "Served", radio: "KeyedRadio", memory: "Memory") -> None:
        self.leaving = False
        self._node = node
        self._radio = radio
        self._memory = memory
        self._parts: list[Part] = []
        radio.set_key(self._stored_key())

    def answer(self, request: bytes) -> bytes:
        """The reply to one packet; empty if it needs none."""
        if len(request) < protocol.HEADER_BYTES or request[0] >= protocol.FIRST_TELEMETRY:
            return b""
        code, sequence = struct.unpack_from(protocol.HEADER, request)
        known = [each for each in _REQUESTS if each.code == code and len(request) >= each.data_at]
        if not known:
            detail = f"this port is the {self._node.name} board's, not a brain node's"
            return _refusal(sequence, protocol.BAD_REQUEST, detail)
        message = known[0]
        if message is not protocol.HELLO and self._node.engaged():
            return _refusal(sequence, protocol.WRONG_STATE, "stepping is enabled")
        fields = struct.unpack_from(message.layout, request)[2:]
        try:
            values, text = self._carry_out(message, fields, bytes(request[message.data_at :]))
        except ValueError as error:
            return _refusal(sequence, protocol.BAD_REQUEST, str(error))
        reply = struct.pack(message.reply.layout, message.reply.code, sequence, *values)
        return (reply + text.encode())[:PACKET_BYTES]

    def _carry_out(
        self, message: protocol.Request, fields: "tuple[int, ...]", data: bytes
    ) -> "tuple[tuple[int, ...], str]":
        if message is protocol.HELLO:
            (device_id,) = struct.unpack(">Q", self._node.device_id)
            values = (protocol.VERSION, fields[1], PACKET_BYTES, PACKET_BYTES, device_id)
            return values, f"{self._node.name} {firmware_version()}"
        if message is protocol.SELF_TEST:
            return self._self_test(fields[0])
        if message is protocol.PAIR:
            self._pair(data)
        else:
            self.leaving = True
        return (), ""

    def _self_test(self, part: int) -> "tuple[tuple[int, ...], str]":
        if part == 0:
            paired = bool(self._stored_key())
            key = ("key", paired, "paired" if paired else "not paired; run `bdbci pair`")
            self._parts = self._node.self_test() + [self._radio.self_test(), key]
        if part >= len(self._parts):
            raise ValueError(f"there is no part {part}")
        name, ok, detail = self._parts[part]
        return (len(self._parts), int(ok)), f"{name}\n{detail}"

    def _pair(self, key: bytes) -> None:
        if len(key) not in (0, _KEY_BYTES):
            raise ValueError(f"the key has {len(key)} bytes, not {_KEY_BYTES}")
        try:
            self._memory.write(_record(key) if key else bytes(RECORD_BYTES))
        except OSError as error:
            raise ValueError(f"the key cannot be stored: {error}")
        kept = self._stored_key()
        self._radio.set_key(kept)
        if kept != key:
            raise ValueError("the memory did not keep the key")

    def _stored_key(self) -> bytes:
        record = self._memory.read()
        key = record[len(_RECORD_START) : -4]
        return key if len(key) == _KEY_BYTES and record == _record(key) else b""


def _record(key: bytes) -> bytes:
    return _RECORD_START + key + struct.pack("<I", binascii.crc32(_RECORD_START + key))


def _refusal(sequence: int, reason: int, detail: str) -> bytes:
    message = protocol.REFUSED
    return struct.pack(message.layout, message.code, sequence, reason) + detail.encode()
