"""Builds the C as native MicroPython modules for ARMv6-M.

Native code lives in the heap, so each kernel is a module of its own, loaded when it is needed.
"""

import re
import sys
from collections.abc import Mapping
from pathlib import Path

from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection

import bdbci_kernels
from bdbci_boards import toolchain
from bdbci_core import kernel_ids

KERNELS = Path(bdbci_kernels.__file__).parent
KERNEL_FLAGS = (
    *("-mthumb", "-mcpu=cortex-m0plus", "-O2", "-std=c11", "-fpic", "-fno-common"),
    *("-ffreestanding", "-fno-jump-tables", "-Wall", "-Wextra", "-Werror"),
)
_BINDING_FLAGS = (
    *("-Wno-unused-parameter", "-DNDEBUG", "-DNO_QSTR", "-DMICROPY_ENABLE_DYNRUNTIME"),
    *("-DMP_CONFIGFILE=<config.h>", "-DMICROPY_FLOAT_IMPL=MICROPY_FLOAT_IMPL_NONE"),
)
_C, _BINDINGS = KERNELS / "c", KERNELS / "micropython"
_NO_MODULE = (kernel_ids.VETO, kernel_ids.WAVELET)  # One is in each decoder's; one is host-only.
_NOT_VETOED = (kernel_ids.NOISE, kernel_ids.BANDPOWER, kernel_ids.CLEAN, kernel_ids.SETPOINT)


def kernel_sources() -> list[Path]:
    return sorted(_C.glob("*.[cS]"))


def native_modules() -> dict[str, bytes]:
    """The contents of each .mpy file, by name."""
    compiler, micropython = toolchain.arm_compiler_version(), toolchain.micropython_source()

    def make(folder: Path) -> None:
        library = [_compile(source, folder) for source in kernel_sources()]
        _link("bdbci_kernels", "binding.c", library, folder)
        _link("bdbci_ccm", "ccm_binding.c", library, folder)
        rows = dict(re.findall(r"ROW\((\d+), (\w+)\)", (_C / "kernel.h").read_text()))
        for kernel in sorted(set(map(int, rows)) - set(_NO_MODULE)):
            built = [kernel] if kernel in _NOT_VETOED else [kernel, kernel_ids.VETO]
            listed = " ".join(f"ROW({each}, {rows[str(each)]})" for each in built)
            _compile(_C / "kernel.c", folder, f"-DBD_BUILT(ROW)={listed}")
            _link(f"bdbci_kernel_{kernel}", "kernel_binding.c", library, folder)

    sources = [*kernel_sources(), *sorted(_C.glob("*.h")), *sorted(_BINDINGS.glob("*.[ch]"))]
    folder = toolchain.cached(
        "native", [*sources, Path(__file__), str(micropython), compiler], make
    )
    return {path.name: path.read_bytes() for path in sorted(folder.glob("*.mpy"))}


def _compile(source: Path, folder: Path, *extra: str) -> Path:
    target = folder / f"{source.name}.o"
    flags = (*KERNEL_FLAGS, *extra, "-I.", f"-I{_C}", "-c", "-o", target)
    toolchain.run("arm-none-eabi-gcc", *flags, source, folder=folder)
    return target


def _link(name: str, binding_name: str, library: list[Path], folder: Path) -> None:
    micropython, binding = toolchain.micropython_source(), _BINDINGS / binding_name
    link = (sys.executable, micropython / "tools" / "mpy_ld.py", "--arch", "armv6m")
    toolchain.run(*link, "--preprocess", "-o", "config.h", binding, folder=folder)
    first = _compile(binding, folder, *_BINDING_FLAGS, "-isystem", str(micropython))
    objects = _needed(first, {each: _symbols(each) for each in (first, *library)})
    toolchain.run(*link, "--qstrs", "config.h", "-o", f"{name}.mpy", *objects, folder=folder)


def _needed(first: Path, symbols: Mapping[Path, tuple[set[str], set[str]]]) -> list[Path]:
    """It and whatever it calls on, since MicroPython's linker keeps all that it is given."""
    objects = [first]
    for each in objects:
        wanted = symbols[each][1]
        objects += [
            o for o, (defined, _) in symbols.items() if defined & wanted and o not in objects
        ]
    return objects


def _symbols(path: Path) -> tuple[set[str], set[str]]:
    """The global names that an object file defines, and those that it needs."""
    with path.open("rb") as file:
        table = ELFFile(file).get_section_by_name(".symtab")
        assert isinstance(table, SymbolTableSection)
        found = [each for each in table.iter_symbols() if each["st_info"]["bind"] != "STB_LOCAL"]
    needed = {each.name for each in found if each["st_shndx"] == "SHN_UNDEF"}
    return {each.name for each in found} - needed, needed
