"""Compiles, on the host, the files that a MicroPython board imports."""

import ast
import importlib.util
import sys
from importlib.metadata import version
from pathlib import Path

import mpy_cross

import bdbci_kernels
from bdbci_boards import toolchain

KERNELS = Path(bdbci_kernels.__file__).parent
KERNEL_FLAGS = (
    *("-mthumb", "-mcpu=cortex-m0plus", "-O2", "-std=c11", "-fpic", "-fno-common"),
    *("-ffreestanding", "-fno-jump-tables", "-Wall", "-Wextra", "-Werror"),
)
_BINDING_FLAGS = (
    *("-Wno-unused-parameter", "-DNDEBUG", "-DNO_QSTR", "-DMICROPY_ENABLE_DYNRUNTIME"),
    *("-DMP_CONFIGFILE=<config.h>", "-DMICROPY_FLOAT_IMPL=MICROPY_FLOAT_IMPL_NONE"),
)
_PYTHON_PACKAGES = ("bdbci_boards", "bdbci_core", "bdbci_device")


def bundle(main: Path) -> dict[str, bytes]:
    """The contents, by path on the device, of a board's main module and all that it imports."""
    found = sources(main)

    def make(folder: Path) -> None:
        for name, source in found.items():
            target = (folder / name).with_suffix(".mpy")
            target.parent.mkdir(parents=True, exist_ok=True)
            toolchain.run(mpy_cross.mpy_cross, "-s", name, "-o", target, source, folder=folder)

    inputs: list[Path | str] = [*found, *found.values(), version("mpy-cross")]
    folder = toolchain.cached("bytecode", inputs, make)
    files = {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*.mpy")}
    return {**files, "bdbci_kernels.mpy": native_kernels().read_bytes()}


def sources(main: Path) -> dict[str, Path]:
    """A board's main module, as `main.py`, and each of our modules that it imports."""
    found = {"main.py": main}
    _add_imports(main, found)
    return found


def kernel_sources() -> list[Path]:
    return sorted((KERNELS / "c").glob("*.[cS]"))


def native_kernels() -> Path:
    """`bdbci_kernels` as a native module for ARMv6-M."""
    compiler = toolchain.arm_compiler_version()
    micropython = toolchain.micropython_source()
    binding = KERNELS / "micropython" / "binding.c"
    sources = [binding, *kernel_sources()]

    def make(folder: Path) -> None:
        link = (sys.executable, micropython / "tools" / "mpy_ld.py", "--arch", "armv6m")
        toolchain.run(*link, "--preprocess", "-o", "config.h", binding, folder=folder)
        objects = [f"{source.name}.o" for source in sources]
        for source, target in zip(sources, objects, strict=True):
            extra = (*_BINDING_FLAGS, "-isystem", str(micropython)) if source == binding else ()
            flags = (*KERNEL_FLAGS, *extra, "-I.", f"-I{KERNELS / 'c'}", "-c", "-o", target)
            toolchain.run("arm-none-eabi-gcc", *flags, source, folder=folder)
        toolchain.run(*link, "--qstrs", "config.h", "-o", "kernels.mpy", *objects, folder=folder)

    headers = sorted((KERNELS / "c").glob("*.h"))
    settings = (*KERNEL_FLAGS, *_BINDING_FLAGS, str(micropython), compiler)
    return toolchain.cached("kernels", [*sources, *headers, *settings], make) / "kernels.mpy"


def _add_imports(source: Path, found: dict[str, Path]) -> None:
    """Follow top-level imports, which leaves out those for type checkers."""
    names = []
    for statement in ast.parse(source.read_text()).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            names += [f"{statement.module}.{alias.name}" for alias in statement.names]
    for name in names:
        package, *rest = name.split(".")
        spec = importlib.util.find_spec(package) if package in _PYTHON_PACKAGES else None
        if spec is None or spec.origin is None:
            continue
        root = Path(spec.origin).parents[1]
        for depth in range(len(rest) + 1):
            stem = "/".join([package, *rest[:depth]])
            for path in (f"{stem}/__init__.py", f"{stem}.py"):
                if path not in found and (root / path).is_file():
                    found[path] = root / path
                    _add_imports(root / path, found)
