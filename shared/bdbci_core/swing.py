"""The causal swing detector that the exoskeleton node and `bdbci gait` both run.

The input is the angular velocity of a foot or shank about the side-to-side axis. A swing is one
forward rotation. No decision uses a later sample, and none is back-dated.
"""

NOTHING = 0
ONSET = 1
END = 2

_LONGEST_GAP_S = 0.5  # after a longer gap in the samples, what the leg did is unknown
_LONGEST_SWING_S = 4.0

# A leg that has just rolled back to push off is about to swing, so a small rate is believed.
_PUSH_OFF_DPS = 12.0
_PUSH_OFF_DEG = 4.0
_PUSH_OFF_MEMORY_S = 0.15
# A foot's push-off builds to a sharp peak, and the toe leaves the ground as that collapses.
_TOE_OFF_DPS = 60.0
_TOE_OFF_DEG = 15.0
_TOE_OFF_PEAK_OVER_MEAN = 1.8
_TOE_OFF_FRACTION = 0.35
_TOE_OFF_GRACE_S = 0.2
# In a slow walk with no push-off, a fraction of the last swing's peak is believed.
_WALKING_FRACTION = 0.1
_WALKING_DEG = 18.0
_WALKING_SWING_S = 0.6
# Soon after a swing, a movement that is feeble beside it is a shuffle.
_SHUFFLE_FRACTION = 0.15
_LAST_SWING_MEMORY_S = 8.0
# From standing, the leg must turn further than it does in a shift of weight.
_STANDING_DPS = 10.0
_STANDING_DEG = 5.0
_BRISK_DPS = 60.0  # unless it is this fast
_BRISK_DEG = 1.0

_END_FRACTION = 0.04
_END_HOLD_S = 0.03
_SMALLEST_SWING_DEG = 5.0
# A foot rings after it lands, for a time that grows with the length of its swing.
_LANDING_FRACTION = 0.7
_LANDING_LEAST_S = 0.2
_LANDED_QUIET_S = 0.2
_WHOLE_DEG = 40.0
_MOST_STRETCH = 3.0

_STILL_WINDOW_S = 0.3
_STILL_SMOOTHING_S = 0.05
_STILL_WITHIN_DPS = 2.0  # or, for a noisy gyro, its jitter from sample to sample
_NOISY_STILL_WITHIN_DPS = 8.0
_LARGEST_BIAS_DPS = 25.0
_BIAS_STEP_DPS = 2.0
_BIAS_AT_START_S = 0.8  # longer than a sway dwells at one rate
_BIAS_RELEARN_S = 5.0  # longer than any stance
_LEAST_FLOOR_DPS = 1.5
_UNMEASURED_FLOOR_DPS = 15.0
_FLOOR_SDS = 4.0

_LOBE_DPS = 8.0
_LOBE_DEG = 10.0
_FULL_TURN = 0.6  # mean over peak rate; a half sine's is 0.64
_LOBES_TO_DECIDE = 3
_EVIDENCE_RATIO = 1.3


class _Baseline:
    """The gyro's bias, and the floor under which a rate may be noise, learned while still."""

    def __init__(self) -> None:
        self.bias_dps = 0.0
        self.floor_dps = _LARGEST_BIAS_DPS
        self._noise_dps = -1.0  # not yet measured
        self._needs_still_s = _BIAS_AT_START_S
        self._smooth_dps = self._previous_dps = self._jitter_dps = 0.0
        self._still_s = 0.0
        self._restart()

    def update(self, rate_dps: float, dt_s: float) -> None:
        smooth = self._smooth_dps
        smooth += (rate_dps - smooth) * dt_s / (dt_s + _STILL_SMOOTHING_S)
        self._smooth_dps = smooth
        self._jitter_dps += (abs(rate_dps - self._previous_dps) - self._jitter_dps) / 16
        self._previous_dps = rate_dps
        moved_dps = abs(smooth - self._centre_dps)
        if moved_dps > _STILL_WITHIN_DPS and moved_dps > min(
            self._jitter_dps, _NOISY_STILL_WITHIN_DPS
        ):
            if self._noise_dps < 0 and abs(smooth) > _LARGEST_BIAS_DPS:  # already walking
                self._needs_still_s = _BIAS_RELEARN_S
                self.floor_dps = _UNMEASURED_FLOOR_DPS
            self._still_s = 0.0
            self._restart()
            return
        offset = rate_dps - self._centre_dps
        self._count += 1
        self._sum += offset
        self._squares += offset * offset
        self._window_s += dt_s
        if self._window_s >= _STILL_WINDOW_S and self._count >= 8:
            self._still_s += self._window_s
            self._learn()
            self._restart()

    def _restart(self) -> None:
        self._centre_dps = self._smooth_dps
        self._count = 0
        self._sum = self._squares = self._window_s = 0.0

    def _learn(self) -> None:
        mean = self._sum / self._count
        noise_dps = max(0.0, self._squares / self._count - mean * mean) ** 0.5
        mean += self._centre_dps
        if abs(mean) > _LARGEST_BIAS_DPS:
            return
        # A shank in a slow stance turns steadily too, and must not be taken for a bias.
        agrees = abs(mean - self.bias_dps) < _BIAS_STEP_DPS
        if agrees and self._noise_dps >= 0:
            self.bias_dps += (mean - self.bias_dps) / 8
            self._noise_dps += (noise_dps - self._noise_dps) / 8
        elif agrees or self._still_s > self._needs_still_s:
            self.bias_dps = mean
            self._noise_dps = noise_dps
            self._needs_still_s = _BIAS_RELEARN_S
        else:
            return
        self.floor_dps = max(_LEAST_FLOOR_DPS, _FLOOR_SDS * self._noise_dps)


