"""The board's hardware, as `bdbci_device.exo.program` takes it."""

import audiobusio
import busio
import digitalio
import microcontroller
import pwmio
import usb_cdc
from watchdog import WatchDogMode

from bdbci_boards.exo_pico import pins
from bdbci_boards.exo_pico.gpio import gpio
from bdbci_core.compat import TYPE_CHECKING
from bdbci_device.exo import parts
from bdbci_device.exo.servo import PWM_HZ
from bdbci_device.service import RECORD_BYTES

if TYPE_CHECKING:
    from array import array

    from bdbci_device.radio.exoskeleton import ExoRadio

_I2C_HZ = 400_000
_WRITE_TIMEOUT_S = 0.02


class PdmMicrophone:
    """On an RP2040, `PDMIn.sample_rate` reads twice the true rate, so it is not used."""

    sample_rate = 16_000  # The lowest that keeps the microphone's clock above 1 MHz.

    def __init__(self) -> None:
        clock, data = gpio(pins.MICROPHONE_CLOCK), gpio(pins.MICROPHONE_DATA)
        self._input = audiobusio.PDMIn(clock, data, sample_rate=self.sample_rate, bit_depth=16)

    def record(self, destination: "array[int]", destination_length: int) -> int:
        return self._input.record(destination, destination_length)


class KeyInNvm:
    """Unlike a file, it is out of reach of a host that is shown the drive."""

    def __init__(self) -> None:
        assert microcontroller.nvm is not None
        self._nvm = microcontroller.nvm

    def read(self) -> bytes:
        return bytes(self._nvm[:RECORD_BYTES])

    def write(self, record: bytes) -> None:
        self._nvm[:RECORD_BYTES] = record


class ExoPico:
    name = "exo-pico"
    folder = ""

    def __init__(self) -> None:
        if usb_cdc.data is None:
            raise RuntimeError("boot.py has not run; reset the board")
        assert microcontroller.watchdog is not None
        self.device_id = bytes(microcontroller.cpu.uid)
        self.servo_pwm = pwmio.PWMOut(gpio(pins.SERVO), frequency=PWM_HZ)
        self.disable_switch = digitalio.DigitalInOut(gpio(pins.DISABLE_SWITCH))
        self.microphone = PdmMicrophone()
        self.key_memory = KeyInNvm()
        self._watchdog = microcontroller.watchdog
        self._cable = usb_cdc.data
        self._cable.timeout = 0
        self._cable.write_timeout = _WRITE_TIMEOUT_S

    def open_i2c(self) -> busio.I2C:
        return busio.I2C(gpio(pins.GYRO_SCL), gpio(pins.GYRO_SDA), frequency=_I2C_HZ)

    def open_radio(self) -> "ExoRadio":
        return parts.open_radio(
            busio.SPI(gpio(pins.RADIO_SCK), gpio(pins.RADIO_MOSI), gpio(pins.RADIO_MISO)),
            digitalio.DigitalInOut(gpio(pins.RADIO_CS)),
            digitalio.DigitalInOut(gpio(pins.RADIO_GDO0)),
        )

    def cable_read(self, count: int) -> bytes:
        return self._cable.read(count) if self._cable.in_waiting else b""

    def cable_write(self, data: bytes) -> None:
        self._cable.write(data)

    def start_watchdog(self, timeout_s: float) -> None:
        """It resets the chip, after which boot.py lifts the servo."""
        self._watchdog.timeout = timeout_s
        self._watchdog.mode = WatchDogMode.RESET

    def stop_watchdog(self) -> None:
        self._watchdog.mode = None

    def rest(self) -> None:
        self._watchdog.feed()
