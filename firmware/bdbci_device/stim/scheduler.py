"""Plays one train at a time, keeping the hardware a burst ahead of the interpreter.

What runs for each burst, here and in what it calls, avoids built-in functions and keeps its
callees as attributes: MicroPython finds a built-in or a method only after a whole table has missed.
"""

from array import array

from bdbci_core import stim_codes as codes
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.stim_codes import OK
from bdbci_core.stim_limits import BURST_PULSES, TICKS_PER_US
from bdbci_core.ticks import ticks_add, ticks_diff
from bdbci_device.stim.hardware import GAP_US, READING_US, REPORT_WORDS

if TYPE_CHECKING:
    from bdbci_device.stim.gate import Gate
    from bdbci_device.stim.hardware import StimHardware
    from bdbci_device.stim.leads import Lead

_BURST_US = const(30_000)  # at least, so the loop may be busy elsewhere for nearly this long
_RETRY_US = const(500)
_REPORT_TIMEOUT_US = const(5000)

# What is remembered of each of the two bursts in the hardware.
_PULSES = const(0)
_FIRST_TICKS = const(1)
_TRIM_TICKS = const(2)
_REPORT_US = const(3)


class Scheduler:
    def __init__(self, hardware: "StimHardware", gate: "Gate") -> None:
        self._hardware = hardware
        self._gate = gate
        self._collect = hardware.collect
        self._emit = gate.emit
        self._report = array("i", [0] * REPORT_WORDS)
        self._bursts = ([0, 0, 0, 0], [0, 0, 0, 0])  # by the parity of their place in the train
        self._sent = self._collected = self._burst_pulses = self._pulse_us = 0
        self._pulses_left = 0
        self.lead: Lead | None = None  # set from the first pulse until the last report
        self.stopping = False
        self.cut_by = OK
        self.due_us = self.first_pulse_us = self.period_us = 0
        # Counted when queued, and taken back only on a report: the totals never understate.
        self.pulses = self._first_phase_ticks = 0
        self.residual_mv = self.peak_residual_mv = 0

    def begin(self, lead: "Lead", period_us: int, pulses: int) -> int:
        """Queue the first burst; `service` must follow at once. Gives a refusal or OK."""
        self.period_us = period_us
        self._burst_pulses = min(BURST_PULSES, (_BURST_US + period_us - 1) // period_us)
        self._pulse_us = 2 * lead.phase_us + GAP_US + READING_US
        self._pulses_left = pulses
        self._sent = self._collected = self.pulses = self._first_phase_ticks = 0
        lead.balancer.begin_train()
        refusal = self._send(lead)
        if refusal:
            self._gate.end_train()
            return refusal
        self.lead = lead
        self.first_pulse_us = self._gate.burst_start_us
        self.peak_residual_mv = 0
        self.cut_by = OK
        self.stopping = False
        return OK

    def stop(self, reason: int) -> None:
        """End the train after the pulse under way. `service` must still collect its reports."""
        if self.lead is None or self.stopping:
            return
        self._gate.end_train()
        self.stopping = True
        self._pulses_left = 0
        self.cut_by = reason
        self.due_us = ticks_add(self._hardware.ticks_us(), self._pulse_us)
        self._bursts[0][_REPORT_US] = self._bursts[1][_REPORT_US] = self.due_us

    def ran_dry(self) -> bool:
        """Whether the hardware has played all it was given of a train that was to go on."""
        if self.lead is None or not self._pulses_left:
            return False
        played_us = ticks_diff(self._hardware.ticks_us(), self.first_pulse_us)
        return played_us > self.pulses * self.period_us

    def charge_nc(self, lead: "Lead") -> int:
        """Of the train's first phases, rounded up. In two parts, as the product is too wide."""
        ticks, per_nc = self._first_phase_ticks, 1000 * TICKS_PER_US
        return ticks // per_nc * lead.current_ua - (-(ticks % per_nc) * lead.current_ua // per_nc)

    def service(self, lead: "Lead") -> int:
        """Take a report and refill the queue. Gives a fault or OK; clears `lead` at the end."""
        reported = self._collected < self._sent and self._collect(self._report)
        if reported:
            fault = self._take_report(lead)
            if fault:
                return fault
        if self._pulses_left and self._sent - self._collected < 2:
            refusal = self._send(lead)
            if refusal:
                fault = self._fault_behind(lead, refusal)
                if fault:
                    return fault
        collected = self._collected
        if collected == self._sent:
            self._gate.end_train()
            self.lead = None
            return OK
        self.due_us = self._bursts[collected & 1][_REPORT_US]
        return OK if reported else self._await_report()

    def _await_report(self) -> int:
        now_us = self._hardware.ticks_us()
        late_us = ticks_diff(now_us, self.due_us)
        if late_us <= _REPORT_TIMEOUT_US:
            if late_us >= 0:
                self.due_us = ticks_add(now_us, _RETRY_US)
            return OK
        if self._collect(self._report):  # it came while something else held the processor
            assert self.lead is not None
            return self._take_report(self.lead)
        self._collected = self._sent
        return codes.FAULT_HARDWARE

    def _send(self, lead: "Lead") -> int:
        pulses = self._burst_pulses
        left = self._pulses_left
        if pulses > left:
            pulses = left
        period_us = self.period_us
        balancer = lead.balancer
        first = balancer.plan(pulses)
        second = balancer.second_ticks
        refusal = self._emit(lead.leg, lead.current_ua, period_us, first, second, pulses)
        if refusal:
            return refusal
        burst = self._bursts[self._sent & 1]
        self._sent += 1
        self._pulses_left = left - pulses
        self.pulses += pulses
        self._first_phase_ticks += pulses * first
        burst[_PULSES] = pulses
        burst[_FIRST_TICKS] = first
        burst[_TRIM_TICKS] = second - first
        length_us = (pulses - 1) * period_us + self._pulse_us
        burst[_REPORT_US] = ticks_add(self._gate.burst_start_us, length_us)
        return refusal

    def _take_report(self, lead: "Lead") -> int:
        pulses, saturated, drive_mv, current_ua, gap_mv, residual_mv = self._report
        burst = self._bursts[self._collected & 1]
        self._collected += 1
        missing = burst[_PULSES] - pulses
        if missing:
            self.pulses -= missing
            self._first_phase_ticks -= missing * burst[_FIRST_TICKS]
        if pulses:
            self.residual_mv = residual_mv
            peak_mv = self.peak_residual_mv
            if residual_mv * residual_mv > peak_mv * peak_mv:
                self.peak_residual_mv = residual_mv
            fault = lead.judge(saturated, drive_mv, current_ua, gap_mv, residual_mv)
            if fault:
                return fault
        if missing:
            return OK if self.stopping else codes.FAULT_HARDWARE
        lead.balancer.observe(pulses, burst[_TRIM_TICKS], residual_mv)
        return OK

    def _fault_behind(self, lead: "Lead", refusal: int) -> int:
        """What a refusal in mid-train means. The duty limit only lets the train run out."""
        if refusal == codes.REFUSED_DUTY:
            self._pulses_left = 0
            self.cut_by = refusal
            return OK
        if refusal != codes.REFUSED_STOPPED:
            return codes.FAULT_GATE
        # The hardware may have stopped itself for a reason that is in a report not yet read.
        while self._collected < self._sent and self._collect(self._report):
            fault = self._take_report(lead)
            if fault:
                return fault
        return codes.FAULT_DEADLINE