class Mounting:
    """Learns which sign of the rate is forward.

    A leg swings forward in one quick turn. A shank comes back more slowly, and a foot in two
    smaller, pointed turns. So a turn counts for its direction by its size, speed and fullness.
    """

    def __init__(self) -> None:
        self._baseline = _Baseline()
        self._evidence = [0.0, 0.0]  # negative, positive
        self._agreeing = 0  # forward turns since the likely sign last changed
        self._angle_deg = self._lobe_s = self._peak_dps = 0.0

    def update(self, rate_dps: float, dt_s: float) -> None:
        if dt_s > _LONGEST_GAP_S:
            self._angle_deg = self._lobe_s = self._peak_dps = 0.0
            return
        self._baseline.update(rate_dps, dt_s)
        rate_dps -= self._baseline.bias_dps
        turning = abs(rate_dps) > _LOBE_DPS
        if not turning or rate_dps * self._angle_deg < 0:
            if abs(self._angle_deg) >= _LOBE_DEG:
                self._weigh_turn()
            self._angle_deg = self._lobe_s = self._peak_dps = 0.0
        if turning:
            self._angle_deg += rate_dps * dt_s
            self._lobe_s += dt_s
            self._peak_dps = max(self._peak_dps, abs(rate_dps))

    def likely_sign(self) -> int:
        """1 or -1; 0 if the leg has not moved, or has moved alike in both directions."""
        negative, positive = self._evidence
        if positive > _EVIDENCE_RATIO * negative:
            return 1
        return -1 if negative > _EVIDENCE_RATIO * positive else 0

    def sure_sign(self) -> int:
        """`likely_sign` once three swings agree, else 0."""
        return self.likely_sign() if self._agreeing >= _LOBES_TO_DECIDE else 0

    def _weigh_turn(self) -> None:
        before = self.likely_sign()
        mean_dps = abs(self._angle_deg) / self._lobe_s
        fullness = min(_FULL_TURN, mean_dps / self._peak_dps)
        weight = self._angle_deg**4 * mean_dps * fullness**1.5
        self._evidence[int(self._angle_deg > 0)] += weight
        sign = self.likely_sign()
        if sign != before:
            self._agreeing = 0
        if sign * self._angle_deg > 0:
            self._agreeing += 1


