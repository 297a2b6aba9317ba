"""What both ends do to trust a link that loses, duplicates, delays and reorders packets.

A packet is acted on only if it names both ends' present boots, is newer than the last one, and is
provably young. The proof needs no common clock: the sender echoes a time that the receiver's clock
had already reached, so the receiver's clock now, less the echo, bounds the packet's age.

Nothing here allocates once constructed. Wrapped differences are masked in place, because a call
costs the brain node more than the arithmetic does.
"""

import struct
from array import array

from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.exo_messages import (
    AT_KIND,
    AT_RECEIVER,
    AT_SENDER,
    AT_SEQUENCE,
    AT_VERSION,
    PACKET_BYTES,
    VERSION,
)
from bdbci_core.ticks import TICKS_MAX, ticks_add

if TYPE_CHECKING:
    from typing import Protocol

    class PacketLink(Protocol):
        """Packets arrive whole and unaltered, or not at all. Neither call waits."""

        def send(self, __packet: bytearray) -> None:
            """Queue a copy of the packet, or drop it."""

        def receive(self, __buffer: bytearray) -> int:
            """Copy one waiting packet into the buffer; give its length, or 0 if none waits."""


OLDEST_PACKET_US = const(80_000)
SILENCE_US = const(1_000_000)

_DRIFT_US = const(200)  # allowed a packet: 0.2 % at the slowest heartbeat
_LEAD_US = const(5_000)  # drift can put an echo slightly ahead of the clock
_PACKETS_A_POLL = const(8)  # a flood must not hold up the caller

# The header's words, once it has been copied two bytes into an array so that they are aligned.
_SENDER = const(1)
_RECEIVER = const(2)
_SEQUENCE = const(3)
_SENT_US = const(4)
_ECHO_US = const(5)


class Session:
    """One end. `boot_id` is 1 to 2^30 - 1 and must differ at every boot."""

    def __init__(self, link: "PacketLink", boot_id: int, sends: int, receives: int) -> None:
        if not 0 < boot_id <= TICKS_MAX:
            raise ValueError("boot_id must be 1 to 2^30 - 1")
        self.linked = False
        self.outgoing = bytearray(PACKET_BYTES)
        self.incoming = bytearray(PACKET_BYTES + 1)  # the spare byte shows up a longer packet
        self.outgoing[AT_KIND] = sends
        self.outgoing[AT_VERSION] = VERSION
        struct.pack_into("<I", self.outgoing, AT_SENDER, boot_id)
        self._words = array("i", [0] * 6)
        self._link = link
        self._boot_id = boot_id
        self._receives = receives
        self._sequence = 0
        self._peer_id = 0
        self._peer_sequence = 0
        self._peer_behind_us = 0  # our clock less the peer's, erring high
        self._heard_us = 0

    def send(self, now_us: int) -> None:
        """Send `outgoing`, whose body the caller has filled in."""
        self._sequence = ticks_add(self._sequence, 1)
        echo_us = (now_us - self._peer_behind_us) & TICKS_MAX
        struct.pack_into("<III", self.outgoing, AT_SEQUENCE, self._sequence, now_us, echo_us)
        self._link.send(self.outgoing)

    def receive(self, now_us: int) -> bool:
        """Whether `incoming` now holds a packet to act on."""
        for _ in range(_PACKETS_A_POLL):
            length = self._link.receive(self.incoming)
            if not length:
                break
            if length == PACKET_BYTES and self._is_new() and self._is_young(now_us):
                return True
        return False

    def just_lost(self, now_us: int) -> bool:
        """True once when the peer has been silent too long. Call it regularly."""
        if self.linked and (now_us - self._heard_us) & TICKS_MAX > SILENCE_US:
            self.linked = False
            return True
        return False

    def _is_new(self) -> bool:
        packet = self.incoming
        if packet[AT_KIND] != self._receives or packet[AT_VERSION] != VERSION:
            return False
        if (packet[5] | packet[9] | packet[13] | packet[17] | packet[21]) >> 6:
            return False  # A word has more than 30 bits, and reading it would allocate.
        words = self._words
        struct.pack_into("22s", words, 2, packet)
        sender = words[_SENDER]
        sequence = words[_SEQUENCE]
        if sender != self._peer_id:
            # A restarted peer is a stranger until the old one has been given up for lost.
            if self.linked:
                return False
            self._peer_id = sender
            struct.pack_into("<I", self.outgoing, AT_RECEIVER, sender)
        elif (self._peer_sequence - sequence) & TICKS_MAX <= TICKS_MAX >> 1:
            return False
        self._peer_sequence = sequence
        return True

    def _is_young(self, now_us: int) -> bool:
        words = self._words
        age_us = (now_us - words[_ECHO_US]) & TICKS_MAX
        young = age_us <= OLDEST_PACKET_US or age_us > TICKS_MAX - _LEAD_US
        young = young and words[_RECEIVER] == self._boot_id
        if young or not self.linked:
            behind_us = (now_us - words[_SENT_US]) & TICKS_MAX
            slower_us = (behind_us - self._peer_behind_us) & TICKS_MAX
            # The quickest packet gives the tightest bound, so a slow one moves it only a little.
            if self.linked and _DRIFT_US < slower_us < OLDEST_PACKET_US:
                behind_us = ticks_add(self._peer_behind_us, _DRIFT_US)
            self._peer_behind_us = behind_us
        if young:
            self.linked = True
            self._heard_us = now_us
        return young
