"""Compiles, on the host, the files that a MicroPython board imports."""

import ast
import importlib.util
from importlib.metadata import version
from pathlib import Path

import mpy_cross

from bdbci_boards import shrink, toolchain
from bdbci_boards.native import KERNEL_FLAGS, kernel_sources, native_modules

__all__ = ["KERNEL_FLAGS", "bundle", "kernel_sources", "sources"]

_PYTHON_PACKAGES = ("bdbci_boards", "bdbci_core", "bdbci_device")
# The module that needs each native one, by the start of its name.
_NATIVE_USERS = {
    "bdbci_kernels.": "main.py",
    "bdbci_kernel_": "bdbci_core/runner.py",
    "bdbci_ccm.": "bdbci_device/radio/cipher.py",
}


def bundle(main: Path, to_freeze: bool = False) -> dict[str, bytes]:
    """The contents, by path on the device, of a board's main module and all that it imports.

    A module's source is named as the module is, which costs no more heap; freezing needs its path.
    """
    found = sources(main)

    def make(folder: Path) -> None:
        texts = shrink.shrink({_dotted(name): path.read_text() for name, path in found.items()})
        for name in (name for name in found if _dotted(name) in texts):
            source = folder / name
            source.parent.mkdir(parents=True, exist_ok=True)
            source.write_text(texts[_dotted(name)])
            options = ("-O3", "-s", name if to_freeze else _dotted(name))  # no line numbers
            toolchain.run(mpy_cross.mpy_cross, *options, name, folder=folder)

    shrinker = sorted(Path(shrink.__file__).parent.glob("*.py"))
    recipe: list[Path | str] = [Path(__file__), *shrinker, version("mpy-cross"), str(to_freeze)]
    folder = toolchain.cached("bytecode", [*found, *found.values(), *recipe], make)
    files = {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.mpy")
    }
    wanted = tuple(start for start, user in _NATIVE_USERS.items() if user in found)
    return files | {
        name: code for name, code in native_modules().items() if name.startswith(wanted)
    }


def sources(main: Path) -> dict[str, Path]:
    """A board's main module, as `main.py`, and each of our modules that it imports."""
    found = {"main.py": main}
    _add_imports(main, found)
    return found


def _dotted(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _add_imports(source: Path, found: dict[str, Path]) -> None:
    names = []
    for statement in ast.walk(shrink.parse_for_device(source.read_text())):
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
