"""Builds the C for a MicroPython board with an ARMv6-M core.

Code lives in the heap, and a native module stays there for good. So each kernel is an overlay:
machine code that runs at any address, kept as bytes, which a device holds only while it needs it.
"""

import re
import struct
import sys
from pathlib import Path

import mpy_cross
from elftools.elf.constants import SH_FLAGS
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
_NO_OVERLAY = (kernel_ids.VETO, kernel_ids.WAVELET)  # One is in each decoder's; one is host-only.
_NOT_VETOED = (kernel_ids.NOISE, kernel_ids.BANDPOWER, kernel_ids.CLEAN, kernel_ids.SETPOINT)
_ENTRIES = ("bd_measure", "bd_run")  # as micropython/binding.c has them
_LAYOUT = "SECTIONS {{ . = {address}; .text : {{ *(.text*) *(.rodata*) }} }}"


def kernel_sources() -> list[Path]:
    return sorted(_C.glob("*.[cS]"))


def native_modules() -> dict[str, bytes]:
    """The contents of each .mpy file, by name."""
    compiler, micropython = toolchain.arm_compiler_version(), toolchain.micropython_source()

    def make(folder: Path) -> None:
        _make_module("bdbci_kernels", "binding.c", "link_*.c", folder)
        _make_module("bdbci_ccm", "ccm_binding.c", "ccm.c", folder)
        # Hidden names are reached from the program counter, with no table of addresses.
        (folder / "hidden.h").write_text("#pragma GCC visibility push(hidden)\n")
        flags = ("-include", "hidden.h", "-ffunction-sections")
        sources = [*kernel_sources(), _BINDINGS / "overlay.c"]
        objects = [_compile(source, folder, *flags) for source in sources]
        rows = dict(re.findall(r"ROW\((\d+), (\w+)\)", (_C / "kernel.h").read_text()))
        for kernel in sorted(set(map(int, rows)) - set(_NO_OVERLAY)):
            built = [kernel] if kernel in _NOT_VETOED else [kernel, kernel_ids.VETO]
            listed = " ".join(f"ROW({each}, {rows[str(each)]})" for each in built)
            _compile(_C / "kernel.c", folder, *flags, f"-DBD_BUILT(ROW)={listed}")
            _make_overlay(f"bdbci_kernel_{kernel}", objects, folder)

    sources = [*kernel_sources(), *sorted(_C.glob("*.h")), *sorted(_BINDINGS.glob("*.[ch]"))]
    recipe = (Path(__file__), str(micropython), compiler)
    folder = toolchain.cached("native", [*sources, *recipe], make)
    return {path.name: path.read_bytes() for path in sorted(folder.glob("*.mpy"))}


def _compile(source: Path, folder: Path, *extra: str) -> Path:
    target = folder / f"{source.name}.o"
    flags = (*KERNEL_FLAGS, *extra, "-I.", f"-I{_C}", "-c", "-o", str(target))
    toolchain.run("arm-none-eabi-gcc", *flags, source, folder=folder)
    return target


def _make_module(name: str, binding_name: str, pattern: str, folder: Path) -> None:
    micropython, binding = toolchain.micropython_source(), _BINDINGS / binding_name
    link = (sys.executable, str(micropython / "tools" / "mpy_ld.py"), "--arch", "armv6m")
    toolchain.run(*link, "--preprocess", "-o", "config.h", binding, folder=folder)
    objects = [_compile(binding, folder, *_BINDING_FLAGS, "-isystem", str(micropython))]
    objects += [_compile(source, folder) for source in sorted(_C.glob(pattern))]
    toolchain.run(*link, "--qstrs", "config.h", "-o", f"{name}.mpy", *objects, folder=folder)


def _make_overlay(name: str, objects: list[Path], folder: Path) -> None:
    code = _linked(objects, 0x1000, folder)
    if code != _linked(objects, 0x2345_6780, folder):
        raise toolchain.BuildError(f"{name} holds an address. Look for a table of pointers.")
    (folder / f"{name}.py").write_text(f"CODE = {code!r}\n")
    toolchain.run(mpy_cross.mpy_cross, f"{name}.py", folder=folder)


def _linked(objects: list[Path], address: int, folder: Path) -> bytes:
    """The offsets of the entries, and then the code."""
    (folder / "overlay.ld").write_text(_LAYOUT.format(address=address))
    roots = [f"--require-defined={name}" for name in _ENTRIES]
    options = ("-T", "overlay.ld", "--gc-sections", *roots, "-o", "overlay.elf")
    toolchain.run("arm-none-eabi-ld", *options, *objects, folder=folder)
    with (folder / "overlay.elf").open("rb") as file:
        elf = ELFFile(file)
        loaded = [s for s in elf.iter_sections() if s["sh_flags"] & SH_FLAGS.SHF_ALLOC]
        text, *others = (each for each in loaded if each["sh_size"])
        if others:
            raise toolchain.BuildError(f"a kernel has writable data, in {others[0].name}.")
        table = elf.get_section_by_name(".symtab")
        assert isinstance(table, SymbolTableSection)
        found = {each.name: each["st_value"] for each in table.iter_symbols()}
        offsets = [4 * len(_ENTRIES) + found[name] - address for name in _ENTRIES]
        return struct.pack(f"<{len(offsets)}I", *offsets) + bytes(text.data())
