"""The firmware, run by MicroPython on a Cortex-M0 in QEMU."""

import os
import struct
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from bdbci.bench.bench import Bench
from bdbci.errors import BdbciError, import_extra
from bdbci_boards.virtual import calls

HEAP_BYTES = 128 * 1024

# As m0/port/bench.c has them.
REQUEST = struct.Struct("<iii")
REPLY = struct.Struct("<ii")

_QEMU = (
    *("qemu-system-arm", "-machine", "microbit", "-nodefaults", "-display", "none"),
    *("-global", "nrf51-soc.sram-size=262144", "-global", "nrf51-soc.flash-size=1048576"),
    *("-semihosting-config", "enable=on,target=native"),
)


def build(
    *tools: str, main: Path | None = None, frozen: bool = True
) -> tuple[Path, dict[str, bytes]]:
    """The interpreter, and the files that are not frozen into it, once `tools` are found too."""
    for module in ("elftools", "filelock", "mpy_cross", "platformdirs"):
        import_extra(module, "m0", "the emulated Cortex-M0")
    from bdbci_boards import bundle, toolchain
    from bdbci_boards.m0 import build as port

    try:
        toolchain.require("arm-none-eabi-gcc", "make", *tools)
        files = bundle.bundle(main or port.MAIN, to_freeze=frozen)
        packages = {name: files.pop(name) for name in sorted(files) if frozen and "/" in name}
        return port.interpreter(packages), files
    except toolchain.BuildError as error:
        raise BdbciError(f"cannot build the emulated Cortex-M0: {error}") from error


class Port:
    """Adds to the bench the calls that the interpreter itself makes, and encodes its answers."""

    def __init__(self, bench: Bench, files: Mapping[str, bytes], heap_bytes: int) -> None:
        self.printed = bytearray()
        self._bench = bench
        self._files = files
        bench.handlers |= {
            calls.HEAP_BYTES: lambda *_: heap_bytes,
            calls.PRINT: lambda _, text: self.printed.extend(text),
            calls.FILE_KIND: self._file_kind,
            calls.FILE_READ: self._file_read,
        }

    def serve(self, call: int, argument: int, data: bytes) -> bytes:
        answer, data = self._bench.serve(call, argument, data)
        return REPLY.pack(answer, len(data)) + data

    def _file_kind(self, _: int, path: bytes) -> int:
        name = path.decode()
        return 2 if name in self._files else any(f.startswith(f"{name}/") for f in self._files)

    def _file_read(self, offset: int, path: bytes) -> tuple[int, bytes]:
        chunk = self._files[path.decode()][offset : offset + calls.FILE_CHUNK_BYTES]
        return len(chunk), chunk


class M0:
    """`extra_files` come before the firmware's: `main.py`, or the whole of a package.

    Unless it is `frozen`, the firmware's bytecode and all its names are in the heap, as on a board.
    """

    def __init__(
        self,
        bench: Bench,
        heap_bytes: int = HEAP_BYTES,
        extra_files: Mapping[str, bytes] | None = None,
        main: Path | None = None,
        frozen: bool = True,
    ) -> None:
        interpreter, files = build(_QEMU[0], main=main, frozen=frozen)
        self.port = Port(bench, {**files, **(extra_files or {})}, heap_bytes)
        self._complaints = tempfile.TemporaryFile()  # noqa: SIM115
        # In a session of its own, so that Ctrl-C reaches only us. It ends when its pipes close.
        self.process = subprocess.Popen(
            [*_QEMU, "-kernel", interpreter],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._complaints,
            start_new_session=True,
        )
        self._reply = b""

    def run(self) -> int:
        while True:
            self._write(self._reply)
            call, argument, count = REQUEST.unpack(self._read(REQUEST.size))
            data = self._read(count)
            if call == calls.SLEEP:
                self._reply = REPLY.pack(0, 0)
                return int(argument)
            self._reply = self.port.serve(call, argument, data)

    def close(self) -> None:
        with self._complaints, self.process:
            self.process.kill()

    def _write(self, data: bytes) -> None:
        assert self.process.stdin is not None
        try:
            while data:
                data = data[os.write(self.process.stdin.fileno(), data) :]
        except BrokenPipeError as error:
            raise self._halted() from error

    def _read(self, count: int) -> bytes:
        assert self.process.stdout is not None
        data: bytes = self.process.stdout.read(count)
        if len(data) < count:
            raise self._halted()
        return data

    def _halted(self) -> BdbciError:
        self._complaints.seek(0)
        last_words = (self.port.printed + self._complaints.read()).decode(errors="replace")
        return BdbciError(f"the emulated Cortex-M0 halted: {last_words.strip() or 'QEMU ended'}")
