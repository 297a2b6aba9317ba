"""A simulated exoskeleton, with the servo, gyros and microphone that are strapped to it.

Its step time is the paper's. The shapes of its movement and sound are plausible, not measured.
"""

import math
import random
from array import array
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bdbci_core.exo_messages import LEFT, NO_LEG, RIGHT

STEP_US = 2_500_000
TONE_HZ = 2000.0
REST_DEG = 60.0
PRESS_DEG = 90.0
AXIS = 1

# A step: the weight shifts, the trailing shank rolls back, swings and lands; then the tone.
_SWING_FROM_S = 0.9
_SWING_S = 1.2
_SWING_DEG = 50.0
_ROLL_BACK_S = 0.4
_RING_DPS = 15.0
_RING_HZ = 8.0
_RING_DECAY_S = 0.08
_STUCK_DPS = 30.0
_TONE_S = 0.2

_SERVO_DPS = 400.0
_CONTACT_DEG = 85.0
_DEBOUNCE_US = 20_000
_GYRO_DELAY_US = 2_400  # the chip's filter, and the age of its last sample


@dataclass
class ExoFaults:
    """May be changed at any time."""

    button_jammed: bool = False
    tone_silent: bool = False
    swing_never_ends: bool = False
    unplugged_gyro: int = NO_LEG
    frozen_gyro: int = NO_LEG
    speech_rms: float = 0.0  # in counts; the tone's is about 2,100


@dataclass(frozen=True)
class Step:
    """What truly happened, on the rig's clock."""

    leg: int
    start_us: int

    @property
    def swing_start_us(self) -> int:
        return self.start_us + round(_SWING_FROM_S * 1e6)

    @property
    def swing_end_us(self) -> int:
        return self.swing_start_us + round(_SWING_S * 1e6)

    @property
    def end_us(self) -> int:
        return self.start_us + STEP_US


def _turn_dps(time_s: float, length_s: float, angle_deg: float) -> float:
    """The rate of a half-sine turn through `angle_deg`."""
    if not 0 <= time_s < length_s:
        return 0.0
    return angle_deg * math.pi / (2 * length_s) * math.sin(math.pi * time_s / length_s)


class Exoskeleton:
    """Steps with alternate legs, once for each press. `angle` is the servo's command."""

    def __init__(self, faults: ExoFaults, roll_back_deg: float = 12.0) -> None:
        self.faults = faults
        self.angle: float | None = None
        self.steps: list[Step] = []
        self.presses_in_step = 0  # the machine ignores these, and the node must never make one
        self._roll_back_deg = roll_back_deg
        self.horn_deg = REST_DEG
        self._contact_us = 0
        self._time_us = 0
        self._pushed: Step | None = None

    def push_leg(self, leg: int) -> None:
        """Move the legs as in a step, with no press and no tone."""
        self._pushed = Step(leg, self._time_us)

    def advance(self, time_us: int) -> None:
        elapsed_us, self._time_us = time_us - self._time_us, time_us
        if self.angle is not None and self.angle != self.horn_deg:
            reach_deg = _SERVO_DPS * elapsed_us / 1e6
            low_deg, high_deg = self.horn_deg - reach_deg, self.horn_deg + reach_deg
            self.horn_deg = min(max(self.angle, low_deg), high_deg)
        if self.horn_deg < _CONTACT_DEG or self.faults.button_jammed:
            self._contact_us = 0
            return
        if self._contact_us < _DEBOUNCE_US <= self._contact_us + elapsed_us:
            if self.steps and time_us < self.steps[-1].end_us:
                self.presses_in_step += 1
            else:
                self.steps.append(Step(RIGHT if len(self.steps) % 2 else LEFT, time_us))
        self._contact_us += elapsed_us

    def shank_dps(self, leg: int, time_us: int) -> float:
        """Positive forward."""
        rate_dps = self._step_dps(self.steps[-1], leg, time_us) if self.steps else 0.0
        return rate_dps + self._step_dps(self._pushed, leg, time_us) if self._pushed else rate_dps

    def tone_sounds(self, time_us: int) -> bool:
        ends_us = (step.end_us for step in self.steps[-2:])
        sounding = any(0 <= time_us - end_us < _TONE_S * 1e6 for end_us in ends_us)
        return sounding and not self.faults.tone_silent

    def _step_dps(self, step: Step, leg: int, time_us: int) -> float:
        swing_s = (time_us - step.start_us) / 1e6 - _SWING_FROM_S
        if leg == step.leg and self.faults.swing_never_ends and swing_s > _SWING_S / 2:
            return _STUCK_DPS
        landed_s = swing_s - _SWING_S
        if landed_s >= 0:
            ring = math.exp(-landed_s / _RING_DECAY_S) * math.sin(math.tau * _RING_HZ * landed_s)
            return -_RING_DPS * ring * (1.0 if leg == step.leg else 0.25)
        if leg != step.leg:
            return _turn_dps(swing_s, _SWING_S, self._roll_back_deg - _SWING_DEG)
        if swing_s < 0:
            return _turn_dps(swing_s + _ROLL_BACK_S, _ROLL_BACK_S, -self._roll_back_deg)
        return _turn_dps(swing_s, _SWING_S, _SWING_DEG)