class _PushOff:
    """The backward turn that comes just before a swing."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.angle_deg = 0.0
        self.peak_dps = self._length_s = self._build_up_s = self._since_s = 0.0
        self._pointed = False

    def update(self, forward_dps: float, dt_s: float) -> None:
        if forward_dps > -_PUSH_OFF_DPS:
            self._since_s += dt_s
            self.angle_deg -= max(0.0, forward_dps) * dt_s  # so that a tremor does not add up
            if self._since_s > _PUSH_OFF_MEMORY_S or self.angle_deg <= 0:
                self.forget()
            return
        self._since_s = 0.0
        self._length_s += dt_s
        self.angle_deg -= forward_dps * dt_s
        if -forward_dps > self.peak_dps:
            self.peak_dps = -forward_dps
            self._build_up_s = self._length_s
            mean_dps = self.angle_deg / self._length_s
            self._pointed = self.peak_dps > max(_TOE_OFF_DPS, _TOE_OFF_PEAK_OVER_MEAN * mean_dps)

    def is_toe_off(self, forward_dps: float) -> bool:
        return (
            self._pointed
            and self.angle_deg >= _TOE_OFF_DEG
            and -forward_dps < _TOE_OFF_FRACTION * self.peak_dps
            and self._length_s + self._since_s < 1.5 * self._build_up_s
        )


class SwingDetector:
    """One leg's swings. `sign` is that of the rate in swing; with 0 it is learned first, and no
    swing is reported until then."""

    def __init__(self, sign: int) -> None:
        self.sign = sign
        self.swinging = False
        self.fading = False  # under half its peak rate, so the swing may end at any moment
        self.false_start = False  # the last swing ended having hardly moved the leg
        self._mounting = Mounting()
        self._baseline = _Baseline()
        self._push_off = _PushOff()
        self._previous_dps = self._forward_deg = self._peak_dps = 0.0
        self._swing_s = self._slow_s = self._quiet_s = self._landing_s = 0.0
        self._last_peak_dps = self._since_swing_s = self._grace_s = 0.0
        self._must_stop = self._slow_walk = False

    def update(self, rate_dps: float, dt_s: float) -> int:
        """Take a sample `dt_s` after the last one. Gives NOTHING, ONSET or END."""
        if dt_s > _LONGEST_GAP_S:
            return self._lose_track()
        if dt_s <= 0:
            return NOTHING
        self._baseline.update(rate_dps, dt_s)
        if not self.sign:
            self._mounting.update(rate_dps, dt_s)
            self.sign = self._mounting.sure_sign()
            return self._lose_track()
        forward_dps = (rate_dps - self._baseline.bias_dps) * self.sign
        held_dps = min(forward_dps, self._previous_dps)  # one wild sample decides nothing
        self._previous_dps = forward_dps
        if self.swinging:
            return self._follow_swing(forward_dps, held_dps, dt_s)
        self._since_swing_s += dt_s
        if self._since_swing_s > _LAST_SWING_MEMORY_S:
            self._last_peak_dps = 0.0
            self._slow_walk = False
        if self._must_stop or self._landing_s > 0:
            self._follow_landing(forward_dps, dt_s)
            return NOTHING
        self._push_off.update(forward_dps, dt_s)
        if held_dps > self._baseline.floor_dps:
            self._forward_deg += held_dps * dt_s
        else:
            self._forward_deg = 0.0
        if not self._is_onset(forward_dps, held_dps):
            return NOTHING
        self.swinging = True
        self.fading = False
        self._peak_dps = max(0.0, held_dps)
        self._swing_s = self._slow_s = 0.0
        self._grace_s = _TOE_OFF_GRACE_S if self._push_off.is_toe_off(forward_dps) else 0.0
        return ONSET

    def _is_onset(self, forward_dps: float, held_dps: float) -> bool:
        if self._push_off.is_toe_off(forward_dps):
            return True
        if held_dps <= self._baseline.floor_dps:
            return False
        if self._slow_walk and held_dps > _WALKING_FRACTION * self._last_peak_dps:
            return True
        shuffle_dps = _SHUFFLE_FRACTION * self._last_peak_dps
        if self._push_off.angle_deg >= _PUSH_OFF_DEG:
            return max(held_dps, self._push_off.peak_dps) > shuffle_dps
        needed_deg = _BRISK_DEG if held_dps > _BRISK_DPS else _STANDING_DEG
        return held_dps > max(_STANDING_DPS, shuffle_dps) and self._forward_deg >= needed_deg

    def _follow_swing(self, forward_dps: float, held_dps: float, dt_s: float) -> int:
        self._swing_s += dt_s
        self._forward_deg += max(0.0, forward_dps) * dt_s
        self._peak_dps = max(self._peak_dps, held_dps)
        if self._swing_s < self._grace_s and self._forward_deg < _SMALLEST_SWING_DEG:
            return NOTHING  # off the ground, and not yet turning forward
        self.fading = forward_dps < self._peak_dps / 2
        if forward_dps > max(self._baseline.floor_dps / 2, _END_FRACTION * self._peak_dps):
            self._slow_s = 0.0
        else:
            self._slow_s += dt_s
        if self._swing_s > _LONGEST_SWING_S:
            return self._lose_track()
        if self._slow_s < _END_HOLD_S:
            return NOTHING
        self._end_swing()
        return END

    def _end_swing(self) -> None:
        self.swinging = False
        self.false_start = self._forward_deg < _SMALLEST_SWING_DEG
        if not self.false_start:
            # A small step is soon over, yet its foot lands no more quickly than after a whole one.
            whole_s = self._swing_s * min(_MOST_STRETCH, max(1, _WHOLE_DEG / self._forward_deg))
            self._landing_s = max(_LANDING_LEAST_S, _LANDING_FRACTION * whole_s)
            self._quiet_s = self._since_swing_s = 0.0
            pushed_off = self._push_off.angle_deg >= _PUSH_OFF_DEG
            slow_step = self._forward_deg >= _WALKING_DEG and self._swing_s >= _WALKING_SWING_S
            self._slow_walk = slow_step and not pushed_off
            self._last_peak_dps = self._peak_dps
        self._forward_deg = 0.0
        self._push_off.forget()

    def _follow_landing(self, forward_dps: float, dt_s: float) -> None:
        floor_dps = self._baseline.floor_dps
        if forward_dps < floor_dps:
            self._must_stop = False
        self._quiet_s = self._quiet_s + dt_s if abs(forward_dps) < floor_dps else 0.0
        self._landing_s = 0.0 if self._quiet_s > _LANDED_QUIET_S else self._landing_s - dt_s

    def _lose_track(self) -> int:
        """End any swing, and begin no other until this forward turn is over."""
        event = END if self.swinging else NOTHING
        self.swinging = self.false_start = False
        self._must_stop = True
        self._forward_deg = self._previous_dps = 0.0
        self._push_off.forget()
        return event
