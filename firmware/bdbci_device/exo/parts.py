"""Builds the node from CircuitPython's objects and Adafruit's drivers. A board gives the pins."""

import os
import time

import digitalio
from adafruit_lsm6ds import GyroRange, Rate
from adafruit_lsm6ds.lsm6dsox import LSM6DSOX
from adafruit_motor.servo import Servo

from bdbci_core.compat import TYPE_CHECKING
from bdbci_core.ticks import TICKS_MAX
from bdbci_device.exo.ankle import Ankle
from bdbci_device.exo.node import Button, ExoNode
from bdbci_device.exo.tone import ToneListener

if TYPE_CHECKING:
    from typing import Any

    from bdbci_core.exo_session import PacketLink
    from bdbci_device.exo.tone import Microphone

LEFT_ADDRESS = 0x6A
RIGHT_ADDRESS = 0x6B


def ticks_us() -> int:
    return time.monotonic_ns() // 1000 & TICKS_MAX


def build_node(
    link: "PacketLink",
    *,
    i2c: "Any",
    servo_pwm: "Any",
    microphone: "Microphone",
    disable_switch: "Any",
    tone_hz: float,
    rest_deg: float,
    press_deg: float,
    axis: int,
    left_sign: int = 0,
    right_sign: int = 0,
) -> ExoNode:
    """Takes a `busio.I2C`, a 50 Hz `pwmio.PWMOut`, and a `digitalio.DigitalInOut` whose switch
    closes to ground to allow steps. Then call `node.poll(ticks_us())` for ever."""
    button = Button(Servo(servo_pwm), rest_deg, press_deg)  # first, in case a gyro is missing
    disable_switch.switch_to_input(pull=digitalio.Pull.UP)
    left = Ankle(_open_gyro(i2c, LEFT_ADDRESS), axis, left_sign)
    right = Ankle(_open_gyro(i2c, RIGHT_ADDRESS), axis, right_sign)
    boot_id = int.from_bytes(os.urandom(4), "little") % TICKS_MAX + 1
    return ExoNode(
        link,
        boot_id,
        ticks_us(),
        button=button,
        left=left,
        right=right,
        tone=ToneListener(microphone, tone_hz),
        disable_switch=disable_switch,
    )


def _open_gyro(i2c: "Any", address: int) -> "Any":
    sensor = LSM6DSOX(i2c, address)
    sensor.accelerometer_data_rate = Rate.RATE_SHUTDOWN
    sensor.gyro_data_rate = Rate.RATE_416_HZ
    sensor.gyro_range = GyroRange.RANGE_1000_DPS  # a person's foot passes 800
    return sensor
