"""Plays one train at a time, keeping the hardware a burst ahead of the interpreter."""

from array import array

from bdbci_core import stim_codes as codes
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.stim_limits import BURST_PULSES, TICKS_PER_US
from bdbci_core.ticks import ticks_add, ticks_diff
from bdbci_device.stim.hardware import (
    GAP_US,
    QUEUE_BURSTS,
    READING_US,
    REPORT_PULSES,
    REPORT_RESIDUAL_MV,
    REPORT_WORDS,
)

if TYPE_CHECKING:
    from bdbci_device.stim.gate import Gate
    from bdbci_device.stim.hardware import StimHardware
    from bdbci_device.stim.leads import Lead

_BURST_US = const(20_000)  # at least, so the loop may be busy elsewhere for this long
_RETRY_US = const(500)
_REPORT_TIMEOUT_US = const(5000)


class Scheduler:
    def __init__(self, hardware: "StimHardware", gate: "Gate") -> None:
        self._hardware = hardware
        self._gate = gate
        self._report = array("i", [0] * REPORT_WORDS)
        # Of the two bursts in the hardware, by the parity of their place in the train.
        self._first_ticks = [0, 0]
        self._trim_ticks = [0, 0]
        self._pulses = [0, 0]
        self._report_us = [0, 0]
        self._sent = self._collected = self._pulses_left = self._burst_pulses = 0
        self._dry_us = 0
        self.stopping = False
        self.lead: Lead | None = None  # set from the first pulse until the last report
        self.due_us = 0
        self.first_pulse_us = self.period_us = 0
        self.queued_pulses = self.played_pulses = self.charge_nc = 0
        self.residual_mv = self.peak_residual_mv = 0
        self.cut_by = codes.OK

    def begin(self, lead: "Lead", period_us: int, pulses: int) -> int:
        """Queue the first burst only, so that its first pulse is prompt. Gives a refusal or OK."""
        self.period_us = period_us
        self._burst_pulses = min(BURST_PULSES, (_BURST_US + period_us - 1) // period_us)
        self._pulses_left = pulses
        self._sent = self._collected = self.queued_pulses = 0
        lead.balancer.begin_train()
        refusal = self._send(lead)
        if refusal:
            self._gate.end_train()
            return refusal
        self.lead = lead
        self.first_pulse_us = self._gate.burst_start_us
        self.played_pulses = self.charge_nc = self.peak_residual_mv = 0
        self.cut_by = codes.OK
        self.stopping = False
        return codes.OK

    def stop(self, reason: int) -> None:
        """End the train after the pulse under way. `service` must still collect its reports."""
        if self.lead is None or self.stopping:
            return
        self._gate.end_train()
        self.stopping = True
        self._pulses_left = 0
        self.cut_by = reason
        pulse_us = 2 * self.lead.phase_us + GAP_US + READING_US
        self.due_us = ticks_add(self._hardware.ticks_us(), pulse_us)
        self._report_us[0] = self._report_us[1] = self.due_us

    def ran_dry(self) -> bool:
        """Whether the hardware has played all it was given of a train that was to go on."""
        if self.lead is None or not self._pulses_left:
            return False
        return ticks_diff(self._hardware.ticks_us(), self._dry_us) > 0

    def service(self, lead: "Lead", now_us: int) -> int:
        """Collect reports and refill the queue. Gives a fault or OK; clears `lead` at the end."""
        while self._collected < self._sent and self._hardware.collect(self._report):
            fault = self._take_report(lead)
            if fault:
                return fault
        while self._pulses_left and self._sent - self._collected < QUEUE_BURSTS:
            refusal = self._send(lead)
            if refusal == codes.REFUSED_DUTY:
                self._pulses_left = 0
                self.cut_by = refusal
            elif refusal:
                return self._fault_behind(lead, refusal)
        if self._collected == self._sent:
            self._gate.end_train()
            self.lead = None
            return codes.OK
        self.due_us = self._report_us[self._collected & 1]
        late_us = ticks_diff(now_us, self.due_us)
        if late_us > _REPORT_TIMEOUT_US:
            # Count what was never reported as delivered: the totals must not understate.
            while self._collected < self._sent:
                self._count(lead, self._pulses[self._collected & 1])
            return codes.FAULT_HARDWARE
        if late_us >= 0:
            self.due_us = ticks_add(now_us, _RETRY_US)
        return codes.OK

    def _send(self, lead: "Lead") -> int:
        pulses = min(self._burst_pulses, self._pulses_left)
        period_us = self.period_us
        balancer = lead.balancer
        balancer.plan(pulses)
        first = balancer.first_ticks
        second = balancer.second_ticks
        refusal = self._gate.emit(lead.leg, lead.current_ua, period_us, first, second, pulses)
        if refusal:
            return refusal
        slot = self._sent & 1
        self._sent += 1
        self._pulses_left -= pulses
        self.queued_pulses += pulses
        self._first_ticks[slot] = first
        self._trim_ticks[slot] = second - first
        self._pulses[slot] = pulses
        dry_us = self._dry_us = ticks_add(self._gate.burst_start_us, pulses * period_us)
        pulse_us = 2 * lead.phase_us + GAP_US + READING_US
        self._report_us[slot] = ticks_add(dry_us, pulse_us - period_us)
        return codes.OK

    def _take_report(self, lead: "Lead") -> int:
        report = self._report
        slot = self._collected & 1
        pulses = report[REPORT_PULSES]
        self._count(lead, pulses)
        whole = pulses == self._pulses[slot]
        if pulses:
            residual_mv = self.residual_mv = report[REPORT_RESIDUAL_MV]
            if abs(residual_mv) > abs(self.peak_residual_mv):
                self.peak_residual_mv = residual_mv
            fault = codes.OK if lead.checked else lead.measure(report)
            fault = lead.judge(report) or fault
            if fault:
                return fault
            if whole:
                lead.balancer.observe(pulses, self._trim_ticks[slot], residual_mv)
        return codes.OK if whole or self.stopping else codes.FAULT_HARDWARE

    def _count(self, lead: "Lead", pulses: int) -> None:
        pulse_pc = lead.current_ua * self._first_ticks[self._collected & 1] // TICKS_PER_US
        self._collected += 1
        self.played_pulses += pulses
        self.charge_nc += (pulses * pulse_pc + 999) // 1000

    def _fault_behind(self, lead: "Lead", refusal: int) -> int:
        """Why a burst was refused in mid-train."""
        if refusal != codes.REFUSED_STOPPED:
            return codes.FAULT_GATE
        # The hardware may have stopped itself for a reason that is in a report not yet read.
        while self._collected < self._sent and self._hardware.collect(self._report):
            fault = self._take_report(lead)
            if fault:
                return fault
        return codes.FAULT_DEADLINE
