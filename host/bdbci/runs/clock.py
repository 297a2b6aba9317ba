"""The device's time, as the host can know it between messages."""

import math

_MOST_DRIFT = 150e-6


class DeviceClock:
    """Keeps the interval in which the device's lead over the host must lie (Marzullo 1984).

    No message arrives before it was stamped, and no reply is stamped before its request left. So
    a delay only gives a loose bound, which is ignored. Drift widens the interval as time passes.
    """

    def __init__(self) -> None:
        self._least_s, self._most_s = -math.inf, math.inf
        self._at_s = 0.0

    def heard(self, device_s: float, arrived_s: float) -> None:
        self._age(arrived_s)
        self._least_s = max(self._least_s, device_s - arrived_s)
        self._most_s = max(self._most_s, self._least_s)  # An emulator may outrun real time.

    def answered(self, device_s: float, asked_s: float, arrived_s: float) -> None:
        self.heard(device_s, arrived_s)
        most_s = device_s - asked_s + _MOST_DRIFT * (arrived_s - asked_s)
        if most_s < self._least_s:  # Or it may fall behind.
            self._least_s = device_s - arrived_s
        self._most_s = min(self._most_s, most_s)

    def device_s(self, host_s: float) -> float:
        return host_s + (self._least_s + self._most_s) / 2

    def error_s(self, host_s: float) -> float:
        """The most by which `device_s` can be wrong."""
        return (self._most_s - self._least_s) / 2 + _MOST_DRIFT * abs(host_s - self._at_s)

    def _age(self, host_s: float) -> None:
        slack_s = _MOST_DRIFT * abs(host_s - self._at_s)
        self._least_s -= slack_s
        self._most_s += slack_s
        self._at_s = host_s
