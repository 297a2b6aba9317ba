"""The servo's pulses, from the kernel's hardware PWM.

Blinka's own are timed by this process, so they would jitter, and would end with it.
"""

import os
import time
from pathlib import Path

_FULL = 0xFFFF
_PERMISSION_PATIENCE_S = 2.0


class KernelPwm:
    """The part of `pwmio.PWMOut` that Adafruit's `Servo` uses, on channel 0 of a chip in sysfs."""

    def __init__(self, chip: Path, frequency: int) -> None:
        self.frequency = frequency
        channel = chip / "pwm0"
        self.duty_file = channel / "duty_cycle"
        self._period_ns = 1_000_000_000 // frequency
        self._duty_cycle = 0
        if not channel.exists():
            (chip / "export").write_text("0")
        give_up_s = time.monotonic() + _PERMISSION_PATIENCE_S
        while not os.access(self.duty_file, os.W_OK) and time.monotonic() < give_up_s:
            time.sleep(0.05)  # udev hands the new files to their group.
        (channel / "period").write_text(str(self._period_ns))
        self.duty_cycle = 0
        (channel / "enable").write_text("1")

    @property
    def duty_cycle(self) -> int:
        return self._duty_cycle

    @duty_cycle.setter
    def duty_cycle(self, duty_cycle: int) -> None:
        self._duty_cycle = duty_cycle
        self.duty_file.write_text(str(self.pulse_ns()))

    def pulse_ns(self) -> int:
        return self._duty_cycle * self._period_ns // _FULL
