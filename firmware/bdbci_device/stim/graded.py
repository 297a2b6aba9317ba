"""Surface stimulation that follows set-points. It is imported only when that job is armed."""

from array import array

from bdbci_core import kernel_ids
from bdbci_core import stim_codes as codes
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.runner import kernel_module
from bdbci_core.stim_codes import OK
from bdbci_core.stim_limits import DAC_STEP_UA, LEASE_US, SKIN_PROBE_UA, ramp_step_ua
from bdbci_core.ticks import ticks_diff
from bdbci_device.stim.balancer import Balancer
from bdbci_device.stim.leads import Lead
from bdbci_device.stim.scheduler import Scheduler

if TYPE_CHECKING:
    from bdbci_core.stim_settings import LegSettings, Settings
    from bdbci_device.stim.gate import Gate
    from bdbci_device.stim.hardware import StimHardware
    from bdbci_device.stim.records import Events

_LEAST_LEVEL = const(2048)  # as in c/setpoint.c
_MOST_LEVEL = const(32767)
_PROBES = const(4)
_LEAST_GAP_MV = const(100)  # so that noise and mismatch together stay far under a third of it


class _EqualPhases(Balancer):
    """Skin discharges itself between pulses, so its residual holds nothing to steer by."""

    def plan(self, pulses: int) -> int:
        return self._full_ticks

    def observe(self, pulses: int, trim_ticks: int, residual_mv: int) -> None:
        pass


class SkinLead(Lead):
    """A pair of pads, which must look like skin at every pulse.

    Skin loses its charge within a millisecond, so the second phase leaves it charged the other
    way. Metal in tissue keeps its charge for seconds, whatever its area, so the second phase
    brings it back to about zero. Each probe is a train of its own, or mismatch would add up.
    """

    def __init__(self, settings: "LegSettings", area_milli_mm2: int) -> None:
        super().__init__(codes.LEFT, settings, area_milli_mm2)
        self.balancer = _EqualPhases(settings.phase_us)
        self.current_ua = SKIN_PROBE_UA
        self.probe_pulses = 1

    def judge(
        self, saturated: int, drive_mv: int, flowed_ua: int, gap_mv: int, residual_mv: int
    ) -> int:
        if not self.checked:
            self.access_ohm = (drive_mv + gap_mv) * 1000 // self.current_ua
            self.polarisation_mv = -gap_mv
        fault = self.wiring_fault(saturated, drive_mv, flowed_ua)
        if fault:
            return fault
        like_skin = -gap_mv >= _LEAST_GAP_MV and 3 * residual_mv >= -gap_mv
        return OK if like_skin else codes.FAULT_NOT_SKIN

    def end_stage(self) -> int:
        self._probes += 1
        self.checked = self._probes == _PROBES
        return OK


class GradedScheduler(Scheduler):
    """Gives each pulse the current that the newest set-point asks for, and logs it."""

    def __init__(
        self, hardware: "StimHardware", gate: "Gate", events: "Events", settings: "Settings"
    ) -> None:
        super().__init__(hardware, gate)
        pair = settings.legs[codes.LEFT]
        assert pair is not None
        self.pads = SkinLead(pair, settings.area_milli_mm2)
        step_ua = ramp_step_ua(settings.ramp_ma_per_s, self.pads.period_us)
        self._params = array("i", (step_ua,) + settings.curve_ua)
        self._run = kernel_module(kernel_ids.SETPOINT, memoryview(self._params)).run
        self._ramp = array("i", [0])
        self._level = array("h", [0])
        self._decision = array("i", [0] * kernel_ids.DECISION_WORDS)
        self._events = events
        self._number = -1
        self._spent = False
        self._queued = ([0, 0, 0], [0, 0, 0])  # time, current and level, by the pulse's parity
        self._charge_nc = 0

    def take(self, number: int, seen_us: int, level: int, is_live: int) -> int:
        """Make this the newest set-point, or say why it is ignored."""
        if not 0 <= level <= _MOST_LEVEL:
            return codes.REFUSED_LEVEL
        age_us = ticks_diff(self._hardware.ticks_us(), seen_us)
        if number <= self._number or not 0 <= age_us <= LEASE_US:
            return codes.REFUSED_STALE
        self._number = number
        if level < _LEAST_LEVEL:
            self._spent = False
        elif self._spent:
            return codes.REFUSED_SPENT
        refusal = self._gate.renew(is_live)
        if not refusal:
            self._level[0] = level
        return refusal

    def wants_train(self) -> bool:
        return self._level[0] >= _LEAST_LEVEL

    def begin(self, lead: "Lead", period_us: int, pulses: int) -> int:
        self._charge_nc = self._ramp[0] = 0
        refusal = super().begin(lead, period_us, pulses)
        self._spent = refusal == codes.REFUSED_DUTY
        return refusal

    def charge_nc(self, lead: "Lead") -> int:
        return self._charge_nc

    def _send(self, lead: "Lead") -> int:
        if self._sent:
            refusal = self._grade(lead)
            if refusal:
                return refusal
        else:
            lead.current_ua = SKIN_PROBE_UA
        queued = self._queued[self._sent & 1]
        refusal = super()._send(lead)
        if not refusal:
            queued[0] = self._gate.burst_start_us
            queued[1] = lead.current_ua
            queued[2] = self._level[0]
            self._charge_nc += _pulse_nc(lead)
            self.cut_by = OK
            if lead.checked and not self._pulses_left:
                self.cut_by = codes.REFUSED_SPENT
                self._spent = True
        return refusal

    def _grade(self, lead: "Lead") -> int:
        if not self._gate.lease_covers_next():  # asked first, since the kernel's ramp moves on
            return codes.REFUSED_EXPIRED
        decision = self._decision
        self._run(kernel_ids.SETPOINT, self._params, self._ramp, self._level, decision, 0)
        wanted_ua = decision[kernel_ids.EVIDENCE]
        # Rounding down after the ramp could make one step larger than the ramp allows.
        self._ramp[0] = wanted_ua = wanted_ua // DAC_STEP_UA * DAC_STEP_UA
        lead.current_ua = max(wanted_ua, SKIN_PROBE_UA)
        return self._gate.grade(lead.current_ua)

    def _take_report(self, lead: "Lead") -> int:
        start_us, lead.current_ua, level = self._queued[self._collected & 1]
        report = self._report
        if not report[0]:
            self._charge_nc -= _pulse_nc(lead)
        elif lead.checked:
            self._events.add(
                codes.EVENT_PULSE,
                start_us,
                lead.leg,
                OK,
                lead.current_ua,
                report[3],
                lead.phase_us,
                level,
            )
        return super()._take_report(lead)

    def _fault_behind(self, lead: "Lead", refusal: int) -> int:
        """Without a set-point the queue runs out; one that comes before then keeps it going."""
        if refusal == codes.REFUSED_EXPIRED:
            self.cut_by = refusal
            return OK
        self._spent = True
        return super()._fault_behind(lead, refusal)


def _pulse_nc(lead: "Lead") -> int:
    return -(-lead.current_ua * lead.phase_us // 1000)
