"""Messages between the bridge and the brain node: cut into pieces, and delivered once, in order.

Go-back-N: a burst of up to seven pieces, whose last asks for an acknowledgement. A loss halves the
burst. Nothing here allocates once constructed.
"""

from bdbci_core.compat import const
from bdbci_core.ticks import ticks_add
from bdbci_device.radio.packets import AT_BODY
from bdbci_device.radio.station import NOTHING_US, left_us
from bdbci_kernels import copy

PIECE_BYTES = const(47)

# A body's first byte: its own number, the number expected next (three bits each), and these.
_LAST = const(0x40)  # of its message
_ASKS = const(0x80)  # for an acknowledgement

_SLOT_BYTES = const(48)  # a piece's length and _LAST, then its bytes
_LENGTH_BITS = const(0x3F)
_LONGEST_BURST = const(7)
_PATIENCE_US = const(14_000)
_BURST_GAP_US = const(9_000)  # We keep quiet while the other end may be in a burst.
_QUICK_TRIES = const(8)
_SLOW_PATIENCE_US = const(40_000)


class Stream:
    """It queues `slots` pieces. A message that has come is the first `length` bytes of `incoming`,
    and no more are taken until its owner sets `length` to 0."""

    def __init__(self, packet: bytearray, slots: int, incoming: bytearray) -> None:
        self.incoming = incoming
        self.length = 0
        self.queued = 0
        self._packet = packet
        self._slots = slots
        self._ring = bytearray(slots * _SLOT_BYTES)
        self._first = 0  # the slot of the oldest piece
        self._is_midway = False  # whether that piece is not its message's first
        self._retry_us = self._quiet_us = 0
        self.restart()

    def restart(self) -> None:
        """For a new session. Whole messages are kept, so one may arrive twice."""
        while self._is_midway:
            self._release()
        self._number = self._expected = 0  # of the oldest piece, and of theirs to come
        self._sent = self._tries = self._filled = 0
        self._burst = _LONGEST_BURST
        self._is_waiting = self._owes = self._asks = self._is_quiet = False

    def clear(self) -> None:
        """Only while no session is open."""
        self.queued = 0
        self._is_midway = False

    def put(self, message: "bytes | bytearray | memoryview", length: int, spare: int) -> bool:
        """Queue a copy, if that leaves `spare` slots free."""
        if self.queued + (length + PIECE_BYTES - 1) // PIECE_BYTES + spare > self._slots:
            return False
        start = 0
        while start < length:
            at = (self._first + self.queued) % self._slots * _SLOT_BYTES
            count = min(PIECE_BYTES, length - start)
            copy(self._ring, at + 1, message, start, count)
            start += count
            self._ring[at] = count | _LAST if start == length else count
            self.queued += 1
        return True

    def spoil(self) -> None:
        """`incoming` has been put to another use, so a message half received is dropped."""
        if self._filled:
            self._filled = -1

    def ask(self) -> None:
        """Have the other end show that it is there."""
        self._asks = True

    def next_us(self, now_us: int) -> int:
        """The time until there is something to send."""
        if self._owes:
            return 0
        if self._is_waiting:
            return left_us(self._retry_us, now_us)
        if not (self.queued or self._asks):
            return NOTHING_US
        return self.quiet_us(now_us)

    def quiet_us(self, now_us: int) -> int:
        """The time for which the other end may still be in a burst."""
        self._is_quiet = self._is_quiet and left_us(self._quiet_us, now_us) > 0
        return left_us(self._quiet_us, now_us) if self._is_quiet else 0

    def compose(self, now_us: int, dice: int) -> int:
        """Write the next body, and give its length."""
        if self._is_waiting and not left_us(self._retry_us, now_us):
            self._go_back(False)
            self._asks = True
        control, count = self._expected << 3, 0
        self._owes = self._is_quiet = False
        if not self._is_waiting:
            if self._sent < self.queued:
                at = (self._first + self._sent) % self._slots * _SLOT_BYTES
                count = self._ring[at] & _LENGTH_BITS
                copy(self._packet, AT_BODY + 1, self._ring, at + 1, count)
                control |= (self._number + self._sent) & 7 | self._ring[at] & _LAST
                self._sent += 1
                self._asks = self._sent >= self._burst or control & _LAST != 0
            if self._asks:
                control |= _ASKS
                self._asks, self._is_waiting = False, True
                patience_us = _PATIENCE_US if self._tries < _QUICK_TRIES else _SLOW_PATIENCE_US
                self._retry_us = ticks_add(now_us, patience_us + 16 * dice)
        self._packet[AT_BODY] = control
        return 1 + count

    def take(self, count: int, now_us: int) -> None:
        """Act on an authentic body of so many bytes."""
        if not count:
            return
        control = self._packet[AT_BODY]
        arrived = ((control >> 3) - self._number) & 7
        if 0 < arrived <= self.queued:
            for _ in range(arrived):
                self._release()
            self._number = (self._number + arrived) & 7
            self._sent = max(0, self._sent - arrived)
        # A piece of theirs may have crossed ours, and then says nothing of it.
        if self._is_waiting and (arrived or count == 1 or not self._sent):
            self._go_back(not self._sent)
            self._tries = 0
        self._owes |= control & _ASKS != 0
        self._is_quiet = count > 1 and not control & _ASKS
        if self._is_quiet:
            self._quiet_us = self._retry_us = ticks_add(now_us, _BURST_GAP_US)
        if count > 1 and control & 7 == self._expected and not self.length:
            self._expected = (self._expected + 1) & 7
            self._add(count - 1, control & _LAST)

    def _add(self, count: int, is_last: int) -> None:
        if 0 <= self._filled <= len(self.incoming) - count:
            copy(self.incoming, self._filled, self._packet, AT_BODY + 1, count)
            self._filled += count
        else:
            self._filled = -1
        if is_last:
            self.length, self._filled = max(0, self._filled), 0

    def _go_back(self, all_arrived: bool) -> None:
        self._burst = (
            min(2 * self._burst, _LONGEST_BURST) if all_arrived else (self._burst + 1) // 2
        )
        self._tries = min(self._tries + 1, _QUICK_TRIES)
        self._sent = 0
        self._is_waiting = False

    def _release(self) -> None:
        self._is_midway = not self._ring[self._first * _SLOT_BYTES] & _LAST
        self._first = (self._first + 1) % self._slots
        self.queued -= 1
