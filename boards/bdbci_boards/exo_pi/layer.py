"""The Pi's hardware, as `bdbci_device.exo.program` takes it."""

import contextlib
import hashlib
import socket
import time
from pathlib import Path
from typing import Any

import board
import busio
import digitalio
import serial

from bdbci_boards.exo_pi import pins
from bdbci_boards.exo_pi.guard import Guard
from bdbci_boards.exo_pi.microphone import AlsaMicrophone
from bdbci_boards.exo_pi.pwm import KernelPwm
from bdbci_device.exo import parts
from bdbci_device.exo.servo import PWM_HZ
from bdbci_device.radio.exoskeleton import ExoRadio
from bdbci_device.record_file import RecordFile

_SERIAL_NUMBER = Path("/proc/device-tree/serial-number")
_REST_S = 0.0005


class ExoPi:
    name = "exo-pi"

    def __init__(self, folder: str, cable: str, microphone: str, pwm: Path, key: Path) -> None:
        self.folder = folder
        self.device_id = _device_id()
        # Its lock also keeps a second copy of the node off the servo.
        self._cable = serial.Serial(cable, 115200, timeout=0, write_timeout=0.02, exclusive=True)
        self.servo_pwm = KernelPwm(pwm, PWM_HZ)
        self.disable_switch = digitalio.DigitalInOut(_gpio(pins.DISABLE_SWITCH))
        key.parent.mkdir(parents=True, exist_ok=True)
        self.key_memory = RecordFile(str(key))
        self.microphone = AlsaMicrophone(microphone)
        self._guard: Guard | None = None

    def open_i2c(self) -> busio.I2C:
        return busio.I2C(_gpio(pins.GYRO_SCL), _gpio(pins.GYRO_SDA))

    def open_radio(self) -> ExoRadio:
        return parts.open_radio(
            busio.SPI(_gpio(pins.RADIO_SCK), _gpio(pins.RADIO_MOSI), _gpio(pins.RADIO_MISO)),
            digitalio.DigitalInOut(_gpio(pins.RADIO_CS)),
            digitalio.DigitalInOut(_gpio(pins.RADIO_GDO0)),
        )

    def cable_read(self, count: int) -> bytes:
        return self._cable.read(count)

    def cable_write(self, data: bytes) -> None:
        with contextlib.suppress(serial.SerialTimeoutException):
            self._cable.write(data)

    def start_watchdog(self, timeout_s: float) -> None:
        """The servo is at rest now, and the guard will bring it back here."""
        self._guard = Guard(timeout_s, self.servo_pwm.duty_file, self.servo_pwm.pulse_ns())

    def stop_watchdog(self) -> None:
        if self._guard:
            self._guard.stop()

    def rest(self) -> None:
        assert self._guard
        self._guard.feed()
        self.microphone.drain()
        time.sleep(_REST_S)

    def close(self) -> None:
        self.microphone.close()
        self._cable.close()


def _gpio(number: int) -> Any:
    return getattr(board, f"D{number}")


def _device_id() -> bytes:
    name = _SERIAL_NUMBER.read_bytes() if _SERIAL_NUMBER.exists() else socket.gethostname().encode()
    return hashlib.sha256(name).digest()[:8]
