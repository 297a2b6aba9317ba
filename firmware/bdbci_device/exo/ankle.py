"""One ankle's gyro, watched for failure and fed to a swing detector."""

import math

from bdbci_core.compat import TYPE_CHECKING
from bdbci_core.swing import NOTHING, SwingDetector

if TYPE_CHECKING:
    from typing import Protocol

    class Gyro(Protocol):
        """The part of Adafruit's `LSM6DSOX` that is used."""

        @property
        def gyro(self) -> tuple[float, float, float]:
            """Radians a second about x, y and z."""


# A live gyro's noise spans several counts, so it never repeats all three axes for this long.
_FROZEN_S = 0.25


class Ankle:
    """`axis` (0, 1 or 2) is the gyro's side-to-side axis, and `sign` is as for `SwingDetector`."""

    def __init__(self, gyro: "Gyro", axis: int, sign: int) -> None:
        if axis not in (0, 1, 2) or sign not in (-1, 0, 1):
            raise ValueError(f"axis is {axis} and sign {sign}; allowed: 0, 1, 2 and -1, 0, 1")
        self.detector = SwingDetector(sign)
        self.failed = False
        self._gyro = gyro
        self._axis = axis
        self._reading = (0.0, 0.0, 0.0)
        self._unchanged_s = 0.0

    def sample(self, dt_s: float) -> int:
        """Read the gyro; gives the detector's event."""
        try:
            reading = self._gyro.gyro
        except OSError:
            self.failed = True
            return NOTHING
        self._unchanged_s = self._unchanged_s + dt_s if reading == self._reading else 0.0
        self._reading = reading
        self.failed = self._unchanged_s > _FROZEN_S
        return self.detector.update(math.degrees(reading[self._axis]), dt_s)
