"""The brain node's end of the conversation with the exoskeleton node. Allocates nothing."""

from bdbci_core import exo_messages as msg
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.exo_session import Session
from bdbci_core.ticks import TICKS_MAX, ticks_add, ticks_diff

if TYPE_CHECKING:
    from bdbci_core.exo_session import PacketLink

# The bits that `poll` gives. Act on SWING_ENDED before SWING_BEGAN if both are set.
STEP_BEGAN = const(1)
SWING_BEGAN = const(2)
SWING_ENDED = const(4)
STEP_ENDED = const(8)
FAULTED = const(16)

SWING_LEASE_US = const(250_000)  # a swing is over unless the node keeps saying otherwise
RETRY_US = const(25_000)  # between repeats of a request
HEARTBEAT_US = const(100_000)  # between other packets, and checks of the time-outs

_PATIENCE_US = const(50_000)  # A heartbeat may wait so long for a packet to wake the processor.
_STEP_GRACE_US = const(500_000)  # lets the node, which knows more, name the fault first


class Walker:
    """Asks for steps while told to move, and follows each one. Disabled until `enable`."""

    def __init__(self, link: "PacketLink", boot_id: int, now_us: int) -> None:
        self.enabled = False
        self.fault = msg.NO_FAULT  # latched until `clear`
        self.swing_leg = msg.NO_LEG  # the leg whose percept is due now
        self.stepping = False
        self.steps_done = 0  # ended with their tone; wraps at 2^29
        self.pending = False  # `poll` has work now, though no packet waits and `move` is the same
        self.due_us = now_us  # and will have then, if linked
        self._session = Session(link, boot_id, msg.COMMAND, msg.STATUS)
        self._events = 0
        self._move = False
        self._flags = 0  # as last sent
        self._node_ready = False
        self._node_step = 0
        self._node_faults = 0
        self._clearing = False
        self._asked_step = -1
        self._swing_count = -1
        self._tick_every_us = HEARTBEAT_US
        self._tick_us = self._step_us = self._swing_us = self._lease_us = now_us

    def linked(self) -> bool:
        return self._session.linked

    def enable(self) -> bool:
        """Allow steps and swings. Refused, giving False, with a fault or with no link."""
        self.pending = True
        self.enabled = self._session.linked and not self.fault
        return self.enabled

    def disable(self) -> None:
        """Ask for no more steps and end any swing. A step under way runs to its end."""
        self.enabled = False
        self.pending = True
        self._asked_step = -1
        self._end_swing()

    def clear(self) -> None:
        """For the operator only: clear the fault at both ends. `enable` must follow."""
        if self.fault:
            self.fault = msg.NO_FAULT
            self._clearing = self._session.linked

    def poll(self, now_us: int, move: bool) -> int:
        """Give what has happened since the last call, as a sum of the bits above.

        The call that gives STEP_ENDED never asks for the next step, so a caller that decides
        afresh after each step can withdraw `move` in time.
        """
        changed = move != self._move  # most polls find nothing, and must be cheap
        self._move = move
        if (now_us - self._tick_us) & TICKS_MAX >= self._tick_every_us:
            self._tick(now_us)
            changed = True
        while self._session.receive(now_us):
            status = self._session.incoming
            if (
                self.swing_leg
                and status[msg.AT_LEG] == self.swing_leg
                and status[msg.AT_SWING_COUNT] == self._swing_count
                and not status[msg.AT_FAULT]
            ):
                self._lease_us = now_us  # Most packets say only that the swing goes on.
            else:
                self._take_status(now_us, status)
                changed = True
        if changed or self.pending:
            self.pending = bool(self._events & STEP_ENDED)
            if self._wanted_flags() != self._flags:
                self._send(now_us)
        events = self._events
        self._events = 0
        return events

    def _wanted_flags(self) -> int:
        if not self.enabled:
            return msg.CLEAR if self._clearing else 0
        flags = msg.ENABLED | msg.CLEAR if self._clearing else msg.ENABLED
        if self._move and self._node_ready and not self._events & STEP_ENDED:
            return flags | msg.STEP
        return flags

    def _send(self, now_us: int) -> None:
        packet = self._session.outgoing
        packet[msg.AT_FLAGS] = self._flags = self._wanted_flags()
        packet[msg.AT_STEP] = (self._node_step + 1) & 0xFF
        packet[msg.AT_FAULT_COUNT] = self._node_faults
        if self._flags & msg.STEP:
            self._asked_step = packet[msg.AT_STEP]
        self._session.send(now_us)
        if self._flags & (msg.STEP | msg.CLEAR):
            self._tick_every_us = RETRY_US
            self.due_us = ticks_add(self._tick_us, RETRY_US)

    def _tick(self, now_us: int) -> None:
        self._tick_us = now_us
        self._tick_every_us = HEARTBEAT_US
        latest_us = HEARTBEAT_US + _PATIENCE_US
        if self._session.just_lost(now_us):
            self._lose_link()
        if self.swing_leg:
            swing_left_us = msg.LONGEST_SWING_US - ((now_us - self._swing_us) & TICKS_MAX)
            lease_left_us = SWING_LEASE_US - ((now_us - self._lease_us) & TICKS_MAX)
            if swing_left_us <= 0:
                self._latch(msg.SWING_TOO_LONG)
            elif lease_left_us <= 0:
                self._end_swing()
            else:
                latest_us = min(latest_us, swing_left_us, lease_left_us)
                if latest_us < HEARTBEAT_US:
                    self._tick_every_us = latest_us
        self.due_us = ticks_add(now_us, latest_us)
        if self.stepping:
            overdue_us = ticks_diff(now_us, self._step_us) - msg.LONGEST_STEP_US
            if overdue_us > _STEP_GRACE_US:
                self._latch(msg.NO_TONE)
        self._flags = -1  # differs from any wanted flags, so this poll sends

    def _lose_link(self) -> None:
        self._node_ready = self._clearing = False
        self._swing_count = -1
        if self.enabled:
            self._latch(msg.LINK_LOST)
        self._end_step()

    def _take_status(self, now_us: int, status: bytearray) -> None:
        if self._clearing and (
            not status[msg.AT_FAULT] or status[msg.AT_FAULT_COUNT] != self._node_faults
        ):
            self._clearing = False
        self._node_faults = status[msg.AT_FAULT_COUNT]
        if status[msg.AT_FAULT] and not self._clearing:
            self._latch(min(status[msg.AT_FAULT], msg.CRASHED))  # No later code is known.
        self._follow_step(now_us, status)
        self._follow_swing(now_us, status)

    def _follow_step(self, now_us: int, status: bytearray) -> None:
        flags = status[msg.AT_FLAGS]
        if status[msg.AT_STEP] != self._node_step:
            self._node_step = status[msg.AT_STEP]
            if self._node_step == self._asked_step:
                self.stepping = True
                self._step_us = now_us
                self._events |= STEP_BEGAN
        if self.stepping and not flags & msg.STEPPING:
            if flags & msg.STEP_DONE:
                self.steps_done = (self.steps_done + 1) & 0x1FFFFFFF
            self._end_step()
        self._node_ready = bool(flags & msg.READY)

    def _follow_swing(self, now_us: int, status: bytearray) -> None:
        leg = status[msg.AT_LEG]
        is_new = status[msg.AT_SWING_COUNT] != self._swing_count
        if is_new or leg != self.swing_leg:
            self._end_swing()
        self._lease_us = now_us
        if not is_new:
            return  # a swing that has ended here, for whatever reason, never begins again
        self._swing_count = status[msg.AT_SWING_COUNT]
        if status[msg.AT_FLAGS] & msg.FADING or not self.stepping:
            return
        if self._node_step == self._asked_step and msg.LEFT <= leg <= msg.RIGHT:
            self.swing_leg = leg
            self._swing_us = now_us
            self._events |= SWING_BEGAN

    def _end_swing(self) -> None:
        if self.swing_leg:
            self.swing_leg = msg.NO_LEG
            self._events = self._events & ~SWING_BEGAN | SWING_ENDED

    def _end_step(self) -> None:
        self._end_swing()
        if self.stepping:
            self.stepping = False
            self._events |= STEP_ENDED

    def _latch(self, fault: int) -> None:
        if not self.fault:
            self.fault = fault
            self._events |= FAULTED
        self._clearing = False
        self.disable()
        self._end_step()
