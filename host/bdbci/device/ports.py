"""Finding and opening a device's serial port."""

import errno
import os
import time

import serial
from serial.tools import list_ports

from bdbci.errors import BdbciError

_USB_IDS = {(0x2E8A, 0x0005)}  # MicroPython on an RP2040
_WRITE_TIMEOUT_S = 2.0
_READ_SLICE_S = 0.002  # A read overruns its time by up to this, and so may a cue.
_NO_BOARD = "With no board, start a virtual one with `bdbci emulate` and use the port it prints."


def find_port(given: str | None) -> str:
    """The port given, else BDBCI_PORT, else that of the one board attached."""
    if named := given or os.environ.get("BDBCI_PORT"):
        return named
    boards = sorted(p.device for p in list_ports.comports() if (p.vid, p.pid) in _USB_IDS)
    if not boards:
        raise BdbciError(
            f"no board is attached by USB. Plug one in, or give --port or BDBCI_PORT. {_NO_BOARD}"
        )
    if len(boards) > 1:
        raise BdbciError(f"several boards are attached: {', '.join(boards)}. Choose with --port.")
    return boards[0]


class SerialPort:
    """A Transport on a serial port, which no other bdbci may open meanwhile."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._serial = serial.Serial(
            None, 115200, timeout=_READ_SLICE_S, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
        )
        self._serial.port = name
        self.reopen()

    def reopen(self) -> None:
        self._serial.close()
        try:
            self._serial.open()
        except (OSError, ValueError) as error:
            raise BdbciError(_why_not_open(self.name, error)) from error

    def close(self) -> None:
        self._serial.close()

    def now_s(self) -> float:
        return time.monotonic()

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except serial.SerialTimeoutException:
            pass  # A device that does not read will not answer either, and that is reported.
        except OSError as error:
            raise self._lost() from error

    def read(self, timeout_s: float) -> bytes:
        deadline_s = self.now_s() + timeout_s
        try:
            while not (first := self._serial.read(1)) and self.now_s() < deadline_s:
                pass
            return first + self._serial.read(self._serial.in_waiting)
        except OSError as error:
            raise self._lost() from error

    def _lost(self) -> BdbciError:
        self._serial.close()  # Otherwise the board comes back under another name.
        return BdbciError(
            f"lost the device on {self.name}: it was unplugged, or its emulator stopped. "
            "Reconnect it and try again."
        )


def _why_not_open(name: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code in (errno.ENOENT, errno.ENXIO, errno.ENODEV):
        present = ", ".join(sorted(port.device for port in list_ports.comports())) or "none"
        return (
            f"there is no port {name}. The serial ports here are: {present}. "
            f"Check the cable and the name. {_NO_BOARD}"
        )
    if code in (errno.EBUSY, errno.EAGAIN):
        return (
            f"the port {name} is busy: another program has it open. "
            "Close the other bdbci command, serial monitor or editor, and try again."
        )
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"you have no permission to open {name}. On Linux, join the group that owns it "
            "(usually: sudo usermod -aG dialout $USER), then log in again."
        )
    return f"{name} cannot be used as a serial port ({error}). Give a device's port with --port."
