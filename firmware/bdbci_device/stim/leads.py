"""What the readings say of a pair: the check before arming, and the watch on every burst."""

from bdbci_core import stim_codes as codes
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.stim_codes import OK
from bdbci_core.stim_limits import DAC_STEP_UA, PROBE_PULSES, period_us
from bdbci_device import heap
from bdbci_device.stim.balancer import Balancer

if TYPE_CHECKING:
    from bdbci_core.stim_settings import LegSettings
    from bdbci_device.stim.leakage import LeakTest

_MOST_RESIDUAL_MV = const(50)
_OPEN_KOHM = const(20)
_SHORTED_OHM = const(100)
_MOST_POLARISATION_MV = const(1200)  # 0.6 V a contact, where platinum starts to split water
_POLARISATION_SLACK_MV = const(100)  # so that a pair which passed its check is not tripped by noise
_NOISE_MV = const(16)  # five standard deviations of the difference of two readings
_MOST_NF_PER_MILLI_MM2 = const(5)  # two contacts of 1000 uF/cm2 in series
_MOST_LEAK_NA = const(100)
_FASTEST_LEAK_PER_S = const(4)  # that is thought possible: twice that of the leakiest model
_UNSEEN_MV = const(4)  # of the mean: the sensor's offset, and the start of a train

# The probes' currents, in 32nds of the setting. An unknown mismatch meets an eighth of the charge,
# and is known well enough before each doubling to keep the residual within its limit. The last
# stays short of the setting, so that a strong phase trimmed too little is still within the limits.
_STAGES = (4, 8, 16, 31)
_WHOLE = const(32)
_RAMP_PULSES = const(4)


class Lead:
    """One leg's pair, from its first probe until the stimulator is disarmed."""

    def __init__(self, leg: int, settings: "LegSettings", area_milli_mm2: int) -> None:
        self.leg = leg
        self.period_us = period_us(settings.frequency_hz)
        self.phase_us = settings.phase_us
        self.balancer = Balancer(settings.phase_us)
        self.checked = False
        self._leak_test: LeakTest | None = None
        self.access_ohm = self.polarisation_mv = 0
        self._full_ua = settings.current_ua
        charge_pc = settings.current_ua * settings.phase_us
        self._least_polarisation_mv = charge_pc // (area_milli_mm2 * _MOST_NF_PER_MILLI_MM2)
        self._shorted_mv = 0
        self._least_swing_mv = -_MOST_POLARISATION_MV
        self._begin_stage(0)

    def judge(
        self, saturated: int, drive_mv: int, flowed_ua: int, gap_mv: int, residual_mv: int
    ) -> int:
        """The fault that one report shows, or OK. A probe's report also joins the averages."""
        if not saturated:
            flowed_ua = self.current_ua  # which is known better than it can be measured
        will_polarise = not self.checked and self._measure(drive_mv, flowed_ua, gap_mv)
        if drive_mv > _OPEN_KOHM * flowed_ua:
            return codes.FAULT_OPEN_LEAD
        if saturated:
            return codes.FAULT_COMPLIANCE
        if drive_mv < self._shorted_mv:
            return codes.FAULT_SHORTED_LEAD
        swing_mv = residual_mv - gap_mv
        if will_polarise or swing_mv > _MOST_POLARISATION_MV + _POLARISATION_SLACK_MV:
            return codes.FAULT_POLARISATION
        if not -_MOST_RESIDUAL_MV <= residual_mv <= _MOST_RESIDUAL_MV:
            return codes.FAULT_RESIDUAL
        # A sensor that has stuck would otherwise steer the balancer into a direct current.
        return codes.FAULT_SENSING if swing_mv < self._least_swing_mv else OK

    def wiring_fault(self, saturated: int, drive_mv: int, flowed_ua: int) -> int:
        """The first tests of `judge`, for a current that changes from pulse to pulse."""
        if drive_mv > _OPEN_KOHM * (flowed_ua if saturated else self.current_ua):
            return codes.FAULT_OPEN_LEAD
        if saturated:
            return codes.FAULT_COMPLIANCE
        return codes.FAULT_SHORTED_LEAD if drive_mv < self.current_ua * _SHORTED_OHM // 1000 else OK

    def _measure(self, drive_mv: int, flowed_ua: int, gap_mv: int) -> bool:
        """Gives whether the set current would, beyond doubt, polarise the pair too far."""
        self._probes += 1
        self._polarisation_sum_mv += self.balancer.residual_mv() - gap_mv
        self._ohmic_sum_mv += drive_mv + gap_mv
        polarisation_mv = self._polarisation_sum_mv // self._probes
        self.balancer.set_polarisation(polarisation_mv)
        self.polarisation_mv = polarisation_mv * self._full_ua // self.current_ua
        self.access_ohm = self._ohmic_sum_mv // self._probes * 1000 // max(flowed_ua, 1)
        least_mv = polarisation_mv - _NOISE_MV
        return least_mv * self._full_ua > _MOST_POLARISATION_MV * self.current_ua

    def end_stage(self) -> int:
        """After a train of probes: go on to the next current, or give the verdict."""
        if self._stage + 1 < len(_STAGES):
            self._begin_stage(self._stage + 1)
            return OK
        if self.access_ohm < _SHORTED_OHM:
            return codes.FAULT_SHORTED_LEAD
        if self.polarisation_mv > _MOST_POLARISATION_MV:
            return codes.FAULT_POLARISATION
        if self.polarisation_mv + _NOISE_MV // 2 < self._least_polarisation_mv:
            return codes.FAULT_SENSING
        held_nc = self._held_charge_nc()
        if self._leak_test:
            if not self._leak_test.end_train():
                return OK
            self.balancer = self._leak_test.balancer
            if self._leak_test.leak_na(held_nc) > _MOST_LEAK_NA:
                return codes.FAULT_LEAKAGE
        elif held_nc * _FASTEST_LEAK_PER_S > _MOST_LEAK_NA:
            self._begin_leak_test()
            return OK
        self.current_ua = self._full_ua // DAC_STEP_UA * DAC_STEP_UA
        self._shorted_mv = self.current_ua * _SHORTED_OHM // 1000
        self._least_swing_mv = self.polarisation_mv // 2 - 2 * _NOISE_MV
        self.balancer.set_polarisation(self.polarisation_mv)
        self.balancer.centre(self.polarisation_mv, self.period_us)
        self.checked = True
        return OK

    def _held_charge_nc(self) -> int:
        """The pair's mean charge in a train, which is what drives a direct current."""
        mean_mv = self.balancer.centre(self.polarisation_mv, self.period_us)
        if not mean_mv:
            return 0
        return (
            (mean_mv + _UNSEEN_MV) * (self._full_ua * self.phase_us // 1000) // self.polarisation_mv
        )

    def _begin_leak_test(self) -> None:
        """Few pairs need it, so it is loaded only now, while no pulse waits for the processor."""
        heap.unlock()
        try:
            from bdbci_device.stim.leakage import LeakTest

            self._leak_test = LeakTest(self.phase_us, self.balancer, self.polarisation_mv)
        finally:
            heap.lock()
        self.balancer = self._leak_test

    def _begin_stage(self, stage: int) -> None:
        self._stage = stage
        self.current_ua = self._full_ua * _STAGES[stage] // (_WHOLE * DAC_STEP_UA) * DAC_STEP_UA
        self.probe_pulses = _RAMP_PULSES if stage + 1 < len(_STAGES) else PROBE_PULSES
        self._probes = self._polarisation_sum_mv = self._ohmic_sum_mv = 0
        self.balancer.begin_probes()
