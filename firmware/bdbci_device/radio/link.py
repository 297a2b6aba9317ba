"""The link of a brain node that has both a cable and a radio."""

from bdbci_core import protocol
from bdbci_core.compat import TYPE_CHECKING
from bdbci_device.link import NONE_YET, Link
from bdbci_device.radio.stream import PIECE_BYTES

if TYPE_CHECKING:
    from bdbci_device.board import Board
    from bdbci_device.radio.brain import BrainRadio


class RadioLink(Link):
    """A reply goes the way that its request came. A request by the other way ends the session."""

    def __init__(self, board: "Board", radio: "BrainRadio") -> None:
        super().__init__(board)
        self._radio = radio
        self._long_reply = self.reply
        self._short_reply = memoryview(self.reply)[: radio.reply_bytes]
        self._is_from_radio = self._is_repeat = False
        radio.stream.incoming = self.request

    def receive(self) -> int:
        radio = self._radio
        length = radio.receive()
        self._is_from_radio = length > 0
        if length:
            return length if length >= protocol.HEADER_BYTES and self._is_new(length) else -1
        length = Link.receive(self)
        if length:
            radio.stream.spoil()
        else:
            radio.poll()  # for a node so faulty that it serves only its link
        return length

    def send(self, packet: "bytearray | memoryview", length: int) -> None:
        is_reply = packet is self.reply
        is_short = is_reply or packet is self.telemetry
        if self.by_cable or not is_short:
            Link.send(self, packet, length)
        if is_reply and self.by_cable:
            return
        # A long reply that is still on its way need not be sent again.
        if is_short and not (
            self._is_repeat and length > PIECE_BYTES and self._radio.stream.queued
        ):
            self._radio.send(packet, length, is_reply)

    def _is_new(self, length: int) -> bool:
        if self.request[0] < protocol.FIRST_TELEMETRY and self.by_cable == self._is_from_radio:
            self.by_cable = not self._is_from_radio
            self.reply = self._long_reply if self.by_cable else self._short_reply
            self._sequence = NONE_YET
        self._is_repeat = True  # if anything is sent from here
        is_new = Link._is_new(self, length)
        self._is_repeat = False
        return is_new
