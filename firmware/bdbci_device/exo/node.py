"""The exoskeleton node: one button press a request, then the swing, then the tone."""

from bdbci_core import exo_messages as msg
from bdbci_core.compat import TYPE_CHECKING
from bdbci_core.exo_session import Session
from bdbci_core.swing import ONSET
from bdbci_core.ticks import ticks_diff

if TYPE_CHECKING:
    from typing import Protocol

    from bdbci_core.exo_session import PacketLink
    from bdbci_device.exo.ankle import Ankle
    from bdbci_device.exo.tone import ToneListener

    class Servo(Protocol):
        angle: float | None

    class Switch(Protocol):
        @property
        def value(self) -> bool:
            """True, which an open or cut wire gives, disables the node."""


SAMPLE_EVERY_US = 2_400  # the gyros run at 416 Hz
PRESS_US = 300_000
SWING_WITHIN_US = 2_000_000

_SHORTEST_STEP_US = 1_000_000  # stands in for the swing while a gyro's sign is unknown
_LONGEST_PAUSE_US = 500_000
_FIRST_REPEAT_US = 6_000
_HEARTBEAT_US = 70_000  # out of step with the blocks, in each of which the brain node may be deaf
_SWING_HEARTBEAT_US = 40_000


class Button:
    """The servo over the exoskeleton's step button."""

    def __init__(self, servo: "Servo", rest_deg: float, press_deg: float) -> None:
        self._servo = servo
        self._rest_deg = rest_deg
        self._press_deg = press_deg
        self.release()

    def press(self) -> None:
        self.pressed = True
        self._servo.angle = self._press_deg

    def release(self) -> None:
        self._servo.angle = self._rest_deg
        self.pressed = False


