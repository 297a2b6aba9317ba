"""The security of one pair of nodes: the handshake, the session's key, and its counters.

A follower CALLs with a challenge, and the brain node ANSWERs with that and its own. The session's
key follows from both, so no packet of one session means anything in another. The brain node keeps
its old session until a packet proves that the caller has the new key. Nothing here allocates once
constructed.
"""

from bdbci_core.compat import const
from bdbci_device.radio.cipher import seal, unseal
from bdbci_device.radio.packets import (
    ANSWER,
    AT_ADDRESS,
    AT_BODY,
    AT_CHALLENGE,
    AT_HEADER,
    CALL,
    CHALLENGE_BYTES,
    KEY_BYTES,
    TAG_BYTES,
    VERSION,
)

EXPIRY_US = const(5_000_000)

_TICKS_MAX = const(0x3FFFFFFF)
_LAST_COUNT = const(0xFFFFFF)
_CALL_BYTES = const(22)
_ANSWER_BYTES = const(34)
_OVERHEAD_BYTES = const(13)  # address, header, counter and tag
_AT_ECHO = const(16)  # in ANSWER, the caller's challenge
_BLANK = bytes(CHALLENGE_BYTES)


class Keyring:
    """The rig's key, and this node's challenges: a 96-bit count from a start drawn at boot."""

    def __init__(self, seed: bytes) -> None:
        if len(seed) != CHALLENGE_BYTES:
            raise ValueError("the seed must be 12 random bytes")
        self.key = b""
        self.rig = self.first_channel = 0
        self._challenge = bytearray(seed)
        self._nonce = bytearray(1 + CHALLENGE_BYTES)
        self._room = bytearray(KEY_BYTES + TAG_BYTES)

    def set_key(self, key: bytes) -> None:
        if len(key) not in (0, KEY_BYTES):
            raise ValueError(f"the key has {len(key)} bytes, not {KEY_BYTES}")
        self.key = bytes(key)
        if self.key:
            public = bytearray(KEY_BYTES)
            self.derive(public, self.key, 0, _BLANK)
            self.rig, self.first_channel = public[0] & 0xFC, public[1]

    def draw(self, challenge: bytearray) -> None:
        carry, count = 1, self._challenge
        for i in range(CHALLENGE_BYTES):
            carry += count[i]
            challenge[i] = count[i] = carry & 0xFF
            carry >>= 8

    def nonce(self, first: int, source: "bytes | bytearray", at: int) -> bytearray:
        self._nonce[0] = first
        _move(self._nonce, 1, source, at, CHALLENGE_BYTES)
        return self._nonce

    def derive(
        self, new: bytearray, key: "bytes | bytearray", label: int, challenge: "bytes | bytearray"
    ) -> None:
        """One block of the key stream. A label has no version bits, so no packet has its nonce."""
        room = self._room
        for i in range(KEY_BYTES):
            room[i] = 0
        seal(key, self.nonce(label, challenge, 0), room, 0, 0, KEY_BYTES)
        _move(new, 0, room, 0, KEY_BYTES)


