"""The walking loop: decisions become steps, and swings become trains. Only `start` allocates."""

from bdbci_core import exo_messages, protocol
from bdbci_core import stim_codes as codes
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.protocol import DECODE, DUPLEX, HAND, SET_POINTS, STEP, STIMULATE
from bdbci_core.stim_codes import NO_LEG
from bdbci_core.ticks import TICKS_MAX, ticks_add, ticks_diff
from bdbci_device.errors import RefusalError
from bdbci_device.exo import walker as gait

if TYPE_CHECKING:
    from bdbci_device.board import Board
    from bdbci_device.stim import Stimulator

SETTLE_US = const(200_000)  # from the end of a train to the first sample that may be decoded
TURN_US = const(2_000_000)  # each leg's, when there is no exoskeleton to follow
LONGEST_SLEEP_US = const(100_000)

_CURRENT = STIMULATE | SET_POINTS
_OUTPUTS = _CURRENT | STEP | HAND
_PACING = STIMULATE | STEP
_WALKING_IN_DUPLEX = DECODE | STIMULATE | STEP | DUPLEX
_LINK_PATIENCE_US = const(3_000_000)
_HEAD_START_US = const(15_000)  # The stimulator can wait 25 ms more.
_AHEAD_US = const(0x20000000)  # a wrapped difference below this lies in the future


