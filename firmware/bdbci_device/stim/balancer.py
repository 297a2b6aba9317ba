"""Active charge balancing for one pair, by shortening one phase or the other.

The pair is a capacitor, so each pulse moves its residual voltage by
`polarisation x (trim - bias) / phase`, where trim is the second phase's width less the first's and
bias is the trim that would cancel the source's mismatch. An alpha-beta filter tracks residual and
bias from one noisy reading a burst. Readings come a burst late, so the next trim is planned from
the residual expected once everything queued has played.
"""

from bdbci_core.compat import const
from bdbci_core.stim_limits import TICKS_PER_US, TRIM_DIVISOR
from bdbci_device.stim.hardware import GAP_US

_FRACTION_BITS = const(6)  # of every name that ends in _q
_LEAST_POLARISATION_MV = const(6)  # below this the reading is mostly noise: correct more gently
_LARGEST_TARGET_MV = const(30)  # leaves 20 mV of the residual limit for noise
_LONGEST_MEMORY = const(12)  # in readings


class Balancer:
    def __init__(self, phase_us: int) -> None:
        self._full_ticks = phase_us * TICKS_PER_US
        most_trim_ticks = self._full_ticks // TRIM_DIVISOR
        self._most_push_ticks = most_trim_ticks // 4
        self._most_bias_q = (most_trim_ticks - self._most_push_ticks) << _FRACTION_BITS
        self._bias_q = 0
        self._memory = 1
        self._polarisation_mv = _LEAST_POLARISATION_MV
        self._target_q = 0
        self.second_ticks = self._full_ticks
        self.begin_train()

    def begin_train(self) -> None:
        """The pair has been shorted. Aim at zero until a reading shows the bias still holds."""
        self._residual_q = self._aim_q = 0
        self._ahead_pulses = self._ahead_ticks = 0

    def begin_probes(self) -> None:
        """The current is about to change, so what was learnt counts for little."""
        self._memory = min(self._memory, 3)

    def set_polarisation(self, polarisation_mv: int) -> None:
        """How far one phase moves the pair's voltage."""
        self._polarisation_mv = max(polarisation_mv, _LEAST_POLARISATION_MV)

    def centre(self, polarisation_mv: int, period_us: int) -> int:
        """Choose the residual at which the pair's mean voltage, and so its leakage, is zero.

        Each pulse dips the voltage by `polarisation_mv` for about a phase and a gap. A residual
        of zero would leave that dip uncancelled, and a direct current through the tissue.
        Gives the mean voltage, in mV, that is left because the residual may be no larger.
        """
        dip_us = self._full_ticks // TICKS_PER_US + GAP_US
        target_q = (max(polarisation_mv, 0) * dip_us << _FRACTION_BITS) // period_us
        self._target_q = min(target_q, _LARGEST_TARGET_MV << _FRACTION_BITS)
        return (target_q - self._target_q) >> _FRACTION_BITS

    def residual_mv(self) -> int:
        return self._residual_q >> _FRACTION_BITS

    def bias_ticks(self) -> int:
        return (self._bias_q + 32) >> _FRACTION_BITS

    def mismatch_permille(self) -> int:
        """By how much the source's second phase is stronger than its first."""
        return -self._bias_q * 1000 // (self._full_ticks << _FRACTION_BITS)

    def plan(self, pulses: int) -> int:
        """Give the next burst's first phase and set `second_ticks`, so as to halve the error."""
        full = self._full_ticks
        polarisation_mv = self._polarisation_mv
        bias_q = self._bias_q
        excess_q = (self._ahead_ticks << _FRACTION_BITS) - self._ahead_pulses * bias_q
        error_q = self._aim_q - self._residual_q - excess_q * polarisation_mv // full
        bias = bias_q >> _FRACTION_BITS
        # The fraction of the bias rides with the push, and the sum is rounded to the nearest tick.
        push_q = error_q * full // (2 * pulses * polarisation_mv) + (bias_q & 63) + 32
        most = self._most_push_ticks
        push = push_q >> _FRACTION_BITS
        # Bias and push each shorten a phase, so the stronger phase never outgrows the setting.
        first = second = full
        if bias > 0:
            first -= bias
        else:
            second += bias
        if push > 0:
            first -= push if push < most else most
        else:
            second += push if push > -most else -most
        self.second_ticks = second
        self._ahead_pulses += pulses
        self._ahead_ticks += pulses * (second - first)
        return first

    def observe(self, pulses: int, trim_ticks: int, residual_mv: int) -> None:
        """Take the reading that followed the oldest planned burst."""
        full = self._full_ticks
        polarisation_mv = self._polarisation_mv
        bias_q = self._bias_q
        self._ahead_pulses -= pulses
        self._ahead_ticks -= pulses * trim_ticks
        excess_q = pulses * ((trim_ticks << _FRACTION_BITS) - bias_q)
        expected_q = self._residual_q + excess_q * polarisation_mv // full
        surprise_q = (residual_mv << _FRACTION_BITS) - expected_q
        # These gains fit a line by least squares to the last `memory` readings.
        memory = self._memory
        if memory < _LONGEST_MEMORY:
            memory = self._memory = memory + 1
        divisor = memory * (memory + 1)
        self._residual_q = expected_q + surprise_q * (4 * memory - 2) // divisor
        bias_q -= surprise_q * full // polarisation_mv * 6 // (divisor * pulses)
        most_q = self._most_bias_q
        if not -most_q <= bias_q <= most_q:
            bias_q = most_q if bias_q > 0 else -most_q
        self._bias_q = bias_q
        # Slower than the bias is learnt, so that an error in it does not add to the target.
        self._aim_q += (self._target_q - self._aim_q) >> 2
