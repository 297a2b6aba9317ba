"""Builds MicroPython for the emulated Cortex-M0, on the host."""

import os
import shutil
import sys
from pathlib import Path

from bdbci_boards import toolchain

_PORT = Path(__file__).parent / "port"


def interpreter() -> Path:
    """The interpreter's ELF file. It holds none of the firmware, which it imports at boot."""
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
        toolchain.run(
            "make", f"-j{os.cpu_count() or 1}", *settings, "micropython.elf", folder=folder
        )
        shutil.rmtree(folder / "build")

    inputs: list[Path | str] = [*sources, str(micropython), toolchain.arm_compiler_version()]
    return toolchain.cached("m0", inputs, make) / "micropython.elf"
