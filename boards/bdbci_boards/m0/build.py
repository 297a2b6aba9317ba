"""Builds MicroPython for the emulated Cortex-M0, on the host."""

import os
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path

import mpy_cross

from bdbci_boards import toolchain

MAIN = Path(__file__).with_name("main.py")
_PORT = Path(__file__).parent / "port"


def interpreter(frozen: Mapping[str, bytes]) -> Path:
    """The interpreter's ELF file, with these .mpy files in its flash, where they cost no heap."""
    core = _core()

    def make(folder: Path) -> None:
        paths = [folder / f"{number}.mpy" for number in range(len(frozen))]
        for path, contents in zip(paths, frozen.values(), strict=True):
            path.write_bytes(contents)
        if not paths:  # The core is built to have frozen modules, and the tool needs one.
            (folder / "_none.py").touch()
            toolchain.run(mpy_cross.mpy_cross, "_none.py", folder=folder)
            paths = [folder / "_none.mpy"]
        freeze = (sys.executable, "micropython/tools/mpy-tool.py", "-f", "-mlongint-impl=mpz")
        names = ("-q", "build/genhdr/qstrdefs.preprocessed.h")
        source = folder / "frozen.c"
        source.write_text(toolchain.run(*freeze, *names, *paths, folder=core))
        output = ("-o", folder / "micropython.elf")
        toolchain.run("arm-none-eabi-gcc", source, "@link.txt", *output, folder=core)

    inputs: list[Path | str] = [core.name, *(contents.hex() for contents in frozen.values())]
    return toolchain.cached("m0-firmware", inputs, make) / "micropython.elf"


def _core() -> Path:
    toolchain.require("arm-none-eabi-gcc", "make")
    sources = sorted(path for path in _PORT.iterdir() if path.is_file())
    micropython = toolchain.micropython_source()

    def make(folder: Path) -> None:
        print("building MicroPython for the Cortex-M0, once", file=sys.stderr)
        for source in sources:
            shutil.copy(source, folder)
        # The core includes these two headers, which its source distribution leaves out.
        (folder / "extmod").mkdir()
        for header in ("vfs.h", "virtpin.h"):
            (folder / "extmod" / header).touch()
        # A link and a quoted name, since make cannot bear spaces in paths.
        (folder / "micropython").symlink_to(micropython)
        settings = ("MICROPYTHON=micropython", f'PYTHON="{sys.executable}"')
        toolchain.run("make", f"-j{os.cpu_count() or 1}", *settings, "link.txt", folder=folder)

    inputs: list[Path | str] = [*sources, str(micropython), toolchain.arm_compiler_version()]
    return toolchain.cached("m0", inputs, make)
