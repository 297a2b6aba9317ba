"""A board's files, reached through its REPL with mpremote."""

import ast
import contextlib
import io
import os
import struct
import zlib
from collections.abc import Iterator
from types import ModuleType
from typing import Any, NamedTuple

from bdbci.errors import BdbciError, import_extra
from bdbci_boards.table import CIRCUITPYTHON, MICROPYTHON

_PROMPT_PATIENCE_S = 3
_CHUNK_BYTES = 2048
_RUNTIMES = {"micropython": MICROPYTHON, "circuitpython": CIRCUITPYTHON}
# In the order of their numbers in MicroPython's persistentcode.h.
_ARCHITECTURES = (
    *(None, "x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
    *("xtensa", "xtensawin", "rv32imc", "rv64imc"),
)

# Only what MicroPython and CircuitPython both have.
_HELPERS = """
import binascii, os, sys
def _is_folder(path):
    return os.stat(path)[0] & 0x4000
def _walk(path):
    if not _is_folder(path):
        return [path]
    return [each for name in os.listdir(path) for each in _walk(path + '/' + name)] + [path + '/']
def _sum(path):
    try:
        file = open(path, 'rb')
    except OSError:
        return None
    length = crc = 0
    with file:
        while True:
            chunk = file.read(1024)
            if not chunk:
                return length, crc
            length, crc = length + len(chunk), binascii.crc32(chunk, crc)
def _make_folder(path):
    try:
        os.stat(path)
    except OSError:
        os.mkdir(path)
"""
# The drive belongs to the host while it is mounted. CircuitPython 10 can take it back.
_TAKE_DRIVE = """
import storage
try:
    storage.getmount('/').readonly and storage.remount('/', False)
except RuntimeError:
    hasattr(storage, 'unsafe_disable_usb_drive') and storage.unsafe_disable_usb_drive()
"""


class NoReplError(BdbciError):
    """Nothing on the port gave a prompt."""


class Interpreter(NamedTuple):
    runtime: str
    version: tuple[int, ...]
    hardware: str
    architecture: str | None
    mpy_version: str

    def __str__(self) -> str:
        return f"{self.runtime} {'.'.join(map(str, self.version))} on a {self.hardware}"


def load_mpremote() -> ModuleType:
    return import_extra("mpremote.transport_serial", "boards", "reaching a board's REPL")


def checksum(contents: bytes) -> tuple[int, int]:
    return len(contents), zlib.crc32(contents)


class Repl:
    """Paths are relative to the board's root. Entering interrupts any program that allows it."""

    def __init__(self, port: str) -> None:
        self.port = port
        serial = load_mpremote()
        self._errors = (serial.TransportError, OSError, struct.error)
        self._exec_error = serial.TransportExecError
        with self._explained():
            self._transport = serial.SerialTransport(port, timeout=1)
        try:
            with contextlib.redirect_stdout(io.StringIO()):  # It prints what it did not expect.
                self._transport.enter_raw_repl(False, timeout_overall=_PROMPT_PATIENCE_S)
        except self._errors as error:
            self._transport.serial.close()
            raise NoReplError(
                f"neither bdbci's firmware nor a REPL answers on {port}. Check that this is the "
                "board's port, and unplug and replug it. A new Pico first needs its interpreter: "
                "hold BOOTSEL, plug it in, and copy the interpreter's .uf2 file to its drive."
            ) from error

    def close(self) -> None:
        with contextlib.suppress(*self._errors):
            self._transport.exit_raw_repl()
        self._transport.serial.close()

    def interpreter(self) -> Interpreter:
        self._exec("import os, sys\n_i = sys.implementation")
        name, version, hardware, mpy = self._eval(
            "_i.name, tuple(_i.version)[:3], os.uname().machine, getattr(_i, '_mpy', 0)"
        )
        number = mpy >> 10 & 0x3F
        architecture = _ARCHITECTURES[number] if number < len(_ARCHITECTURES) else str(number)
        mpy_version = f"{mpy & 0xFF}.{mpy >> 8 & 3}"
        return Interpreter(_RUNTIMES.get(name, name), version, hardware, architecture, mpy_version)

    def prepare_to_write(self, runtime: str) -> None:
        self._exec(_HELPERS)
        if runtime != CIRCUITPYTHON:
            return
        if hasattr(os, "sync"):
            os.sync()  # The host must have nothing left to write to the drive.
        self._exec(_TAKE_DRIVE)
        if self._eval("storage.getmount('/').readonly"):
            raise BdbciError(
                f"the board on {self.port} cannot write to its drive while this computer has it. "
                "Eject CIRCUITPY, leave the board plugged in, and run this again."
            )

    def names(self, folder: str) -> list[str]:
        return list(self._eval(f"os.listdir({'/' + folder!r})"))

    def walk(self, path: str) -> list[str]:
        """All that is under a path, with each folder after its contents and ending in a slash."""
        return [each[1:] for each in self._eval(f"_walk({'/' + path!r})")]

    def checksum(self, path: str) -> tuple[int, int] | None:
        found: tuple[int, int] | None = self._eval(f"_sum({'/' + path!r})")
        return found

    def space(self) -> tuple[int, int]:
        """The size of a block in bytes, and the number that are free."""
        block_bytes, _, _, free_blocks = self._eval("tuple(os.statvfs('/'))[:4]")
        return block_bytes, free_blocks

    def read(self, path: str) -> bytes:
        with self._explained():
            return bytes(self._transport.fs_readfile(f"/{path}", _CHUNK_BYTES))

    def write(self, path: str, contents: bytes) -> None:
        """Write a file and any folders above it, and read it back."""
        *folders, _ = path.split("/")
        for depth in range(len(folders)):
            self._exec(f"_make_folder({'/' + '/'.join(folders[: depth + 1])!r})")
        with self._explained():
            self._transport.fs_writefile(f"/{path}", contents, _CHUNK_BYTES)
        if self.checksum(path) != checksum(contents):
            raise BdbciError(f"the board on {self.port} did not keep {path} as it was sent.")

    def remove(self, path: str) -> None:
        self._exec(f"os.{'rmdir' if path.endswith('/') else 'remove'}({'/' + path.rstrip('/')!r})")

    def rename(self, path: str, new_path: str) -> None:
        self._exec(f"os.rename({'/' + path!r}, {'/' + new_path!r})")

    def sync(self) -> None:
        """CircuitPython holds back its last block until asked."""
        self._exec("os.sync()")

    def reset(self, runtime: str) -> None:
        module = "microcontroller" if runtime == CIRCUITPYTHON else "machine"
        with self._explained():
            self._transport.exec_raw_no_follow(
                f"import time, {module}\ntime.sleep(0.1)\n{module}.reset()"
            )
        self._transport.serial.close()

    def _exec(self, code: str) -> bytes:
        with self._explained():
            printed: bytes = self._transport.exec(code)
        return printed

    def _eval(self, expression: str) -> Any:
        printed = self._exec(f"print(repr(({expression})))")
        try:
            return ast.literal_eval(printed.decode().strip())
        except (ValueError, SyntaxError) as error:
            raise BdbciError(
                f"another program on the board on {self.port} is printing. Stop it, or erase it."
            ) from error

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                yield
        except self._exec_error as error:
            said = error.error_output.strip().splitlines()[-1]
            raise BdbciError(f"the board on {self.port} said: {said}.") from error
        except self._errors as error:
            raise BdbciError(f"the board on {self.port} failed ({error}).") from error
