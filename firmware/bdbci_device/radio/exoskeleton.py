"""The exoskeleton node's radio. It needs no native code."""

from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.exo_messages import AT_FLAGS, PACKET_BYTES
from bdbci_core.ticks import TICKS_MAX, ticks_add
from bdbci_device.radio.follower import Follower
from bdbci_device.radio.packets import AT_BODY, DATA, EXOSKELETON
from bdbci_device.radio.station import NOTHING_US, left_us

if TYPE_CHECKING:
    from collections.abc import Callable

    from bdbci_device.chips.cc1101 import CC1101

_QUICK_REPEATS_US = const(30_000)  # News and its first repeats are never delayed.


class ExoRadio(Follower):
    """A PacketLink, whose two calls also poll. Only the newest packet is kept in each direction."""

    def __init__(self, chip: "CC1101", ticks_us: "Callable[[], int]", seed: bytes) -> None:
        super().__init__(chip, ticks_us, seed, EXOSKELETON)
        self._incoming = self._outgoing = b""
        self._is_due = False
        self._send_us = 0

    def send(self, packet: bytearray) -> None:
        now_us = self._ticks_us()
        is_heartbeat = (
            packet[AT_FLAGS:] == self._outgoing[AT_FLAGS:]
            and (now_us - self._send_us) & TICKS_MAX > _QUICK_REPEATS_US
        )
        # Two rigs' heartbeats could otherwise fall in step, and collide every time.
        self._send_us = ticks_add(now_us, 30 * self._dice if is_heartbeat else 0)
        self._outgoing, self._is_due = bytes(packet), True
        self._wake()
        self.poll()

    def receive(self, buffer: bytearray) -> int:
        self.poll()
        packet, self._incoming = self._incoming, b""
        buffer[: len(packet)] = packet
        return len(packet)

    def _is_wanted(self, now_us: int) -> bool:
        return True

    def _opened(self) -> None:
        self._is_due = True

    def _take_body(self, kind: int, count: int, now_us: int) -> None:
        if count == PACKET_BYTES:
            self._incoming = bytes(self._packet[AT_BODY : AT_BODY + count])

    def _next_body_us(self, now_us: int) -> int:
        return left_us(self._send_us, now_us) if self._is_due else NOTHING_US

    def _seal_body(self, now_us: int) -> int:
        self._is_due = False
        self._packet[AT_BODY : AT_BODY + len(self._outgoing)] = self._outgoing
        return self._brain.seal(DATA, len(self._outgoing))
