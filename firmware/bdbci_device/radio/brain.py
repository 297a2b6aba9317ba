"""The brain node's radio. It chooses the channel, and speaks only to nodes that have called it."""

from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.exo_messages import PACKET_BYTES
from bdbci_core.ticks import ticks_add
from bdbci_device.chips.cc1101 import CHANNELS
from bdbci_device.radio import packets
from bdbci_device.radio.link import RadioLink
from bdbci_device.radio.packets import AT_BODY, AT_HEADER, CALL, DATA, KIND_BITS, URGENT
from bdbci_device.radio.peer import Peer
from bdbci_device.radio.station import CLEAR_DBM, LISTENING, NOTHING_US, Station, left_us
from bdbci_device.radio.stream import PIECE_BYTES, Stream
from bdbci_device.waiting import EXO_PACKET, LINK_BYTES, RADIO
from bdbci_kernels import copy

if TYPE_CHECKING:
    from collections.abc import Callable

    from bdbci_device.board import Board
    from bdbci_device.chips.cc1101 import CC1101

_SLOTS = const(28)
_REPLY_SLOTS = const(14)  # Telemetry leaves these free.
_TICKS_MAX = const(0x3FFFFFFF)
_TEND_US = const(100_000)
_BUSY_TEND_US = const(500_000)  # while packets show that the chip and the channel work
_SILENCE_US = const(150_000)
_REPEAT_US = const(15_000)
_REPEATS = const(30)  # After a loss, so many packets to the exoskeleton node go twice.
_LOUD_SAMPLES = const(6)  # in a row, with nothing heard, before the channel is given up
_LOUD_SAMPLE_US = const(15_000)


class ExoLink:
    """A PacketLink. Each packet holds its sender's whole state, so only the newest is kept."""

    def __init__(self, wake: "Callable[[], None]") -> None:
        self.incoming = bytearray(PACKET_BYTES)
        self.outgoing = bytearray(PACKET_BYTES)
        self.has_come = self.is_due = False
        self._wake = wake

    def send(self, packet: bytearray) -> None:
        copy(self.outgoing, 0, packet, 0, PACKET_BYTES)
        self.is_due = True
        self._wake()

    def receive(self, buffer: bytearray) -> int:
        if not self.has_come:
            return 0
        self.has_come = False
        copy(buffer, 0, self.incoming, 0, PACKET_BYTES)
        return PACKET_BYTES


