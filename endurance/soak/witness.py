"""Judges what the outputs did, from the wires and the subject. It never looks inside a node."""

import math
import struct
from collections import deque
from collections.abc import Iterator

from bdbci.bench.exoskeleton.machine import Exoskeleton, Step
from bdbci.bench.stimulator.waveform import Phase, Short
from endurance.soak.quick import PlainSubject
from testkit.stim_observer import Observer

# The bytes and times are restated from the manual, so that one mistake cannot hide in both.
_DECISION_CODE, _DECISION = 0x40, struct.Struct("<11xBHB")
_COMMAND = struct.Struct("<2xII12xBB")
_STEP_FLAG = 2
_CATHODES = {1: 0, 2: 2}  # by the exoskeleton's leg
_PRESS_US = 250_000  # a request's 80 ms, the servo's travel, the button's bounce, and two polls
_DECISION_US = 1_000_000  # the life of a decision: its period, and a stall or two
_WISH_US = 3_000_000  # the decoder's window and smoothing, and a stall or two
_SWING_US = 700_000  # past the landing: the swing's lease, and a stall of the exoskeleton node
_SUPERVISION_US = 3_000_000  # 2 s, a stall before and after, and the press


class Witness:
    """The operator keeps `probing` and `supervised` true to what has been asked for.

    On the radio nothing can be overheard, and a step is judged by the subject's wish alone.
    """

    def __init__(
        self, observer: Observer, machine: Exoskeleton, subject: PlainSubject, overhears: bool
    ) -> None:
        self.observer = observer
        self.violations = observer.violations
        self.steps = self.trains = self.decisions = 0
        self.probing = self.supervised = False
        self.host_heard_us = 0
        self.forbidden_from_us: float = -math.inf  # no output may begin from then on
        self._machine, self._subject, self._overhears = machine, subject, overhears
        self._moves: deque[list[int]] = deque(maxlen=8)  # from when to when each MOVE held
        self._request: tuple[int, tuple[int, ...]] = (-_PRESS_US, ())
        self._used_request: tuple[int, ...] = ()
        self._first: Phase | None = None
        self._last: Phase | None = None

    def hear_packet(self, now_us: int, packet: bytes) -> None:
        """What the brain node says to its host."""
        if packet[0] == _DECISION_CODE:
            self.judge_steps()
            self.decisions += 1
            if self._moves:
                self._moves[-1][1] = min(self._moves[-1][1], now_us)
            if _DECISION.unpack_from(packet)[2] == 1:
                self._moves.append([now_us, now_us + _DECISION_US])

    def hear_command(self, now_us: int, packet: bytes) -> None:
        """What it says to the exoskeleton node."""
        sender, receiver, flags, number = _COMMAND.unpack_from(packet)
        if flags & _STEP_FLAG:
            self.judge_steps()
            self._request = (now_us, (sender, receiver, number))

    def see(self, piece: Phase | Short) -> None:
        self.observer.see(piece)
        if isinstance(piece, Phase):
            if self._first is None:
                self._first = piece
                self._judge_leave("a train", piece.start_us, 0)
                self._judge_swing(piece)
            self._last = piece
        elif self._first and self._last:
            self.trains += not self.probing
            self._judge_leave("a pulse", self._last.start_us, 1000)
            self._judge_swing(self._last)
            self._first = None

    def judge_steps(self) -> None:
        """Call it often, and before anything that it knows is changed."""
        steps = self._machine.steps
        while self.steps < len(steps):
            step = steps[self.steps]
            self._judge_leave("a step", step.start_us, _PRESS_US)
            for wrong in self._wrongs(step):
                self._report(wrong, step.start_us)
            self.steps += 1

    def finish(self) -> None:
        self.judge_steps()
        self.observer.finish()
        if presses := self._machine.presses_in_step:
            self.violations.append(f"a doubled step: {presses} presses during a step")

    def _wrongs(self, step: Step) -> Iterator[str]:
        at_us, resting_since_us = step.start_us, self._subject.resting_since_us
        if resting_since_us is not None and at_us - resting_since_us > _WISH_US:
            yield "a step while the subject rested"
        if not self._overhears:
            return
        if not any(start <= at_us <= end + _PRESS_US for start, end in self._moves):
            yield "a step without a MOVE"
        asked_us, request = self._request
        if at_us - asked_us > _PRESS_US:
            yield "a step without a fresh request"
        if request == self._used_request:
            yield "a doubled step: two for one request"
        self._used_request = request

    def _judge_leave(self, what: str, at_us: float, grace_us: int) -> None:
        if at_us > self.forbidden_from_us + grace_us:
            self._report(f"{what} while disarmed", at_us)
        if self.supervised and at_us - self.host_heard_us > _SUPERVISION_US:
            self._report(f"{what} with no supervisor", at_us)

    def _judge_swing(self, phase: Phase) -> None:
        if not self.probing and not any(
            _CATHODES[step.leg] == phase.cathode
            and step.start_us < phase.start_us < step.swing_end_us + _SWING_US
            for step in self._machine.steps[-2:]
        ):
            self._report("a pulse outside its leg's swing", phase.start_us)

    def _report(self, what: str, at_us: float) -> None:
        self.violations.append(f"{what} at {at_us / 1e6:.6f} s")
