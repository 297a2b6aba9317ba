"""A paralysed wrist that flexes against an elastic band when stimulated, and tires.

Each pulse recruits a share of the muscle and adds a twitch; the joint follows with a lag. The
values are assumed, so that it tires within minutes as in Friedenberg et al. 2017. It predicts
nothing about a person.
"""

import math

from bdbci.device.events import Pulse
from bdbci.stimulation.curve import REST_DEG

_THRESHOLD_UC, _SATURATION_UC = 2.0, 10.0  # 4 and 20 mA at 500 us
_TWITCH_S, _JOINT_S = 0.1, 0.1
_FUSING_PERIOD_S = 0.05  # Pulses this far apart hold all that they recruit.
_FRESH_REACH_DEG, _STOP_DEG = 150.0, 140.0  # beyond rest if nothing were in the way; the end stop
_LEAST_FITNESS = 0.6
_TIRING_S, _RECOVERY_S = 60.0, 900.0  # in full contraction, and at rest
_STEP_S = 0.01


class Wrist:
    def __init__(self) -> None:
        self.time_s = 0.0
        self.fitness = 1.0
        self._activation = self._flexion_deg = 0.0

    def stimulate(self, pulse: Pulse) -> None:
        """By the current that was measured to flow. A pulse told of late has decayed since."""
        self._advance(pulse.time_s)
        charge_uc = pulse.measured_ua * pulse.phase_us / 1e6
        reach = min(max((charge_uc - _THRESHOLD_UC) / (_SATURATION_UC - _THRESHOLD_UC), 0.0), 1.0)
        twitch = reach**2 * (3 - 2 * reach) * _FUSING_PERIOD_S / _TWITCH_S
        self._activation += twitch * math.exp(min(pulse.time_s - self.time_s, 0.0) / _TWITCH_S)

    def angle_deg(self, time_s: float) -> float:
        self._advance(time_s)
        return min(REST_DEG + self._flexion_deg, _STOP_DEG)

    def rest(self, duration_s: float) -> None:
        self._advance(self.time_s + duration_s)

    def restart_clock(self) -> None:
        """For a run whose time begins at 0."""
        self.time_s = 0.0

    def _advance(self, time_s: float) -> None:
        while (step_s := min(time_s - self.time_s, _STEP_S)) > 1e-9:
            self.time_s += step_s
            fall = -math.expm1(-step_s / _TWITCH_S)
            effort = self._activation * fall * _TWITCH_S / step_s  # its mean over the step
            self._activation *= 1 - fall
            pull_deg = _FRESH_REACH_DEG * self.fitness * effort
            self._flexion_deg -= (pull_deg - self._flexion_deg) * math.expm1(-step_s / _JOINT_S)
            tiring = effort * (self.fitness - _LEAST_FITNESS) / _TIRING_S
            self.fitness += step_s * ((1 - self.fitness) / _RECOVERY_S - tiring)
