"""The exoskeleton node's whole program, on any board that has CircuitPython's API."""

import digitalio

from bdbci_core import exo_messages as msg
from bdbci_core.compat import TYPE_CHECKING
from bdbci_core.twins.link import deframe, frame
from bdbci_device.exo import checks, parts
from bdbci_device.exo.servo import lift, read_settings
from bdbci_device.service import PACKET_BYTES, Service

if TYPE_CHECKING:
    from typing import Any, Protocol

    import busio

    from bdbci_device.exo.tone import Microphone
    from bdbci_device.radio.exoskeleton import ExoRadio
    from bdbci_device.service import Memory, Part

    class ExoBoard(Protocol):
        name: str
        device_id: bytes
        folder: str  # where the settings are
        servo_pwm: Any  # as a `pwmio.PWMOut` at 50 Hz
        disable_switch: digitalio.DigitalInOut

        @property
        def microphone(self) -> Microphone: ...

        @property
        def key_memory(self) -> Memory: ...

        def open_i2c(self) -> busio.I2C: ...

        def open_radio(self) -> ExoRadio: ...

        def cable_read(self, __count: int) -> bytes:
            """Up to so many of the bytes that have arrived, without waiting."""

        def cable_write(self, __data: bytes) -> None:
            """Send them, or drop them if nobody is listening."""

        def start_watchdog(self, __timeout_s: float) -> None:
            """From now, end a program that does not call `rest` in time, and lift the servo."""

        def stop_watchdog(self) -> None: ...

        def rest(self) -> None:
            """Feed the watchdog, and give other work on the board a moment."""


WATCHDOG_S = 1.0

_READ_BYTES = 64  # a poll, so that a flood on the cable cannot hold up a step
_LONGEST_FRAME_BYTES = 64  # PAIR's is the longest that is served


def run(board: "ExoBoard") -> None:
    """Until a host sends LEAVE. However it ends, the servo is first driven off the button."""
    settings, found = read_settings(board.folder)
    lift(board.servo_pwm, settings)
    try:
        _Program(board, settings, found).serve()
    finally:
        lift(board.servo_pwm, settings)
        board.stop_watchdog()


class _Program:
    def __init__(self, board: "ExoBoard", settings: "dict[str, Any] | None", found: str) -> None:
        self.name = board.name
        self.device_id = board.device_id
        self._board = board
        self._settings_found = found
        self._unread = b""
        board.disable_switch.switch_to_input(pull=digitalio.Pull.UP)
        self._gyros = parts.open_gyros(board.open_i2c)
        self._radio = board.open_radio()
        self._service = Service(self, self._radio, board.key_memory)
        self._node = None
        if settings:
            self._node = parts.build_node(
                self._radio,
                settings,
                gyros=self._gyros,
                servo_pwm=board.servo_pwm,
                microphone=board.microphone,
                disable_switch=board.disable_switch,
            )

    def serve(self) -> None:
        self._board.start_watchdog(WATCHDOG_S)
        while not self._service.leaving:
            if self._node:
                self._node.poll(parts.ticks_us())
            else:
                self._radio.poll()
            self._serve_cable()
            self._board.rest()

    def engaged(self) -> bool:
        return self._node is not None and self._node.engaged()

    def self_test(self) -> "list[Part]":
        found = [("settings", self._node is not None, self._settings_found)]
        for side, (name, leg) in enumerate((("left gyro", msg.LEFT), ("right gyro", msg.RIGHT))):
            sign = self._node.ankles[leg].detector.sign if self._node else 0
            found.append(checks.check_gyro(name, parts.ADDRESSES[side], self._gyros[side], sign))
        found.append(checks.check_microphone(self._board.microphone))
        found.append(checks.check_switch(self._board.disable_switch))
        return found

    def _serve_cable(self) -> None:
        arrived = self._board.cable_read(_READ_BYTES)
        if not arrived:
            return
        stream = self._unread + arrived
        self._unread = stream[stream.rfind(b"\0") + 1 :][-_LONGEST_FRAME_BYTES:]
        for packet in deframe(stream, PACKET_BYTES):
            reply = self._service.answer(packet) if packet else b""
            if reply:
                self._board.cable_write(frame(reply))
                self._board.rest()  # Several self-tests in a row would outlast the watchdog.
