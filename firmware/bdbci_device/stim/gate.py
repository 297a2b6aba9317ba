"""The one way out for current. Nothing else calls `connect`, `set_current` or `queue`.

The gate trusts no caller: it parses the settings itself, and keeps its own account of time.
A surface train begins with a probe, and `grade` must admit each pulse after it.
"""

from bdbci_core import stim_codes as codes
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.stim_limits import (
    BURST_PULSES,
    CORTICAL,
    DAC_STEP_UA,
    DUTY_DIVISOR,
    LEASE_US,
    LIMITS,
    PROBE_PERIOD_US,
    PROBE_PULSES,
    REST_US,
    SKIN_PROBE_UA,
    SURFACE,
    TICKS_PER_US,
    TRIM_DIVISOR,
    period_us,
    ramp_step_ua,
)
from bdbci_core.stim_settings import SettingsError, parse_settings
from bdbci_core.ticks import ticks_diff

if TYPE_CHECKING:
    from bdbci_core.stim_settings import LegSettings, Settings
    from bdbci_device.stim.hardware import StimHardware

_LEAD_IN_US = const(2000)  # from admitting a train to its first pulse, at most


class Gate:
    """Silent until it has settings and has been opened."""

    def __init__(self, hardware: "StimHardware") -> None:
        self._hardware = hardware
        self.settings: Settings | None = None
        self.state = codes.STATE_DISARMED
        self.replaying = False
        self.rest_us = REST_US  # a reset may have cut a train short
        self._most_credit_us = LIMITS[CORTICAL].duty_credit_us
        self._credits_us = [self._most_credit_us, self._most_credit_us]
        self._contact_shared = self._surface = False
        self._lease_us = 0
        self._clock_us = hardware.ticks_us()
        self._leg = codes.NO_LEG
        self._cathode = self._anode = self._current_ua = self._period_us = 0
        self._full_ticks = self._train_left_us = self.burst_start_us = 0
        self._most_ua = self._step_ua = self._graded_left_us = 0
        hardware.stop()

    def load(self, data: "bytes | bytearray | memoryview") -> int:
        """Take new settings. If they are refused, the old ones stay."""
        if self.state != codes.STATE_DISARMED:
            return codes.REFUSED_ARMED
        try:
            self.settings = parse_settings(data)
        except SettingsError as refusal:
            return int(refusal.args[0])
        left, right = self.settings.legs
        self._contact_shared = left is not None and right is not None and _overlap(left, right)
        self._surface = self.settings.electrode_kind == SURFACE
        # Neither the other leg nor another kind of electrode earns a tired pair a fresh allowance.
        spent_us = self._most_credit_us - min(self._credits_us)
        self._most_credit_us = LIMITS[self.settings.electrode_kind].duty_credit_us
        self._credits_us = [self._most_credit_us - spent_us for _ in _LEGS]
        return codes.OK

    def open(self, state: int) -> int:
        """Let probes through (STATE_CHECKING), or trains (STATE_ARMED)."""
        if self.settings is None:
            return codes.REFUSED_NO_SETTINGS
        if self.replaying and self._hardware.is_real:
            return codes.REFUSED_REPLAY
        if self._surface and not self._hardware.has_surface_stage:
            return codes.REFUSED_NO_STAGE
        self.end_train()
        self.state = state
        return codes.OK

    def close(self) -> None:
        self.state = codes.STATE_DISARMED
        self._lease_us = 0
        self.end_train()

    def set_replaying(self, replaying: bool) -> None:
        self.replaying = replaying
        if replaying and self._hardware.is_real:
            self.close()

    def emit(
        self, leg: int, current_ua: int, period: int, first: int, second: int, pulses: int
    ) -> int:
        """Queue a burst, or say why not. `period` is in us; the phases are in ticks.

        The first burst fixes the train's leg, current and period. One DAC code serves both
        phases, so quantising cannot make their charges differ; only the bounded trim can.
        """
        starting = self._leg == codes.NO_LEG
        if starting:
            refusal = self._admit(leg, current_ua, period)
            if refusal:
                return refusal
        elif leg != self._leg or current_ua != self._current_ua or period != self._period_us:
            return codes.REFUSED_BURST
        full = self._full_ticks
        shortest = full - full // TRIM_DIVISOR
        if not (shortest <= first <= full and shortest <= second <= full):
            return codes.REFUSED_IMBALANCE
        if not 1 <= pulses <= BURST_PULSES:
            return codes.REFUSED_BURST
        burst_us = pulses * period
        if burst_us > self._train_left_us:
            return codes.REFUSED_TRAIN_LENGTH
        credits_us = self._credits_us
        if burst_us > credits_us[leg] and burst_us > self.credit_us(leg):
            return codes.REFUSED_DUTY
        credits_us[leg] -= burst_us
        if self._contact_shared:
            credits_us[1 - leg] -= burst_us
        self._train_left_us -= burst_us
        if starting:
            self._leg = leg
            self._hardware.connect(self._cathode, self._anode, current_ua // DAC_STEP_UA, period)
        start_us = self.burst_start_us = self._hardware.queue(first, second, pulses)
        return codes.REFUSED_STOPPED if start_us < 0 else codes.OK

    def renew(self, is_live: int) -> int:
        """A set-point has come: let surface pulses begin for LEASE_US more."""
        if self.state != codes.STATE_ARMED:
            return codes.REFUSED_DISARMED
        if not is_live and self._hardware.is_real:
            return codes.REFUSED_REPLAY
        self.keep_time()
        self._lease_us = LEASE_US - _LEAD_IN_US
        return codes.OK

    def lease_covers_next(self) -> bool:
        """Whether the pulse after the last one queued would begin before the lease runs out."""
        self.keep_time()
        ahead_us = ticks_diff(self.burst_start_us, self._clock_us) + self._period_us
        return max(0, ahead_us) < self._lease_us

    def grade(self, current_ua: int) -> int:
        """Let one more pulse of a surface train through `emit`, at this current."""
        if not self._surface:
            return codes.REFUSED_WRONG_KIND
        if self._leg == codes.NO_LEG or self._train_left_us:
            return codes.REFUSED_BURST
        if self._period_us > self._graded_left_us:
            return codes.REFUSED_TRAIN_LENGTH
        if not DAC_STEP_UA <= current_ua <= self._most_ua:
            return codes.REFUSED_CURRENT
        code = current_ua // DAC_STEP_UA
        if (code - self._current_ua // DAC_STEP_UA) * DAC_STEP_UA > self._step_ua:
            return codes.REFUSED_RAMP
        if not self.lease_covers_next():
            return codes.REFUSED_EXPIRED
        self._graded_left_us -= self._period_us
        self._train_left_us = self._period_us
        self._current_ua = current_ua
        self._hardware.set_current(code)
        return codes.OK

    def end_train(self) -> None:
        self._hardware.stop()
        if self._leg != codes.NO_LEG:
            self._leg = codes.NO_LEG
            self.keep_time()
            self.rest_us = REST_US

    def credit_us(self, leg: int) -> int:
        """How much train the duty limit would allow this leg now."""
        self.keep_time()
        return self._credits_us[leg]

    def keep_time(self) -> None:
        """Count the time that has passed. A gap too long to measure earns nothing."""
        now_us = self._hardware.ticks_us()
        measured_us = ticks_diff(now_us, self._clock_us)
        passed_us = max(0, measured_us)
        self._clock_us = now_us
        self.rest_us = max(0, self.rest_us - passed_us)
        if self._lease_us:
            self._lease_us = max(0, self._lease_us - abs(measured_us))
        earned_us = passed_us // DUTY_DIVISOR
        credits_us = self._credits_us
        credits_us[0] = min(self._most_credit_us, credits_us[0] + earned_us)
        credits_us[1] = min(self._most_credit_us, credits_us[1] + earned_us)

    def _admit(self, leg: int, current_ua: int, period: int) -> int:
        """Judge what holds for a whole train, and note its bounds."""
        settings = self.settings
        if settings is None or self.state not in _OPEN_STATES:
            return codes.REFUSED_DISARMED
        allowed = settings.legs[leg] if leg in _LEGS else None
        if allowed is None:
            return codes.REFUSED_NO_LEG
        if (
            not DAC_STEP_UA
            <= current_ua
            <= (SKIN_PROBE_UA if self._surface else allowed.current_ua)
        ):
            return codes.REFUSED_CURRENT
        probing = self.state == codes.STATE_CHECKING
        if period != (PROBE_PERIOD_US if probing else period_us(allowed.frequency_hz)):
            return codes.REFUSED_FREQUENCY
        self.keep_time()
        if self.rest_us:
            return codes.REFUSED_RESTING
        self._cathode = allowed.cathode
        self._anode = allowed.anode
        self._current_ua = current_ua
        self._period_us = period
        self._full_ticks = allowed.phase_us * TICKS_PER_US
        longest_us = settings.longest_train_ms * 1000
        self._train_left_us = PROBE_PULSES * PROBE_PERIOD_US if probing else longest_us
        if self._surface:
            if not probing and not self._lease_us:
                return codes.REFUSED_EXPIRED
            self._most_ua = allowed.current_ua
            self._step_ua = ramp_step_ua(settings.ramp_ma_per_s, period)
            self._graded_left_us = 0 if probing else longest_us - period
            self._train_left_us = period
        return codes.OK


_LEGS = (codes.LEFT, codes.RIGHT)
_OPEN_STATES = (codes.STATE_CHECKING, codes.STATE_ARMED)


def _overlap(left: "LegSettings", right: "LegSettings") -> bool:
    outputs = (right.cathode, right.anode)
    return left.cathode in outputs or left.anode in outputs
