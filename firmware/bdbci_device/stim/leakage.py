"""Measures how fast a pair leaks. It is imported only for one that balancing cannot centre."""

from bdbci_core.compat import const
from bdbci_core.stim_limits import PROBE_PULSES, TRIM_DIVISOR
from bdbci_device.stim.balancer import Balancer

_TRAINS = const(4)
_KICK_MV = const(32)  # with drift and noise, still within the residual's limit


class LeakTest(Balancer):
    """Stands in for the balancer through a few trains of probes, and steers nothing.

    Each train's first pulse leaves a charge, of alternate sign, which the rest watch decay. In
    the difference of the signs, the sensor's offset and any error in the bias cancel.
    """

    def __init__(self, phase_us: int, balancer: Balancer, polarisation_mv: int) -> None:
        super().__init__(phase_us)
        self.balancer = balancer
        self._bias_ticks = balancer.bias_ticks()
        room_ticks = self._full_ticks // TRIM_DIVISOR - abs(self._bias_ticks)
        self._kick_ticks = min(_KICK_MV * self._full_ticks // polarisation_mv, room_ticks)
        self._sign = 1
        self._trains = self._level_mv = self._fall_mv = 0

    def begin_train(self) -> None:
        self._planned = self._read = self._reading_mv = 0

    def residual_mv(self) -> int:
        return self._reading_mv

    def mismatch_permille(self) -> int:
        return self.balancer.mismatch_permille()

    def plan(self, pulses: int) -> int:
        kick_ticks = 0 if self._planned else self._sign * self._kick_ticks
        self._planned += 1
        # As in the balancer, each shortens a phase, so the stronger never outgrows the setting.
        self.second_ticks = self._full_ticks + min(self._bias_ticks, 0) + min(kick_ticks, 0)
        return self._full_ticks - max(self._bias_ticks, 0) - max(kick_ticks, 0)

    def observe(self, pulses: int, trim_ticks: int, residual_mv: int) -> None:
        self._reading_mv = residual_mv
        self._level_mv += self._sign * residual_mv
        self._fall_mv += self._sign * residual_mv * (PROBE_PULSES - 1 - 2 * self._read)
        self._read += 1

    def end_train(self) -> bool:
        """Gives whether the test is over."""
        self._sign = -self._sign
        self._trains += 1
        return self._trains == _TRAINS

    def leak_na(self, charge_nc: int) -> int:
        """What leaks while the pair holds that charge, by a least-squares line.

        For 16 readings 30 ms apart, the fall over the level is 1.275 s times the rate of decay.
        """
        return charge_nc * self._fall_mv * 40 // (51 * max(self._level_mv, 1))