class Peer:
    """It works in place on `packet`. Lengths count from the address."""

    def __init__(self, packet: bytearray, keyring: Keyring, me: int, other: int) -> None:
        self.is_open = False
        self.is_new = False  # set when a session opens, for the owner to clear
        self.heard_us = 0
        self.missed = 0  # of its packets, just before the latest
        self.route = VERSION | other << 2 | me  # its packets' header, but for the kind
        self._header = VERSION | me << 2 | other
        self._packet = packet
        self._keyring = keyring
        self._key = bytearray(KEY_BYTES)
        self._offered_key = bytearray(KEY_BYTES)
        self._callers = bytearray(CHALLENGE_BYTES)
        self._brains = bytearray(CHALLENGE_BYTES)
        self._nonce = bytearray(1 + CHALLENGE_BYTES)
        self._has_offered = self._is_calling = False
        self._sent = self._received = self._offered_us = 0

    def close(self) -> None:
        self.is_open = self._has_offered = self._is_calling = False

    def expire(self, now_us: int) -> None:
        """Call it regularly. It bounds how late a packet can be that is still accepted."""
        if (now_us - self.heard_us) & _TICKS_MAX > EXPIRY_US:
            self.is_open = False
        if (now_us - self._offered_us) & _TICKS_MAX > EXPIRY_US:
            self._has_offered = False

    def seal(self, kind: int, count: int) -> int:
        """Make a packet of the `count` bytes at AT_BODY, in an open session."""
        packet, nonce = self._packet, self._nonce
        sent = self._sent = self._sent + 1
        if sent == _LAST_COUNT:
            self.is_open = False
        packet[AT_ADDRESS] = self._keyring.rig | self._header & 3
        packet[AT_HEADER] = nonce[0] = self._header | kind
        packet[4] = nonce[1] = sent & 0xFF
        packet[5] = nonce[2] = sent >> 8 & 0xFF
        packet[6] = nonce[3] = sent >> 16
        seal(self._key, nonce, packet, AT_BODY, AT_BODY, AT_BODY + count)
        return count + _OVERHEAD_BYTES

    def unseal(self, length: int, now_us: int) -> int:
        """The length of the body; -1 unless the packet is authentic and the newest yet."""
        count = length - _OVERHEAD_BYTES
        if count < 0:
            return -1
        packet, nonce, end = self._packet, self._nonce, AT_BODY + count
        nonce[0] = packet[AT_HEADER]
        low = nonce[1] = packet[4]
        middle = nonce[2] = packet[5]
        high = nonce[3] = packet[6]
        number = low | middle << 8 | high << 16
        if not (
            self.is_open
            and number > self._received
            and unseal(self._key, nonce, packet, AT_BODY, AT_BODY, end)
        ):
            if not (
                self._has_offered
                and unseal(self._offered_key, nonce, packet, AT_BODY, AT_BODY, end)
            ):
                return -1
            self._open()
        self.missed = number - self._received - 1
        self._received = number
        self.heard_us = now_us
        return count

    def begin_calling(self) -> None:
        self._keyring.draw(self._callers)
        self._is_calling = True

    def call(self) -> int:
        _move(self._packet, AT_CHALLENGE, self._callers, 0, CHALLENGE_BYTES)
        return self._sign(CALL, _CALL_BYTES)

    def take_call(self, length: int, now_us: int) -> bool:
        """Whether to answer. A repeated call gets the same answer, in case that is only late."""
        if length != _CALL_BYTES or not self._is_signed(length):
            return False
        if not (self._has_offered and self._holds_callers(AT_CHALLENGE)):
            _move(self._callers, 0, self._packet, AT_CHALLENGE, CHALLENGE_BYTES)
            self._keyring.draw(self._brains)
            self._derive()
            self._has_offered = True
            self._offered_us = now_us
        return True

    def answer(self) -> int:
        _move(self._packet, AT_CHALLENGE, self._brains, 0, CHALLENGE_BYTES)
        _move(self._packet, _AT_ECHO, self._callers, 0, CHALLENGE_BYTES)
        return self._sign(ANSWER, _ANSWER_BYTES)

    def take_answer(self, length: int, now_us: int) -> bool:
        """Whether it has opened a session, which each challenge can do only once."""
        if not (
            self._is_calling
            and length == _ANSWER_BYTES
            and self._holds_callers(_AT_ECHO)
            and self._is_signed(length)
        ):
            return False
        _move(self._brains, 0, self._packet, AT_CHALLENGE, CHALLENGE_BYTES)
        self._derive()
        self._open()
        self.heard_us = now_us
        return True

    def _open(self) -> None:
        _move(self._key, 0, self._offered_key, 0, KEY_BYTES)
        self._sent = self._received = 0
        self._has_offered = self._is_calling = False
        self.is_open = self.is_new = True

    def _derive(self) -> None:
        keyring, key = self._keyring, self._offered_key
        follower = max(self.route & 3, self._header & 3)
        keyring.derive(key, keyring.key, follower, self._brains)
        keyring.derive(key, key, follower, self._callers)

    def _holds_callers(self, at: int) -> bool:
        difference = 0
        for i in range(CHALLENGE_BYTES):
            difference |= self._packet[at + i] ^ self._callers[i]
        return not difference

    def _sign(self, kind: int, length: int) -> int:
        packet, keyring, end = self._packet, self._keyring, AT_ADDRESS + length - TAG_BYTES
        packet[AT_ADDRESS] = keyring.rig | self._header & 3
        packet[AT_HEADER] = self._header | kind
        nonce = keyring.nonce(packet[AT_HEADER], packet, AT_CHALLENGE)
        seal(keyring.key, nonce, packet, _AT_ECHO, end, end)
        return length

    def _is_signed(self, length: int) -> bool:
        packet, keyring, end = self._packet, self._keyring, AT_ADDRESS + length - TAG_BYTES
        nonce = keyring.nonce(packet[AT_HEADER], packet, AT_CHALLENGE)
        return unseal(keyring.key, nonce, packet, _AT_ECHO, end, end)


def _move(target: bytearray, at: int, source: "bytes | bytearray", start: int, count: int) -> None:
    for i in range(count):
        target[at + i] = source[start + i]