class ExoNode:
    """Call `poll` at least every `SAMPLE_EVERY_US`. Times wrap at 2^30."""

    def __init__(
        self,
        link: "PacketLink",
        boot_id: int,
        now_us: int,
        *,
        button: Button,
        left: "Ankle",
        right: "Ankle",
        tone: "ToneListener",
        disable_switch: "Switch",
    ) -> None:
        self.fault = msg.NO_FAULT
        self.ankles = {msg.LEFT: left, msg.RIGHT: right}
        self._session = Session(link, boot_id, msg.STATUS, msg.COMMAND)
        self._button = button
        self._tone = tone
        self._disable_switch = disable_switch
        self._enabled = self._learning = False
        self._step = self._swing_count = self._fault_count = 0
        self._stepping = self._step_done = self._swung = self._listening = False
        # After a restart or a fault a step may be under way, so its longest time is waited out.
        self._waiting_out = True
        self._leg = msg.NO_LEG
        self._said = (-1, 0, 0, 0, 0)
        self._repeat_us = _FIRST_REPEAT_US
        self._step_us = self._swing_us = self._sampled_us = self._sent_us = now_us

    def poll(self, now_us: int) -> None:
        """Do what is due. An exception lifts the servo and latches a fault, then propagates."""
        try:
            self._sense(now_us)
            if self._session.just_lost(now_us) and self._enabled:
                self._enabled = False
                self._latch(msg.LINK_LOST)
            self._take_commands(now_us)
            self._report(now_us)  # ahead of the microphone, which takes time
            if self._stepping:
                self._follow_step(now_us)
                self._report(now_us)
            elif self._waiting_out:
                self._waiting_out = ticks_diff(now_us, self._step_us) < msg.LONGEST_STEP_US
        except BaseException:
            self._latch(msg.CRASHED)
            raise

    def engaged(self) -> bool:
        """Whether a step is under way, or may be asked for."""
        return self._enabled or self._stepping

    def _sense(self, now_us: int) -> None:
        if self._disable_switch.value:
            self._latch(msg.DISABLED)
        elapsed_us = ticks_diff(now_us, self._sampled_us)
        if 0 <= elapsed_us < SAMPLE_EVERY_US:
            return
        self._sampled_us = now_us
        if self._stepping and not 0 <= elapsed_us <= _LONGEST_PAUSE_US:
            self._latch(msg.STALLED)
        for leg, ankle in self.ankles.items():
            event = ankle.sample(abs(elapsed_us) / 1e6)
            if ankle.failed:
                self._latch(msg.GYRO_FAILED)
            elif leg == self._leg and not ankle.detector.swinging:
                self._leg = msg.NO_LEG
                self._swung = not ankle.detector.false_start
            elif event == ONSET and self._stepping and not self._leg and not self._swung:
                self._leg = leg
                self._swing_us = now_us
                self._swing_count = (self._swing_count + 1) & 0xFF
                self._listening = False

    def _take_commands(self, now_us: int) -> None:
        # Only the newest of the waiting commands counts: it may withdraw an earlier request.
        flags = -1
        step = fault_count = 0
        while self._session.receive(now_us):
            command = self._session.incoming
            flags, step = command[msg.AT_FLAGS], command[msg.AT_STEP]
            fault_count = command[msg.AT_FAULT_COUNT]
        if flags < 0:
            return
        self._enabled = bool(flags & msg.ENABLED)
        if flags & msg.CLEAR and fault_count == self._fault_count:
            self._clear()
        if not self._enabled and self._button.pressed:
            self._abandon_step()
        if self._enabled and flags & msg.STEP and step == (self._step + 1) & 0xFF and self._ready():
            self._step = step
            self._step_us = now_us
            self._stepping = True
            self._step_done = self._swung = self._listening = False
            self._learning = not all(ankle.detector.sign for ankle in self.ankles.values())
            self._button.press()

    def _ready(self) -> bool:
        if self.fault or self._stepping or self._waiting_out:
            return False
        return not any(ankle.detector.swinging for ankle in self.ankles.values())

    def _follow_step(self, now_us: int) -> None:
        elapsed_us = ticks_diff(now_us, self._step_us)
        if self._button.pressed and elapsed_us >= PRESS_US:
            self._button.release()
        if self._leg:
            if ticks_diff(now_us, self._swing_us) > msg.LONGEST_SWING_US:
                self._latch(msg.SWING_TOO_LONG)
            elif self._listening or self.ankles[self._leg].detector.fading:
                self._hear_tone(now_us)  # it may begin just before the leg is seen to stop
        elif self._swung or (elapsed_us > _SHORTEST_STEP_US and self._learning):
            if self._hear_tone(now_us) and not self._button.pressed:
                self._stepping = False
                self._step_done = True
        elif elapsed_us > SWING_WITHIN_US:
            self._latch(msg.NO_SWING)
        if self._stepping and elapsed_us > msg.LONGEST_STEP_US:
            self._latch(msg.NO_TONE)

    def _hear_tone(self, now_us: int) -> bool:
        if not self._listening:
            self._listening = True
            self._tone.start(now_us)
        return self._tone.heard(now_us)

    def _abandon_step(self) -> None:
        self._waiting_out = self._waiting_out or self._stepping
        self._stepping = False
        self._leg = msg.NO_LEG
        self._button.release()

    def _latch(self, fault: int) -> None:
        if not self.fault:
            self.fault = fault
            self._fault_count = (self._fault_count + 1) & 0xFF
            self._abandon_step()

    def _clear(self) -> None:
        self.fault = msg.NO_FAULT
        if self._disable_switch.value:
            self._latch(msg.DISABLED)
        elif any(ankle.failed for ankle in self.ankles.values()):
            self._latch(msg.GYRO_FAILED)

    def _report(self, now_us: int) -> None:
        if self._stepping:
            fading = self._leg and self.ankles[self._leg].detector.fading
            flags = msg.STEPPING | (msg.FADING if fading else 0)
        else:
            flags = (msg.READY if self._ready() else 0) | (msg.STEP_DONE if self._step_done else 0)
        news = (flags & ~msg.FADING, self._step, self._fault_count, self.fault, self._leg)
        if news != self._said:
            self._said = news
            self._repeat_us = _FIRST_REPEAT_US
        elif 0 <= ticks_diff(now_us, self._sent_us) < self._repeat_us:
            return
        else:  # news is repeated quickly at first, in case it was lost
            slowest_us = _SWING_HEARTBEAT_US if self._leg else _HEARTBEAT_US
            self._repeat_us = min(2 * self._repeat_us, slowest_us)
        status = self._session.outgoing
        status[msg.AT_FLAGS] = flags
        status[msg.AT_STEP] = self._step
        status[msg.AT_FAULT_COUNT] = self._fault_count
        status[msg.AT_FAULT] = self.fault
        status[msg.AT_LEG] = self._leg
        status[msg.AT_SWING_COUNT] = self._swing_count
        self._session.send(now_us)
        self._sent_us = now_us
