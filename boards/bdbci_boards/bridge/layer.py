"""The bridge on the Pico's USB port, radio and watchdog."""

import machine

from bdbci_boards.pico import clock
from bdbci_boards.pico.entropy import random_bytes
from bdbci_boards.pico.radio import cc1101
from bdbci_boards.pico.usb import UsbSerial
from bdbci_boards.pico.watchdog import Watchdog
from bdbci_core.compat import const
from bdbci_device.radio.bridge import Bridge
from bdbci_device.radio.packets import CHALLENGE_BYTES
from bdbci_device.record_file import RecordFile
from bdbci_device.service import Service

_KEY_FILE = "/bdbci-bridge.key"
_WATCHDOG_US = const(2_000_000)  # Storing the key may erase flash memory.
_REST_US = const(100)


class BridgeBoard:
    name = "bridge"

    def __init__(self) -> None:
        self.device_id = bytes(machine.unique_id())
        self._watchdog = Watchdog()
        self._usb = UsbSerial()
        seed = random_bytes(CHALLENGE_BYTES)
        self._bridge = Bridge(cc1101(), clock.ticks_us, seed, self._usb, self._answer)
        self._service = Service(self, self._bridge, RecordFile(_KEY_FILE))

    def engaged(self) -> bool:
        return False  # A supervised brain node disarms by itself when its bridge falls silent.

    def self_test(self) -> "list[tuple[str, bool, str]]":
        return []  # The radio is its only chip, and the service tests that.

    def run(self) -> None:
        """Until a host sends LEAVE. After an exception, the watchdog restarts the board."""
        while not self._service.leaving:
            self._watchdog.set(_WATCHDOG_US)
            rest_us = self._bridge.poll()
            if rest_us and not self._usb.has_bytes():
                clock.sleep_us(min(rest_us, _REST_US))
        self._watchdog.set(0)
        self._usb.close()

    def _answer(self, request: bytes) -> bytes:
        return self._service.answer(request)
