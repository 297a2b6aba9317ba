"""The brain node: its state, its fault latch and the order in which its work is done."""

import struct
from array import array

from bdbci_core import protocol
from bdbci_core import stim_codes as codes
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.image import ImageError
from bdbci_core.loadout import Loadout, pack_loadout
from bdbci_core.runner import RESERVED_BYTES, Space
from bdbci_core.ticks import TICKS_MAX
from bdbci_device import heap
from bdbci_device.commands import Commands
from bdbci_device.errors import FaultError
from bdbci_device.latch import Latch
from bdbci_device.link import Link
from bdbci_device.live import Live, Tally
from bdbci_device.loop import LONGEST_SLEEP_US, Loop
from bdbci_device.set_points import serve_set_point
from bdbci_device.stim import Stimulator
from bdbci_device.store import Store
from bdbci_device.waiting import BLOCK, EMERGENCY_STOP, EXO_PACKET, LINK_BYTES, RADIO
from bdbci_kernels import copy

if TYPE_CHECKING:
    from bdbci_device.board import Board
    from bdbci_device.loading import Upload
    from bdbci_device.replay import Replay

WATCHDOG_US = const(500_000)
_TEND_US = const(150_000)


class Node:
    """At most one of `upload`, `replay` and `live` is set at a time, and none after a fault."""

    def __init__(self, board: "Board") -> None:
        self.board = board
        self.loop = Loop(board, Stimulator(board.stim))  # first, since it silences the outputs
        board.hand(protocol.HAND_HOLD)
        # Reserved now: a heap that has been in use may have no gap that is large enough.
        self._room = bytearray(RESERVED_BYTES)
        self.link = board.radio.open_link(board) if board.radio else Link(board)
        self.store = Store(board)
        self.latched = Latch(board)
        self.model_id: str | None = None
        self._loadout: Loadout | None = None
        self.upload: Upload | None = None
        self.replay: Replay | None = None
        self.live: Live | None = None
        self.tally = Tally()
        self.events_sent = 0
        self._commands = Commands(self)
        self._event = array("i", [0] * codes.EVENT_WORDS)
        self._request_bytes = self._tended_us = self._heard_us = 0
        self._receiving = self._link_is_owed = False
        if self.latched.fault:
            self.loop.stop(self.latched.fault)
        try:
            if board.radio:
                board.radio.set_key(self.store.key)
            self.store.recover()
            self.loadout()
        except Exception as error:
            self.latch_exception(error)

    def run(self) -> None:
        while True:
            self.board.sleep_us(self.poll())

    def poll(self) -> int:
        """Do what is due, without waiting. Gives the microseconds for which the board may sleep."""
        # A garbage collection would stall the loop, so any allocation in it is made a fault. The
        # lock comes before the call, or MicroPython would search the heap for that call's frame.
        heap.lock()
        return self._poll_and_unlock()

    def _poll_and_unlock(self) -> int:
        try:
            try:
                sleep_us = self._poll_steadily()
            finally:
                heap.unlock()
            if self._request_bytes:
                length, self._request_bytes = self._request_bytes, 0
                self._commands.answer(length)
            if self.latched.unsaved and not self.loop.in_train():
                self.latched.save()
        except Exception as error:
            again = self.latched.fault
            self.latch_exception(error)
            return self._serve_link_alone() if again else 0
        return sleep_us

    def state(self) -> int:
        if self.latched.fault:
            return protocol.FAULTED
        if self.live:
            if self.loop.checking:
                return protocol.CHECKING
            return protocol.ARMED if self.loop.armed else protocol.LIVE
        if self.replay:
            return protocol.REPLAYING
        return protocol.LOADING if self.upload else protocol.IDLE

    def loadout(self) -> Loadout:
        """The one in force, read from the store unless it is in memory."""
        if self._loadout is None:
            heap.collect()
            room = None if self.upload or self.replay else self._room
            try:
                self.adopt(Loadout(self.store.load(room) or pack_loadout()))
            except (FaultError, ImageError) as error:
                self.adopt(Loadout(pack_loadout()))
                raise FaultError(protocol.FAULT_STORAGE, error.args[-1])
        assert self._loadout is not None
        return self._loadout

    def space(self) -> Space:
        """For the kernels of a test, a replay or a run that is about to begin."""
        used = self.upload.length if self.upload else len(self.loadout().data)
        return Space(memoryview(self._room)[(used + 3) & ~3 :])

    def make_room(self) -> bytearray:
        """Give up the memory of the loadout in force, for one that may replace it."""
        self.upload = self._loadout = None
        heap.collect()
        return self._room

    def adopt(self, loadout: Loadout) -> None:
        self._loadout = loadout
        self.model_id = loadout.model.model_id if loadout.model else None
        if len(loadout.settings) and self.loop.stimulator.configure(loadout.settings):
            raise FaultError(codes.FAULT_GATE, "the gate refused the stored settings")

    def feed_watchdog(self) -> None:
        """It runs only while outputs are on, since a command may take seconds at other times."""
        self.board.watchdog(WATCHDOG_US)

    def end_transfer(self) -> None:
        """End an upload or a replay."""
        self.upload = self.replay = None
        self.loop.stimulator.set_replaying(False)

    def stop(self) -> None:
        """End whatever is going on."""
        was_live, self.live = self.live, None
        try:
            self.loop.stop(self.latched.fault)
        finally:
            self.board.hand(protocol.HAND_HOLD)
        if was_live and was_live.hand:
            was_live.hand.hold()  # for its event
        self.end_transfer()
        self.board.amplifier_stop()
        self.board.watchdog(0)
        if was_live and not self.latched.fault:
            self.loop.note(protocol.EVENT_RUN, codes.NO_LEG, protocol.IDLE, 0)

    def latch(self, fault: int, detail: str) -> None:
        """Stop, and keep the first fault until the operator clears it."""
        if not self.latched.fault:
            try:
                self.latched.set(fault, detail)
            finally:
                self.stop()
            self.loop.note(protocol.EVENT_RUN, codes.NO_LEG, protocol.FAULTED, fault)

    def latch_exception(self, error: Exception) -> None:
        if isinstance(error, FaultError):
            self.latch(error.args[0], error.args[1])
            return
        first = not self.latched.fault
        self.latch(protocol.FAULT_EXCEPTION, "")  # before the description, which needs memory
        if first:
            self.latched.detail = f"{type(error).__name__}: {error}"

    def _poll_steadily(self) -> int:
        """The outputs come first, then one other piece of work, so that they never wait long."""
        board, loop = self.board, self.loop
        waiting = board.waiting()
        if waiting & EMERGENCY_STOP:
            self.latch(codes.FAULT_EMERGENCY_STOP, "")
        now_us = board.ticks_us()
        may_begin_train = waiting & EXO_PACKET and loop.stimulator.active_leg == codes.NO_LEG
        sleep_us = loop.poll(now_us, waiting & EXO_PACKET)
        if loop.fault and not self.latched.fault:
            # The button stops the pulse hardware itself, which the stimulator may notice first.
            pressed = board.waiting() & EMERGENCY_STOP
            self.latch(codes.FAULT_EMERGENCY_STOP if pressed else loop.fault, "")
            return 0
        # Beginning a train takes milliseconds, so `now_us` is then too old to judge other work by.
        began_train = may_begin_train and loop.stimulator.active_leg != codes.NO_LEG
        if began_train or (waiting & RADIO and self._serve_radio()):
            return 0
        if waiting & RADIO:
            sleep_us = 0
        live, events = self.live, loop.stimulator.events
        if live:
            if (now_us - self._tended_us) & TICKS_MAX >= _TEND_US and not self._tend(
                live, waiting, now_us
            ):
                return 0
            if not live.block_waiting:
                # Blocks that never stop waiting must not keep a STOP from being read.
                if waiting & BLOCK and not (
                    self._link_is_owed and (waiting & LINK_BYTES or self._receiving)
                ):
                    self._link_is_owed = True
                    live.take(now_us)
                    return 0
            elif loop.can_be_left(now_us):
                busy = live.decode() or self._receiving or events.waiting
                return 0 if busy else loop.sleep_us(board.ticks_us())
        if waiting & LINK_BYTES or self._receiving:
            self._receive()
            busy = self._receiving or (live is not None and live.block_waiting)
            sleep_us = 0 if busy else loop.sleep_us(board.ticks_us())
        if events.waiting:
            self._send_event()
            return 0
        return sleep_us

    def _serve_radio(self) -> int:
        """Gives whether the outputs must be served again, so that a swing waits for no block."""
        board = self.board
        assert board.radio is not None
        board.radio.poll()
        waiting = board.waiting()
        if waiting & EMERGENCY_STOP:  # A brief press is told only once.
            self.latch(codes.FAULT_EMERGENCY_STOP, "")
        return waiting & (EXO_PACKET | EMERGENCY_STOP)

    def _tend(self, live: Live, waiting: int, now_us: int) -> bool:
        left_us = _TEND_US if waiting & BLOCK else live.silent_in_us(now_us)
        if left_us <= 0:
            self.latch(protocol.FAULT_AMPLIFIER, "the amplifier stopped sending")
            return False
        if self.loop.jobs & protocol.SUPERVISED:
            unheard_us = (now_us - self._heard_us) & TICKS_MAX
            if unheard_us >= protocol.SUPERVISION_US:
                self.latch(protocol.FAULT_BASE_STATION, "")
                return False
            left_us = min(left_us, protocol.SUPERVISION_US - unheard_us)
        self._tended_us = now_us
        if left_us < _TEND_US:  # Look again when the time is up.
            self._tended_us = (now_us - (_TEND_US - left_us)) & TICKS_MAX
        if self.loop.armed or self.loop.checking:
            self.feed_watchdog()
        return True

    def _receive(self) -> None:
        for _ in range(3):  # enough for a keep-alive, which then costs no second poll
            length = self.link.receive()
            if length >= 0:
                break
        if self.link.heard:
            self.link.heard = False
            self._heard_us = self.board.ticks_us()
        self._link_is_owed = False
        self._receiving = length != 0
        if length <= 0:
            return
        self._request_bytes = length
        # The requests that come many times a second are answered here, without allocating.
        link, loop = self.link, self.loop
        code = link.request[0] if link.in_session else 0
        if code == protocol.STREAM.code:
            if self.replay and link.by_cable and self.replay.stream(length):
                self._request_bytes = 0
        elif code == protocol.SET_POINT.code and loop.armed and serve_set_point(self, length):
            self._request_bytes = 0

    def _serve_link_alone(self) -> int:
        """A part that raises at every poll must not keep the operator from reading the fault."""
        self.board.exo_link.receive(self.link.telemetry)  # Unread, a packet would forbid sleep.
        if self.latched.unsaved and not self.loop.in_train():
            self.latched.save()
        length, self._request_bytes = self._request_bytes or self.link.receive(), 0
        if length > 0:
            self._commands.answer(length)
        return 0 if length else LONGEST_SLEEP_US

    def _send_event(self) -> None:
        events, message, packet = self.loop.stimulator.events, protocol.EVENT, self.link.telemetry
        events.read(self._event)
        number = (self.events_sent - (TICKS_MAX - events.lost.units) - 1) & TICKS_MAX  # their sum
        self.events_sent = (self.events_sent + 1) & TICKS_MAX
        struct.pack_into(message.layout, packet, 0, message.code, 0, number)
        copy(packet, message.data_at, self._event, 0, 4 * codes.EVENT_WORDS)
        self.link.send(packet, message.data_at + 4 * codes.EVENT_WORDS)
