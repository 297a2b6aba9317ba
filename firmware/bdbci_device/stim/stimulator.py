"""The stimulator as the loop sees it: commands, a fault latch, and a `poll` that never waits."""

from bdbci_core import stim_codes as codes
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.stim_limits import PROBE_PERIOD_US, SURFACE
from bdbci_core.ticks import ticks_add
from bdbci_device.stim.gate import Gate
from bdbci_device.stim.leads import Lead
from bdbci_device.stim.records import Events, LegTotals, Timeline
from bdbci_device.stim.scheduler import Scheduler

if TYPE_CHECKING:
    from bdbci_core.stim_settings import Settings
    from bdbci_device.stim.graded import GradedScheduler
    from bdbci_device.stim.hardware import StimHardware

_TICKS_MAX = const(0x3FFFFFFF)  # a private constant is compiled in, which keeps `poll` cheap
_IDLE_US = const(250_000)  # also the longest that `due_us` is ever ahead


class Stimulator:
    """Each command gives OK or a refusal from `stim_codes`. Call none from an interrupt.

    Only `configure` and `arm` need the heap unlocked; call `poll` with it locked.
    """

    def __init__(self, hardware: "StimHardware") -> None:
        self._hardware = hardware
        self._ticks_us = hardware.ticks_us
        self._gate = Gate(hardware)
        self._scheduler = self._cortical = Scheduler(hardware, self._gate)
        self._graded: GradedScheduler | None = None
        self._leads: list[Lead | None] = [None, None]
        self._wanted_leg = codes.NO_LEG  # waiting for the rest after the last train
        self.state = codes.STATE_DISARMED
        self.fault = codes.OK  # the first one; the loop must not step while there is one
        self.active_leg = codes.NO_LEG  # whose pair carries pulses, probes included
        self.due_us = hardware.ticks_us()  # `poll` has nothing to do until then
        self.events = Events()
        self.totals = (LegTotals(), LegTotals())
        self.access_ohm = [-1, -1]  # as last measured with these settings, or -1
        self.timeline = Timeline()

    def settings(self) -> "Settings | None":
        return self._gate.settings

    def residual_mv(self) -> int:
        """The latest reading."""
        return self._scheduler.residual_mv

    def configure(self, data: "bytes | bytearray | memoryview") -> int:
        """Take settings in their binary form. Refused while checking or armed."""
        refusal = self._gate.load(data)
        if not refusal:
            self.access_ohm = [-1, -1]
        return refusal

    def arm(self, graded: bool = False) -> int:
        """Begin the impedance check, which `poll` takes on to STATE_ARMED or to a fault.

        `graded` is for `set_point`, which needs surface settings; trains need cortical ones.
        """
        if self.fault:
            return codes.REFUSED_FAULTED
        settings = self._gate.settings
        if settings is None:
            return codes.REFUSED_NO_SETTINGS
        if graded != (settings.electrode_kind == SURFACE):
            return codes.REFUSED_WRONG_KIND
        if graded and not self._hardware.has_surface_stage:
            return codes.REFUSED_NO_STAGE  # as the gate would, but before any code is loaded
        if self.state != codes.STATE_DISARMED:
            return codes.OK
        self._graded = None
        if graded:
            from bdbci_device.stim.graded import GradedScheduler

            self._graded = GradedScheduler(self._hardware, self._gate, self.events, settings)
            self._leads = [self._graded.pads, None]
        else:
            self._leads = [
                None if leg is None else Lead(index, leg, settings.area_milli_mm2)
                for index, leg in enumerate(settings.legs)
            ]
        refusal = self._gate.open(codes.STATE_CHECKING)
        if not refusal:
            self._enter(codes.STATE_CHECKING)
        return refusal

    def disarm(self) -> None:
        self._silence(codes.REFUSED_DISARMED)
        if self.state in _LIVE_STATES:
            self._enter(codes.STATE_DISARMED)

    def set_replaying(self, replaying: bool) -> None:
        """While a recording stands in for the amplifier, real hardware stays disarmed."""
        self._gate.set_replaying(replaying)
        if self._gate.state == codes.STATE_DISARMED:
            self.disarm()

    def start_train(self, leg: int) -> int:
        """Start now, or after the rest that follows a train. The other leg's train is ended.

        Asking again for a train under way neither restarts nor lengthens it.
        """
        if self.state != codes.STATE_ARMED:
            return codes.REFUSED_FAULTED if self.fault else codes.REFUSED_DISARMED
        if self._graded:
            return codes.REFUSED_WRONG_KIND
        if not codes.LEFT <= leg <= codes.RIGHT or self._leads[leg] is None:
            return codes.REFUSED_NO_LEG
        if leg == self.active_leg and not self._scheduler.stopping:
            return codes.OK
        self.end_train(1 - leg)
        if self.fault:
            return codes.REFUSED_FAULTED
        self._wanted_leg = leg
        return self._service()

    def set_point(self, number: int, seen_us: int, level: int, is_live: int) -> int:
        """Stimulate at `level`, from 0 to 32767, for the next 300 ms.

        `number` must rise, and `seen_us` is a reading of this clock that the sender has seen. So
        a set-point that is repeated, or was delayed on its way, changes nothing.
        """
        graded = self._graded
        if self.state != codes.STATE_ARMED:
            return codes.REFUSED_FAULTED if self.fault else codes.REFUSED_DISARMED
        if graded is None:
            return codes.REFUSED_WRONG_KIND
        refusal = graded.take(number, seen_us, level, is_live)
        if refusal:
            return refusal
        if not graded.wants_train():
            self.end_train(codes.LEFT)
            return codes.OK
        if graded.lead is None or graded.stopping:
            self._wanted_leg = codes.LEFT
        return self._service()

    def end_train(self, leg: int) -> None:
        """End this leg's train after the pulse under way; the other leg's is left alone."""
        if leg == self._wanted_leg:
            self._wanted_leg = codes.NO_LEG
        if leg == self.active_leg and self.state == codes.STATE_ARMED:
            if self._scheduler.ran_dry():
                self._service()  # which finds out why, and latches it
            self._scheduler.stop(codes.OK)
            self.due_us = self._scheduler.due_us

    def trip(self, fault: int) -> None:
        """Stop after the pulse under way and latch the reason, unless one is latched already."""
        first = not self.fault
        if first:
            self.fault = fault or codes.FAULT_EXCEPTION
            self.state = codes.STATE_FAULTED  # before any call that could raise
        self._silence(self.fault)
        if first:
            self._enter(codes.STATE_FAULTED)

    def clear(self) -> None:
        """For the operator alone. It leaves the stimulator disarmed."""
        if self.fault:
            self.fault = codes.OK
            self._enter(codes.STATE_DISARMED)

    def poll(self) -> None:
        """Call at least every 25 ms during a train or a check, and every minute otherwise."""
        if not 0 < (self.due_us - self._ticks_us()) & _TICKS_MAX <= _IDLE_US:
            self._service()

    def _service(self) -> int:
        try:
            scheduler = self._scheduler
            lead = scheduler.lead
            if lead is not None:
                fault = scheduler.service(lead)
                if fault:
                    self._fail(lead, fault)  # which asks for another turn, to collect what is left
                    return codes.OK
                if scheduler.lead is not None:
                    self.due_us = scheduler.due_us
                    return codes.OK
                self._finish_train(lead)
            return self._tend_idle()
        except BaseException:
            self.trip(codes.FAULT_EXCEPTION)
            raise

    def _tend_idle(self) -> int:
        gate = self._gate
        gate.keep_time()
        now_us = self._ticks_us()
        self.due_us = ticks_add(now_us, gate.rest_us or _IDLE_US)
        if gate.rest_us:
            return codes.OK
        if self._wanted_leg != codes.NO_LEG:
            return self._begin_wanted_train()
        self.timeline.forget_old(now_us)
        if self.state == codes.STATE_CHECKING:
            self._go_on_checking()
        return codes.OK

    def _begin_wanted_train(self) -> int:
        lead, settings = self._leads[self._wanted_leg], self._gate.settings
        assert lead is not None
        assert settings is not None
        self._wanted_leg = codes.NO_LEG
        return self._begin(lead, lead.period_us, settings.longest_train_ms * 1000 // lead.period_us)

    def _go_on_checking(self) -> None:
        self._scheduler = self._graded or self._cortical  # only now is the last one surely idle
        for lead in self._leads:
            if lead is not None and not lead.checked:
                # Wait until the duty limit cannot cut the probes short.
                if self._gate.credit_us(lead.leg) >= lead.probe_pulses * PROBE_PERIOD_US:
                    self._begin(lead, PROBE_PERIOD_US, lead.probe_pulses)
                return
        if self._gate.open(codes.STATE_ARMED):
            self.trip(codes.FAULT_GATE)
        else:
            self._enter(codes.STATE_ARMED)

    def _begin(self, lead: Lead, period_us: int, pulses: int) -> int:
        refusal = self._scheduler.begin(lead, period_us, pulses)
        if refusal:
            self._note(codes.EVENT_REFUSED, lead.leg, refusal, 0)
            if refusal not in _HARMLESS:
                stopped = refusal == codes.REFUSED_STOPPED
                self.trip(codes.FAULT_HARDWARE if stopped else codes.FAULT_GATE)
            return refusal
        self.active_leg = lead.leg
        self.timeline.begin(lead.leg, self._scheduler.first_pulse_us, period_us, pulses)
        return self._service()

    def _finish_train(self, lead: Lead) -> None:
        train = self._scheduler
        self.active_leg = codes.NO_LEG
        self.timeline.set_pulses(train.pulses)
        charge_nc = train.charge_nc(lead)
        totals = self.totals[lead.leg]
        totals.pulses.add(train.pulses)
        totals.charge_nc.add(charge_nc)
        self.events.add(
            codes.EVENT_TRAIN if lead.checked else codes.EVENT_PROBES,
            train.first_pulse_us,
            lead.leg,
            train.cut_by,
            train.pulses,
            train.period_us,
            charge_nc,
            train.peak_residual_mv,
        )
        if lead.checked:
            totals.trains.add(1)
        elif not train.stopping:
            fault = lead.end_stage()
            if fault:
                self._fail(lead, fault)
            elif lead.checked:
                self._note_impedance(lead, codes.OK)

    def _fail(self, lead: Lead, fault: int) -> None:
        checking = self.state == codes.STATE_CHECKING
        self.trip(fault)
        if checking:
            self._note_impedance(lead, fault)

    def _silence(self, reason: int) -> None:
        self._wanted_leg = codes.NO_LEG
        self._gate.close()
        self._scheduler.stop(reason)
        self.due_us = self._ticks_us()

    def _enter(self, state: int) -> None:
        self.state = state
        self.due_us = self._ticks_us()
        self._note(codes.EVENT_STATE, self.active_leg, self.fault, state)

    def _note(self, kind: int, leg: int, code: int, value: int) -> None:
        self.events.add(kind, self._ticks_us(), leg, code, value, 0, 0, 0)

    def _note_impedance(self, lead: Lead, verdict: int) -> None:
        self.access_ohm[lead.leg] = max(0, lead.access_ohm)
        self.events.add(
            codes.EVENT_IMPEDANCE,
            self._ticks_us(),
            lead.leg,
            verdict,
            lead.access_ohm,
            lead.polarisation_mv,
            lead.balancer.mismatch_permille(),
            lead.current_ua,
        )


_LIVE_STATES = (codes.STATE_CHECKING, codes.STATE_ARMED)
_HARMLESS = (codes.REFUSED_DUTY, codes.REFUSED_EXPIRED)
