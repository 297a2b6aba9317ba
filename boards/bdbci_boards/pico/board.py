"""The calls of `bdbci_device.board.Board`, on a Raspberry Pi Pico."""

import machine

from bdbci_boards.pico import clock, dma, pio
from bdbci_boards.pico.amplifier import Amplifier
from bdbci_boards.pico.entropy import random_bytes
from bdbci_boards.pico.guard import Guard
from bdbci_boards.pico.pages import Pages
from bdbci_boards.pico.radio import cc1101
from bdbci_boards.pico.stim import PicoStim
from bdbci_boards.pico.usb import UsbSerial
from bdbci_boards.pico.watchdog import Watchdog
from bdbci_core import protocol
from bdbci_core.compat import const
from bdbci_core.ticks import ticks_diff
from bdbci_device.chips import rhd2132
from bdbci_device.errors import FaultError
from bdbci_device.radio.brain import BrainRadio
from bdbci_device.radio.packets import CHALLENGE_BYTES
from bdbci_device.waiting import BLOCK, EMERGENCY_STOP, LINK_BYTES

_NAP_US = const(250)  # between two looks at what is waiting
_LONGEST_PULSE_US = const(1100)


class PicoBoard:
    name = "pico"
    link_packet_bytes = 1040
    amplifier_nv_per_count = rhd2132.NV_PER_COUNT

    def __init__(self) -> None:
        machine.freq(pio.CLOCK_HZ)
        self.ticks_us = clock.ticks_us
        self.device_id: bytes = machine.unique_id()
        drawn = random_bytes(4)
        self.boot_id = int.from_bytes(drawn[:3], "little") | (drawn[3] & 0x3F) << 24 or 1
        watchdog = self._watchdog = Watchdog()
        self.reset_by_watchdog = watchdog.caused_reset
        self.watchdog = watchdog.set
        self.retain = watchdog.retain
        self.retained = watchdog.retained
        own, shared = pio.Block(0), pio.Block(1)
        starter = dma.Starter()
        self._guard = Guard(shared, 3)
        self.hand = self._guard.hand
        self.stim = PicoStim(own, shared, self._guard, starter)
        amplifier = self._amplifier = Amplifier(shared, 2, starter)
        self.amplifier_read = amplifier.read
        self.amplifier_settle = amplifier.settle
        self.amplifier_stop = amplifier.stop
        self._usb = UsbSerial()
        self.link_read = self._usb.read
        self.link_write = self._usb.write
        self._pages = Pages()
        self.storage_read = self._pages.read
        self.radio = BrainRadio(cc1101(), clock.ticks_us, random_bytes(CHALLENGE_BYTES))
        self.exo_link = self.radio.exo_link
        self._was_stopped = False

    def waiting(self) -> int:
        bits = self._waiting_but_for_the_stop()
        self._was_stopped = self._guard.has_stopped()
        if self._was_stopped:
            self._guard.acknowledge()
            return bits | EMERGENCY_STOP
        return bits

    def sleep_us(self, longest_us: int) -> None:
        began_us, left_us = self.ticks_us(), longest_us
        while left_us > 0 and not self._waiting_but_for_the_stop():
            if not self._was_stopped and self._guard.has_stopped():
                return
            clock.sleep_us(left_us if left_us < _NAP_US else _NAP_US)
            left_us = longest_us - ticks_diff(self.ticks_us(), began_us)

    def amplifier_start(self, rate_mhz: int, block_frames: int) -> bool:
        try:
            return self._amplifier.start(rate_mhz, block_frames)
        except rhd2132.AmplifierError as error:
            raise FaultError(protocol.FAULT_AMPLIFIER, str(error))

    def amplifier_block_us(self) -> int:
        return self._amplifier.block_us

    def amplifier_impedance_ohm(self, number: int) -> int:
        try:
            return self._amplifier.impedance_ohm(number)
        except rhd2132.AmplifierError:
            return -1

    def storage_write(self, page: int, buffer: bytearray) -> None:
        self._refuse_while_armed()
        self._pages.write(page, buffer)

    def storage_erase(self, sector: int) -> None:
        self._refuse_while_armed()
        self._pages.erase(sector)

    def self_test(self) -> "list[tuple[str, bool, str]]":
        try:
            amplifier = ("amplifier", True, self._amplifier.describe())
        except rhd2132.AmplifierError as error:
            amplifier = ("amplifier", False, str(error))
        stopped = self._guard.has_stopped()
        stop = ("stop button", not stopped, "down, or not wired" if stopped else "up")
        return [amplifier] + self.stim.self_test() + [stop, self.radio.self_test()]

    def leave(self) -> None:
        raise SystemExit

    def close(self) -> None:
        """Leave the outputs off, and the port to the interpreter's prompt."""
        self.stim.stop()
        self.hand(protocol.HAND_HOLD)
        clock.sleep_us(_LONGEST_PULSE_US)
        self.stim.tend()
        self.amplifier_stop()
        self.watchdog(0)
        self._usb.close()

    def _waiting_but_for_the_stop(self) -> int:
        if self.stim.state:
            self.stim.tend()
        bits = self.radio.waiting()
        if self._amplifier.is_ready():
            bits |= BLOCK
        return bits | LINK_BYTES if self._usb.has_bytes() else bits

    def _refuse_while_armed(self) -> None:
        """The node keeps the watchdog on exactly while an output may move."""
        if self._watchdog.is_on or self.stim.is_playing():
            raise RuntimeError("flash memory is not written while armed")