class BrainRadio(Station):
    """It sends first the answer to STOP, then to the exoskeleton, and then all else in order."""

    reply_bytes = _REPLY_SLOTS * PIECE_BYTES

    def __init__(self, chip: "CC1101", ticks_us: "Callable[[], int]", seed: bytes) -> None:
        super().__init__(chip, ticks_us, seed, packets.BRAIN)
        self.exo_link = ExoLink(self._send_at_once)
        self.stream = Stream(chip.packet, _SLOTS, bytearray(0))  # The link gives it a buffer.
        self._bridge = Peer(chip.packet, self._keyring, packets.BRAIN, packets.BRIDGE)
        self._exo = Peer(chip.packet, self._keyring, packets.BRAIN, packets.EXOSKELETON)
        self._caller: Peer | None = None
        self._urgent = bytearray(packets.LONGEST_BODY)
        self._urgent_reply = bytearray(packets.LONGEST_BODY)
        self._urgent_in = self._urgent_out = 0  # their lengths
        self._urgent_copies = 0  # still to be sent
        self._repeats = self._repeat_us = 0
        self._must_repeat = False
        self._was_urgent = False  # the latest request
        self._heard_us = self._tended_us = self._loud_samples = 0

    def open_link(self, board: "Board") -> RadioLink:
        return RadioLink(board, self)

    def waiting(self) -> int:
        """For the board to add to its own bits."""
        is_due = not 0 < (self._due_us - self._ticks_us()) & _TICKS_MAX <= NOTHING_US
        bits = RADIO if is_due or (self._phase >= LISTENING and self._has_packet()) else 0
        if self.exo_link.has_come:
            bits |= EXO_PACKET
        return bits | LINK_BYTES if self.stream.length or self._urgent_in else bits

    def sleep_us(self) -> int:
        """How long nothing will be waiting, unless a packet comes."""
        if self.exo_link.has_come or self.stream.length or self._urgent_in:
            return 0
        return left_us(self._due_us, self._ticks_us())

    def receive(self) -> int:
        """The length of a request, which is then in the stream's buffer; 0 if none waits."""
        stream, length = self.stream, self._urgent_in
        if length:
            # It takes the place of anything older, which the node would now ignore.
            copy(stream.incoming, 0, self._urgent, 0, length)
            stream.spoil()
        if length or stream.length:
            self._was_urgent = length > 0
            length = length or stream.length
            stream.length = self._urgent_in = 0
        return length

    def send(self, message: "bytearray | memoryview", length: int, is_reply: bool) -> None:
        """It is dropped if no bridge is in touch, or too much is waiting."""
        if not self._bridge.is_open:
            return
        if is_reply and self._was_urgent and length <= packets.LONGEST_BODY:
            copy(self._urgent_reply, 0, message, 0, length)
            self._urgent_out, self._urgent_copies = length, 2
        else:
            self.stream.put(message, length, 0 if is_reply else _REPLY_SLOTS // 2)
        self._wake()

    def _send_at_once(self) -> None:
        self._wake()
        self.poll()

    def _forget(self) -> None:
        self._bridge.close()
        self._exo.close()
        self._caller = None

    def _listened(self, is_clear: bool, now_us: int) -> None:
        self._loud_samples = 0
        if not is_clear:
            self._tune((self.channel + 1) % CHANNELS, False)

    def _tend(self, now_us: int) -> int:
        self._tended_us = now_us
        self._bridge.expire(now_us)
        self._exo.expire(now_us)
        is_silent = (now_us - self._heard_us) & _TICKS_MAX >= _SILENCE_US
        if not is_silent or self._chip.strength_dbm() <= CLEAR_DBM:
            self._loud_samples = 0
            return _TEND_US
        self._loud_samples += 1
        if self._loud_samples >= _LOUD_SAMPLES:
            self._listened(False, now_us)
        return _LOUD_SAMPLE_US

    def _take(self, length: int, is_on_air: bool, now_us: int) -> None:
        packet = self._packet
        kind = packet[AT_HEADER] & KIND_BITS
        route = packet[AT_HEADER] ^ kind
        peer = self._exo if route == self._exo.route else self._bridge
        if route != peer.route or not is_on_air:
            return
        if kind == CALL and peer.take_call(length, now_us):
            self._caller = peer
        was_open = peer.is_open
        count = peer.unseal(length, now_us) if kind >= DATA else -1
        if count < 0:
            return
        self._heard_us = now_us
        if (now_us - self._tended_us) & _TICKS_MAX < _BUSY_TEND_US:
            self._tend_us = ticks_add(now_us, _SILENCE_US)
        if peer is self._exo:
            if count == PACKET_BYTES:
                copy(self.exo_link.incoming, 0, packet, AT_BODY, count)
                self.exo_link.has_come = True
            self.exo_link.is_due &= was_open
            if peer.missed:
                self._repeats = _REPEATS
            return
        if peer.is_new:
            peer.is_new = False
            if not was_open:
                self.stream.clear()
            self.stream.restart()
        if kind == DATA:
            self.stream.take(count, now_us)
        else:
            copy(self._urgent, 0, packet, AT_BODY, count)
            self._urgent_in = count

    def _next_us(self, now_us: int) -> int:
        if self._caller or (self.exo_link.is_due and self._exo.is_open):
            return self.stream.quiet_us(now_us)  # Only an upload comes in bursts.
        wait_us = NOTHING_US
        if self._bridge.is_open:
            wait_us = 0 if self._urgent_copies else self.stream.next_us(now_us)
        if self._must_repeat and self._exo.is_open:
            return min(wait_us, left_us(self._repeat_us, now_us))
        return wait_us

    def _compose(self, now_us: int) -> int:
        packet, bridge = self._packet, self._bridge
        if self._urgent_copies and bridge.is_open:
            self._urgent_copies -= 1
            copy(packet, AT_BODY, self._urgent_reply, 0, self._urgent_out)
            return bridge.seal(URGENT, self._urgent_out)
        is_new = self.exo_link.is_due
        is_repeat = self._must_repeat and not left_us(self._repeat_us, now_us)
        if (is_new or is_repeat) and self._exo.is_open:
            self.exo_link.is_due = False
            self._must_repeat = is_new and self._repeats > 0
            if self._must_repeat:
                self._repeats -= 1
                self._repeat_us = ticks_add(now_us, _REPEAT_US)
            copy(packet, AT_BODY, self.exo_link.outgoing, 0, PACKET_BYTES)
            return self._exo.seal(DATA, PACKET_BYTES)
        caller, self._caller = self._caller, None
        if caller:
            return caller.answer()
        return bridge.seal(DATA, self.stream.compose(now_us, self._dice))