class AnkleGyro:
    """Gives what Adafruit's driver would, with noise and a bias."""

    _NOISE_DPS = 0.3
    _LARGEST_BIAS_DPS = 3.0

    def __init__(
        self, machine: Exoskeleton, leg: int, sign: int, now_us: Callable[[], int], seed: int
    ) -> None:
        self._machine = machine
        self._leg = leg
        self._sign = sign
        self._now_us = now_us
        self._rng = random.Random(seed)
        self._bias_dps = self._rng.uniform(-self._LARGEST_BIAS_DPS, self._LARGEST_BIAS_DPS)
        self._reading = (0.0, 0.0, 0.0)

    @property
    def gyro(self) -> tuple[float, float, float]:
        faults = self._machine.faults
        if faults.unplugged_gyro == self._leg:
            raise OSError("the gyro does not acknowledge")
        if faults.frozen_gyro != self._leg:
            shank_dps = self._machine.shank_dps(self._leg, self._now_us() - _GYRO_DELAY_US)
            rate_dps = self._sign * shank_dps + self._rng.gauss(self._bias_dps, self._NOISE_DPS)
            self._reading = (0.0, math.radians(rate_dps), 0.0)
        return self._reading


def speech(time_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """A voice of unit power whose pitch glides and whose second formant crosses the tone."""
    middle_s = float(time_s.mean())
    pitch_hz = 170 + 70 * math.sin(math.tau * 0.9 * middle_s)
    harmonics_hz = np.arange(pitch_hz, 4000, pitch_hz)
    first_hz = 550 + 250 * math.sin(math.tau * 2.3 * middle_s)
    second_hz = 1700 + 600 * math.sin(math.tau * 1.7 * middle_s)
    gains = 1 / (1 + ((harmonics_hz - first_hz) / 90) ** 2)
    gains += 0.5 / (1 + ((harmonics_hz - second_hz) / 120) ** 2)
    gains /= np.sqrt(np.sum(gains**2) / 2)
    return gains @ np.sin(math.tau * np.outer(harmonics_hz, time_s))


class RoomMicrophone:
    """Gives what `audiobusio.PDMIn` would. Like it, `record` takes as long as the sound lasts."""

    sample_rate = 16_000
    _TONE_AMPLITUDE = 3000.0
    _NOISE_RMS = 300.0

    def __init__(self, machine: Exoskeleton, now_us: Callable[[], int], seed: int) -> None:
        self.busy_until_us = 0
        self._machine = machine
        self._now_us = now_us
        self._rng = np.random.default_rng(seed)

    def record(self, destination: "array[int]", destination_length: int) -> int:
        length = destination_length
        start_us = self._now_us()
        self.busy_until_us = start_us + length * 1_000_000 // self.sample_rate
        time_s = start_us / 1e6 + np.arange(length, dtype=np.float64) / self.sample_rate
        sound = self._rng.normal(32768, self._NOISE_RMS, length)
        if self._machine.tone_sounds(start_us):
            sound += self._TONE_AMPLITUDE * np.sin(math.tau * TONE_HZ * time_s)
        if self._machine.faults.speech_rms:
            sound += self._machine.faults.speech_rms * speech(time_s)
        destination[:length] = array("H", np.clip(sound, 0, 65535).astype(np.uint16).tobytes())
        return length
