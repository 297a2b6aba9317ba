"""Finding and opening a device's serial port."""

import errno
import os
import secrets
import time
from contextlib import closing
from typing import NamedTuple

import serial
from serial.tools import list_ports

from bdbci.device.link import Link
from bdbci.errors import BdbciError
from bdbci_boards.table import BOARDS, BRAIN, BRIDGE, role_of
from bdbci_core import protocol

GREETING_PATIENCE_S = 1.5

_USB_IDS = {board.usb_id for board in BOARDS.values()}
_WRITE_TIMEOUT_S = 2.0
_READ_SLICE_S = 0.002  # A read overruns its time by up to this, and so may a cue.
_UNAVAILABLE = "busy or forbidden"
_NO_BOARD = "With no board, start a virtual one with `bdbci emulate` and use the port it prints."


class Attached(NamedTuple):
    """One board. With CircuitPython, the firmware and the REPL have a port each."""

    port: str
    repl_port: str


def named_port(given: str | None) -> str | None:
    return given or os.environ.get("BDBCI_PORT") or None


def attached() -> list[Attached]:
    """The boards that are known by their USB id. No port is opened."""
    boards: dict[str, list[str]] = {}
    known = [each for each in list_ports.comports() if (each.vid, each.pid) in _USB_IDS]
    for each in sorted(known, key=lambda each: (each.location or "", each.device)):
        # A serial number alone would join two boards whose flash chips give the same one.
        socket = (each.location or "").partition(":")[0]
        name = f"{socket} {each.serial_number}" if each.serial_number else each.device
        boards.setdefault(name, []).append(each.device)
    return sorted(Attached(ports[-1], ports[0]) for ports in boards.values())


def board_with(port: str) -> Attached:
    """Both ports of the board that has this one."""
    for board in attached():
        if os.path.realpath(port) in map(os.path.realpath, board):
            return board
    return Attached(port, port)


def find_port(given: str | None) -> str:
    """The port given, else BDBCI_PORT, else that of the one board attached.

    Of several, it is the one brain node's, or with none on a cable, the one bridge's.
    """
    if named := named_port(given):
        return named
    ports = [board.port for board in attached()]
    if len(ports) < 2:
        return only_board().port
    roles = {port: _role_on(port) for port in ports}
    for role in (BRAIN, BRIDGE):
        found = [port for port in ports if roles[port] == role]
        if len(found) == 1 and _UNAVAILABLE not in roles.values():
            return found[0]
        if found:
            break
    raise _several([f"{port} ({role})" for port, role in roles.items()])


def only_board() -> Attached:
    boards = attached()
    if not boards:
        raise BdbciError(
            f"no board is attached by USB. Plug one in, or give --port or BDBCI_PORT. {_NO_BOARD}"
        )
    if len(boards) > 1:
        raise _several([board.port for board in boards])
    return boards[0]


class Greeting(Link):
    """A session with the board on the cable itself, whatever its protocol's version."""

    def greet(self) -> None:
        self.version = protocol.VERSION
        with self.patience(GREETING_PATIENCE_S):
            for _ in range(2):  # A device opens a session only in its own version.
                spoken = self.version
                hello = self.ask(protocol.HELLO, spoken, secrets.randbits(32), data=b"\1")
                self.version = hello.fields[0]
                if self.version == spoken:
                    break
        self.board, _, self.firmware = hello.data.decode(errors="replace").partition(" ")


def greet(port: "SerialPort") -> Greeting | None:
    """None if no firmware of ours answers."""
    try:
        return Greeting(port)
    except BdbciError:
        return None


def _role_on(port: str) -> str:
    try:
        with closing(SerialPort(port)) as opened:
            greeting = greet(opened)
    except BdbciError:
        return _UNAVAILABLE
    return role_of(greeting.board) if greeting else "no firmware"


def _several(boards: list[str]) -> BdbciError:
    return BdbciError(f"several boards are attached: {', '.join(boards)}. Choose with --port.")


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