class Loop:
    """Off until `start`. The node must latch whatever `poll` leaves in `fault`."""

    def __init__(self, board: "Board", stimulator: "Stimulator") -> None:
        self._ticks_us = board.ticks_us
        self._settle_amplifier = board.amplifier_settle
        self.stimulator = stimulator
        self.walker = gait.Walker(board.exo_link, board.boot_id, board.ticks_us())
        self.jobs = 0  # the bits of START
        self.checking = self.armed = False
        self.fault = protocol.NO_FAULT
        self._wishes_to_move = False  # the last decision
        self._move = False  # the same, unless the signal has been interrupted since
        self._asked_to_move = self._linked = False  # as of the walker's last poll
        self._mid_step = False
        self._keeps_time = False  # whether the jobs have work for `_keep_time` at every poll
        self._settling = self._turn_is_manual = False
        self._started_us = self._stimulated_us = self._turn_ends_us = 0
        self._swinging_leg = self._turn_leg = NO_LEG
        self._next_leg = codes.LEFT

    def start(self, jobs: int) -> None:
        """Begin the checks that lead to being armed, if any job needs them."""
        refusal = self.stimulator.arm(bool(jobs & SET_POINTS)) if jobs & _CURRENT else codes.OK
        if refusal:
            raise RefusalError(protocol.STIMULATOR + refusal, "")
        self.jobs = jobs
        self.checking = bool(jobs & _OUTPUTS)
        self._keeps_time = bool(jobs & STIMULATE) and ~jobs & _WALKING_IN_DUPLEX != 0
        self._started_us = self._ticks_us()
        self._next_leg = codes.LEFT

    def stop(self, fault: int) -> None:
        """End any train after the pulse under way, and ask for no more steps."""
        self.jobs = 0
        self._keeps_time = True  # A train may still be ending.
        self.checking = self.armed = self._wishes_to_move = self._move = self._mid_step = False
        self._turn_leg = NO_LEG
        self.walker.disable()
        if fault:
            self.stimulator.trip(fault)
        else:
            self.stimulator.disarm()

    def clear(self) -> None:
        self.fault = protocol.NO_FAULT
        self.stimulator.clear()
        self.walker.clear()

    def train(self, leg: int, duration_us: int) -> int:
        """Start a train that ends by the clock. Gives a refusal from `stim_codes`, or OK."""
        refusal = self.stimulator.start_train(leg)
        if not refusal:
            self._turn_leg = leg
            self._turn_is_manual = True
            self._turn_ends_us = ticks_add(self._ticks_us(), duration_us)
        return refusal

    def in_train(self) -> bool:
        return self._turn_leg != NO_LEG or self.stimulator.active_leg != NO_LEG

    def can_be_left(self, now_us: int) -> bool:
        """Whether 40 ms of decoding now would still leave the stimulator time to queue pulses."""
        stimulator = self.stimulator
        if stimulator.active_leg == NO_LEG:
            return True
        return _HEAD_START_US <= (stimulator.due_us - now_us) & TICKS_MAX < _AHEAD_US

    def admits(self, block_us: int) -> bool:
        """Whether the block that began then may reach the decoder."""
        if self.checking or self._mid_step:
            return False
        if self._settling:
            if self.in_train() or ticks_diff(block_us, self._stimulated_us) < SETTLE_US:
                return False
            self._settling = False
        return True

    def decided(self, move: bool) -> bool:
        """Gives whether that changes anything."""
        changed = move != self._move or move != self._wishes_to_move
        self._wishes_to_move = self._move = move
        return changed

    def interrupted(self) -> None:
        """Nothing new begins until the next decision."""
        self._move = False

    def fall_back(self, why: int) -> None:
        """Interleave for the rest of the run."""
        self.jobs &= ~DUPLEX
        self._keeps_time = True
        self._move = False
        self._settling = True
        self._stimulated_us = self._ticks_us()
        self.note(protocol.EVENT_INTERLEAVING, NO_LEG, why, 0)

    def note(self, kind: int, leg: int, code: int, value: int) -> None:
        self.stimulator.events.add(kind, self._ticks_us(), leg, code, value, 0, 0, 0)

    def poll(self, now_us: int, packet_waiting: int) -> int:
        """Do what is due, and give the time from `now_us` until more will be.

        This runs about a hundred times a second, so it avoids calls that would find nothing.
        """
        stimulator, walker = self.stimulator, self.walker
        was_stimulating = stimulator.active_leg != NO_LEG
        # First, so that a step is never asked for after a fault that was there to be found.
        if not 0 < (stimulator.due_us - now_us) & TICKS_MAX < _AHEAD_US:
            stimulator.poll()
            if stimulator.fault:
                self._move = False
        if (
            packet_waiting
            or walker.pending
            or self._move != self._asked_to_move
            or (self._linked and not 0 < (walker.due_us - now_us) & TICKS_MAX < _AHEAD_US)
        ):
            self._asked_to_move = self._move
            happened = walker.poll(now_us, self._move)
            self._linked = walker.linked()
            if happened:
                self._follow(happened)
        if self._keeps_time or self.checking or self._turn_leg != NO_LEG:
            self._keep_time(now_us, was_stimulating)
        if stimulator.fault:
            self.fault = stimulator.fault
        return self.sleep_us(now_us)

    def sleep_us(self, now_us: int) -> int:
        walker = self.walker
        sleep_us = (self.stimulator.due_us - now_us) & TICKS_MAX
        if sleep_us >= _AHEAD_US or walker.pending or self._move != self._asked_to_move:
            return 0
        if self._linked:
            left_us = (walker.due_us - now_us) & TICKS_MAX
            if left_us >= _AHEAD_US:
                return 0
            if left_us < sleep_us:
                sleep_us = left_us
        if self._turn_leg != NO_LEG:
            sleep_us = max(0, min(sleep_us, ticks_diff(self._turn_ends_us, now_us)))
        return sleep_us if sleep_us < LONGEST_SLEEP_US else LONGEST_SLEEP_US

    def _keep_time(self, now_us: int, was_stimulating: bool) -> None:
        """The work that the clock sets: checks, turns, and the amplifier's settling."""
        if self.checking:
            self._check(now_us)
        elif self._turn_leg != NO_LEG or self.jobs & _PACING == STIMULATE:
            self._take_turns(now_us)
        if was_stimulating or self.stimulator.active_leg != NO_LEG:
            self._stimulated_us = self._ticks_us()
            if self.checking or not self.jobs & DUPLEX:
                self._settling = True
                self._move = False
                if self.jobs & DECODE and self.stimulator.active_leg == NO_LEG:
                    self._settle_amplifier()
        elif self._settling and not self.jobs & DECODE:
            self._settling = (now_us - self._stimulated_us) & TICKS_MAX < SETTLE_US

    def _check(self, now_us: int) -> None:
        walker = self.walker
        if self.jobs & STEP:
            if walker.fault:
                self.fault = protocol.FAULT_EXOSKELETON + walker.fault
                return
            if not walker.linked():
                if ticks_diff(now_us, self._started_us) > _LINK_PATIENCE_US:
                    self.fault = protocol.FAULT_EXOSKELETON + exo_messages.LINK_LOST
                return
        if self.jobs & _CURRENT and self.stimulator.state != codes.STATE_ARMED:
            return
        self.checking = False
        self.armed = True
        if self.jobs & STEP:
            walker.enable()
        self.note(protocol.EVENT_RUN, NO_LEG, protocol.ARMED, self.jobs)

    def _follow(self, happened: int) -> None:
        walker = self.walker
        if happened & gait.SWING_ENDED:
            self.stimulator.end_train(self._swinging_leg)
            self.note(protocol.EVENT_SWING, self._swinging_leg, protocol.ENDED, 0)
            self._mid_step = False
        if happened & gait.STEP_BEGAN:
            self.note(protocol.EVENT_STEP, NO_LEG, protocol.BEGAN, walker.steps_done)
            if self.armed and not self.jobs & DUPLEX:
                self._mid_step = True  # The exoskeleton cannot stop now, so nothing is decided.
                self._move = False
        if happened & gait.SWING_BEGAN:
            leg = self._swinging_leg = walker.swing_leg - exo_messages.LEFT
            began_us = self._ticks_us()
            if self.jobs & STIMULATE:
                self._end_turn()
                self.stimulator.start_train(leg)  # A leg with no settings has no percept.
            self.stimulator.events.add(
                protocol.EVENT_SWING, began_us, leg, protocol.BEGAN, 0, 0, 0, 0
            )
        if happened & gait.STEP_ENDED:
            self.note(protocol.EVENT_STEP, NO_LEG, protocol.ENDED, walker.steps_done)
            self._mid_step = False
        if happened & gait.FAULTED and self.jobs & STEP:
            self.fault = protocol.FAULT_EXOSKELETON + walker.fault

    def _end_turn(self) -> None:
        if self._turn_leg != NO_LEG:
            self.stimulator.end_train(self._turn_leg)
            self._turn_leg = NO_LEG

    def _take_turns(self, now_us: int) -> None:
        if self._turn_leg != NO_LEG:
            wanted = self._wishes_to_move or self._turn_is_manual
            if wanted and 0 < (self._turn_ends_us - now_us) & TICKS_MAX < _AHEAD_US:
                return
            self._end_turn()
        if self.jobs & STEP or not self._move:
            return
        if self.jobs & DUPLEX or self.stimulator.active_leg == NO_LEG:
            leg = self._turn_leg = self._next_leg
            self._next_leg = 1 - leg
            self._turn_is_manual = False
            self._turn_ends_us = ticks_add(now_us, TURN_US)
            self.stimulator.start_train(leg)  # If refused, the leg's turn passes in silence.
