"""A Pico with CircuitPython, strapped to the simulated exoskeleton, which runs a real bundle.

The bundle can import only its own files and what CircuitPython has built in. Its radio reaches
the brain node's own radio code through two modelled CC1101s.
"""

import __future__

import builtins
import importlib
import io
import random
from types import ModuleType, SimpleNamespace

from turns import Turns

from bdbci.bench.exoskeleton.rig import ExoRig
from bdbci.bench.radio.air import Air
from bdbci.bench.radio.cc1101 import CC1101Model
from bdbci_boards.exo_pi import aesio
from bdbci_boards.exo_pico import pins
from bdbci_core import exo_messages as msg
from bdbci_core.ticks import TICKS_MAX
from bdbci_device.chips.cc1101 import CC1101
from bdbci_device.radio.brain import BrainRadio
from testkit.chips.lsm6dsox import I2cBus, Lsm6dsox
from testkit.chips.misuse import require

_AS_IN_CPYTHON = ("array", "binascii", "json", "math", "struct")
_RESET_US = 300_000  # assumed, from a reset until boot.py has been compiled
_STRIDE_US = 400


class AirRig(ExoRig):
    def __init__(self):
        super().__init__()
        self.air = Air()
        chip = CC1101Model(self.air)
        driver = CC1101(chip, chip.select, chip.has_packet)
        self.brain_radio = BrainRadio(driver, lambda: self.air.now_us & TICKS_MAX, bytes(12))
        self.brain_link = self.brain_radio.exo_link

    def run_until(self, time_us):
        while self.time_us < time_us:
            next_us = min(time_us, (self.time_us // _STRIDE_US + 1) * _STRIDE_US)
            self.air.run_until(next_us)
            self.brain_radio.poll()
            super().run_until(next_us)


class Held:
    """What every CircuitPython peripheral is: the sole owner of its pins."""

    pico = None

    def claim(self, *numbers):
        require(not self.pico.claimed & set(numbers), f"pins {numbers} are in use")
        self.pico.claimed |= set(numbers)


class PWMOut(Held):
    def __init__(self, pin, frequency):
        require((pin, frequency) == (pins.SERVO, 50), "not the servo's pin and rate")
        self.claim(pin)
        self.frequency, self._boot = frequency, self.pico.boots

    def _set(self, duty):
        if self._boot == self.pico.boots:  # The `finally` of a program that was reset does nothing.
            pulse_us = duty / 0xFFFF / self.frequency * 1e6
            self.pico.rig.machine.angle = (pulse_us - 750) / 1500 * 180 if duty else None

    duty_cycle = property(None, _set)


class DigitalInOut(Held):
    def __init__(self, pin):
        self.claim(pin)
        self._pin, self._pull, self._is_output = pin, None, False

    def switch_to_input(self, pull):
        self._pull = pull

    def switch_to_output(self, value):
        require(value and self._pin == pins.RADIO_CS, "only CSn is an output, and it starts high")
        self._is_output = True

    @property
    def value(self):
        if self._pin == pins.RADIO_GDO0:
            return bool(self.pico.radio.has_packet())
        require((self._pin, self._pull) == (pins.DISABLE_SWITCH, "up"), "this input floats")
        return self.pico.rig.disable_switch.value

    @value.setter
    def value(self, level):
        require(self._is_output, "not an output")
        self.pico.radio.select(level)


class I2C(Held):
    def __init__(self, scl, sda, frequency):
        require(scl == sda + 1 and scl % 2 and frequency <= 400_000, "not an I2C bus")
        if not self.pico.gyros:
            raise RuntimeError("No pull up found on SDA or SCL; check your wiring")
        self.claim(scl, sda)
        self._bus = I2cBus(self.pico.gyros)

    def try_lock(self):
        return True

    def unlock(self):
        pass

    def writeto(self, address, buffer, start=0, end=None):
        self._bus.writeto(address, buffer[start:end])

    def readfrom_into(self, address, buffer, **_):
        self._bus.readfrom_into(address, buffer)

    def writeto_then_readfrom(self, *arguments, **options):
        self.pico.on_gyro_read()
        self._bus.writeto_then_readfrom(*arguments, **options)


class SPI(Held):
    def __init__(self, clock, mosi, miso):
        require((miso % 4, clock - miso, mosi - miso) == (0, 2, 3), "not an SPI bus")
        self.claim(clock, mosi, miso)
        self._is_locked = self._is_set_up = False

    def try_lock(self):
        self._is_locked = True
        return True

    def configure(self, baudrate, polarity, phase):
        require(self._is_locked, "the bus is not locked")
        self._is_set_up = baudrate <= 6_500_000 and (polarity, phase) == (0, 0)

    def write_readinto(self, out, into):
        require(self._is_set_up, "not the CC1101's mode")
        self.pico.radio.write_readinto(out, into)


class PDMIn(Held):
    def __init__(self, clock, data, sample_rate, bit_depth):
        require((sample_rate, bit_depth) == (16_000, 16), "not the modelled microphone's format")
        self.claim(clock, data)
        self.sample_rate = 2 * sample_rate  # as the RP2040's port reports it

    def record(self, destination, length):
        if self.pico.rng.random() < 0.1:  # An interrupt has let its FIFO fill.
            return length // 3
        return self.pico.rig.microphone.record(destination, length)


class CircuitPico:
    """Also a Transport to its data port."""

    name = "the modelled exoskeleton node"

    def __init__(self, files):
        self.files = dict(files)
        self.rig = AirRig()
        self.rig.node = self
        self.rng = random.Random(0)
        self.radio = CC1101Model(self.rig.air, 1)
        gyros = self.rig.gyros
        self.gyros = {0x6A: Lsm6dsox(gyros[msg.LEFT]), 0x6B: Lsm6dsox(gyros[msg.RIGHT])}
        self.nvm = bytearray(b"\xff" * 4096)
        self.on_gyro_read = lambda: None
        self.boots = 0
        self.turns = None
        self._to_board, self._to_host = bytearray(), bytearray()
        self.reset()

    def reset(self):
        self.boots += 1
        if self.turns:
            self.turns.end()
        self.free_pins()
        self.radio.release()
        self.watchdog = SimpleNamespace(timeout=0, mode=None, feed=self._feed)
        self.drive_is_shown = True
        self._data_port = self._fed_us = None
        self.turns = Turns(self._boot)

    def free_pins(self):
        self.claimed = set()
        self.rig.machine.angle = None  # With no pulses, the servo stays where it is.

    def hang(self):
        self.on_gyro_read = lambda: None
        while True:
            self.turns.pause()

    def poll(self, _):
        now_us, watchdog = self.rig.time_us, self.watchdog
        if watchdog.mode and now_us - (self._fed_us or now_us) > watchdog.timeout * 1e6:
            self.reset()
        self.turns.resume()

    def now_s(self):
        return self.rig.time_us / 1e6

    def write(self, data):
        self._to_board += data

    def read(self, timeout_s):
        end_us = self.rig.time_us + max(1, round(timeout_s * 1e6))
        while not self._to_host and self.rig.time_us < end_us:
            self.rig.run_until(self.rig.time_us + 2_400)
        return _take(self._to_host, len(self._to_host))

    def _boot(self):
        self._sleep(_RESET_US / 1e6)
        for entry in ("boot.py", "code.py"):  # each in an interpreter of its own
            self._modules = self._built_in_modules(entry == "boot.py")
            self._execute(entry, ModuleType("__main__"))
            self.free_pins()

    def _sleep(self, duration_s):
        end_us = self.rig.time_us + duration_s * 1e6
        while self.rig.time_us < end_us:
            self.turns.pause()

    def _feed(self):
        require(self.watchdog.mode, "the watchdog is not running")
        self._fed_us = self.rig.time_us
        self.turns.pause()

    def _built_in_modules(self, in_boot):
        def wired(kind):
            return type(kind.__name__, (kind,), {"pico": self})

        def enable_usb(console, data):
            require(in_boot and console and data, "too late, or no way back to the REPL")
            self._data_port = DataPort(self._to_board, self._to_host)

        def hide_drive():
            require(in_boot, "too late")
            self.drive_is_shown = False

        modules = {
            "adafruit_bus_device": {
                "i2c_device": importlib.import_module("adafruit_bus_device.i2c_device")
            },
            "audiobusio": {"PDMIn": wired(PDMIn)},
            "board": {f"GP{number}": number for number in (*range(23), 26, 27, 28)},
            "busio": {"I2C": wired(I2C), "SPI": wired(SPI)},
            "digitalio": {
                "DigitalInOut": wired(DigitalInOut),
                "Pull": SimpleNamespace(UP="up", DOWN="down"),
            },
            "microcontroller": {
                "cpu": SimpleNamespace(uid=bytearray(range(8))),
                "nvm": self.nvm,
                "watchdog": self.watchdog,
            },
            "micropython": {"const": lambda value: value},
            "os": {"urandom": self.rng.randbytes},
            "pwmio": {"PWMOut": wired(PWMOut)},
            "storage": {"disable_usb_drive": hide_drive},
            "time": {"sleep": self._sleep, "monotonic_ns": lambda: self.rig.time_us * 1000},
            "usb_cdc": {"enable": enable_usb, "data": self._data_port},
            "watchdog": {"WatchDogMode": SimpleNamespace(RESET="reset")},
        }
        return (
            {name: SimpleNamespace(**contents) for name, contents in modules.items()}
            | {name: importlib.import_module(name) for name in _AS_IN_CPYTHON}
            | {"aesio": aesio}
        )

    def _execute(self, path, module):
        vars(module)["__builtins__"] = vars(builtins) | {
            "__import__": self._import,
            "open": self._open,
        }
        # CircuitPython does not evaluate annotations.
        flags = __future__.annotations.compiler_flag
        exec(compile(self.files[path], path, "exec", flags), vars(module))

    def _open(self, path):
        if path.removeprefix("/") not in self.files:
            raise OSError(2, path)
        return io.StringIO(self.files[path.removeprefix("/")].decode())

    def _import(self, name, scope=None, _=None, wanted=(), level=0):
        if level:
            name = ".".join(filter(None, [scope["__name__"].rpartition(".")[0], name]))
        module = self._load(name)
        for each in wanted or ():
            if not hasattr(module, each):
                self._load(f"{name}.{each}")
        return module if wanted else self._load(name.partition(".")[0])

    def _load(self, name):
        parent, _, last = name.rpartition(".")
        package = self._load(parent) if parent else None
        if name not in self._modules:
            stem = f"lib/{name.replace('.', '/')}"
            paths = [each for each in (f"{stem}/__init__.py", f"{stem}.py") if each in self.files]
            if not paths:
                raise ImportError(f"no module named {name!r}")
            self._modules[name] = ModuleType(name)
            self._execute(paths[0], self._modules[name])
            if package:
                setattr(package, last, self._modules[name])
        return self._modules[name]


class DataPort:
    def __init__(self, incoming, outgoing):
        self.timeout = self.write_timeout = None
        self._incoming, self._outgoing = incoming, outgoing

    @property
    def in_waiting(self):
        return len(self._incoming)

    def read(self, size):
        require(self.timeout == 0, "this read could block")
        return _take(self._incoming, size)

    def write(self, data):
        require(self.write_timeout is not None, "this write could block")
        self._outgoing += data


def _take(waiting, count):
    data = bytes(waiting[:count])
    del waiting[:count]
    return data
