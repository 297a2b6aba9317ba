"""Builds the node from CircuitPython's objects and Adafruit's drivers. A board gives the pins."""

import os
import time

import digitalio
from adafruit_lsm6ds import GyroRange, Rate
from adafruit_lsm6ds.lsm6dsox import LSM6DSOX
from adafruit_motor.servo import Servo

from bdbci_core.compat import TYPE_CHECKING
from bdbci_core.ticks import TICKS_MAX
from bdbci_device.chips.cc1101 import CC1101
from bdbci_device.exo.ankle import Ankle
from bdbci_device.exo.node import Button, ExoNode
from bdbci_device.exo.tone import ToneListener
from bdbci_device.radio.exoskeleton import ExoRadio
from bdbci_device.radio.packets import CHALLENGE_BYTES

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    import busio

    from bdbci_core.exo_session import PacketLink
    from bdbci_device.exo.ankle import Gyro
    from bdbci_device.exo.tone import Microphone

ADDRESSES = (0x6A, 0x6B)  # left, right

_RADIO_HZ = 4_000_000


class _NoGyro:
    """Stands for one that was not found, so that the node runs and can report the fault."""

    def __init__(self, error: Exception) -> None:
        self._reason = str(error)

    @property
    def gyro(self) -> "tuple[float, float, float]":
        raise OSError(self._reason)


def ticks_us() -> int:
    return time.monotonic_ns() // 1000 & TICKS_MAX


def open_gyros(open_i2c: "Callable[[], busio.I2C]") -> "list[Gyro]":
    """The left and the right. CircuitPython refuses even the bus if nothing pulls it up."""
    try:
        i2c = open_i2c()
    except (OSError, RuntimeError, ValueError) as error:
        return [_NoGyro(error) for _ in ADDRESSES]
    return [_open_gyro(i2c, address) for address in ADDRESSES]


def open_radio(
    spi: "busio.SPI", select: digitalio.DigitalInOut, has_packet: digitalio.DigitalInOut
) -> ExoRadio:
    """The radio has the bus to itself, and keeps it locked."""
    select.switch_to_output(value=True)
    has_packet.switch_to_input(pull=digitalio.Pull.DOWN)
    if not spi.try_lock():
        raise RuntimeError("the radio's SPI bus is in use")
    spi.configure(baudrate=_RADIO_HZ, polarity=0, phase=0)

    def set_select(level: int) -> None:
        select.value = bool(level)

    chip = CC1101(spi, set_select, lambda: has_packet.value)
    return ExoRadio(chip, ticks_us, os.urandom(CHALLENGE_BYTES))


def build_node(
    link: "PacketLink",
    settings: "dict[str, Any]",
    *,
    gyros: "list[Gyro]",
    servo_pwm: "Any",
    microphone: "Microphone",
    disable_switch: digitalio.DigitalInOut,
) -> ExoNode:
    return ExoNode(
        link,
        int.from_bytes(os.urandom(4), "little") % TICKS_MAX + 1,
        ticks_us(),
        button=Button(Servo(servo_pwm), settings["rest_deg"], settings["press_deg"]),
        left=Ankle(gyros[0], settings["axis"], settings["left_sign"]),
        right=Ankle(gyros[1], settings["axis"], settings["right_sign"]),
        tone=ToneListener(microphone, settings["tone_hz"]),
        disable_switch=disable_switch,
    )


def _open_gyro(i2c: "busio.I2C", address: int) -> "Gyro":
    try:
        sensor: Any = LSM6DSOX(i2c, address)
        sensor.accelerometer_data_rate = Rate.RATE_SHUTDOWN
        sensor.gyro_data_rate = Rate.RATE_416_HZ
        sensor.gyro_range = GyroRange.RANGE_1000_DPS  # a person's foot passes 800
    except (OSError, RuntimeError, ValueError) as error:
        return _NoGyro(error)
    gyro: Gyro = sensor
    return gyro
