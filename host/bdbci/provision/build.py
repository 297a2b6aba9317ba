"""Makes any board's bundle, as its row of the table says."""

import dataclasses
import hashlib
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

import bdbci_kernels
from bdbci.errors import BdbciError, import_extra
from bdbci.provision.manifest import Bundle
from bdbci_boards import toolchain
from bdbci_boards.table import CIRCUITPYTHON, EXOSKELETON, MICROPYTHON, BoardType
from bdbci_core import exo_settings

# Each file that an interpreter runs by itself begins so, which tells it from a user's own.
ENTRY_MARK = b"# Written by `bdbci firmware`.\n"

_ON_LINUX = "import os\nimport sys\n\nsys.path.insert(0, os.path.join(sys.path[0], 'lib'))\n"


def build(board: BoardType) -> Bundle:
    try:
        files = _compiled(board) if board.runtime == MICROPYTHON else _as_source(board)
    except toolchain.BuildError as error:
        raise BdbciError(f"cannot build the firmware for {board.name}: {error}") from error
    stamp = firmware_version(board)
    files["lib/bdbci_build.py"] = f'VERSION = "{stamp}"\n'.encode()
    native = files.get("lib/bdbci_kernels.mpy")
    mpy_version = f"{native[1]}.{native[2] & 3}" if native else None
    return Bundle(board, stamp, mpy_version, files)


def with_settings(bundle: Bundle, path: Path) -> Bundle:
    from bdbci.provision.exo_settings import read_exo_settings

    if bundle.board.role != EXOSKELETON:
        raise BdbciError(
            f"--settings is for an exoskeleton node, and {bundle.board.name} is a "
            f"{bundle.board.role}. Stimulation settings go with `bdbci flash --stim`."
        )
    files = {**bundle.files, exo_settings.FILE: read_exo_settings(path)}
    return dataclasses.replace(bundle, files=files)


def firmware_version(board: BoardType) -> str:
    """bdbci's version and a digest of the board's sources. It needs no compiler."""
    sources = [*_sources(board).values(), *board.folder.glob("*.toml")]
    if board.architecture:
        sources += sorted(Path(bdbci_kernels.__file__).parent.glob("*/*.[chS]"))
    digest = hashlib.sha256()
    for source in sources:
        digest.update(hashlib.sha256(source.read_bytes().replace(b"\r\n", b"\n")).digest())
    return f"{version('bdbci')}+{digest.hexdigest()[:12]}"


def _bundler() -> ModuleType:
    import_extra("mpy_cross", "boards", "building firmware")
    from bdbci_boards import bundle

    return bundle


def _sources(board: BoardType) -> dict[str, Path]:
    """The entry modules and all that they import, by path below lib/."""
    found: dict[str, Path] = {}
    for entry in (board.folder / "main.py", board.folder / "boot.py"):
        if entry.is_file():
            found |= _bundler().sources(entry)
            found.pop("main.py", None)
            for path in (board.folder.parent / "__init__.py", board.folder / "__init__.py", entry):
                found[path.relative_to(board.folder.parents[1]).as_posix()] = path
    return dict(sorted(found.items()))


def _compiled(board: BoardType) -> dict[str, bytes]:
    import_extra("elftools", "boards", "linking the native kernels")
    print(f"building for {board.name}; the first time takes about a minute", file=sys.stderr)
    files: dict[str, bytes] = _bundler().bundle(board.folder / "main.py")
    files["bdbci_main.mpy"] = files.pop("main.mpy")  # MicroPython starts only a main.py.
    library = {f"lib/{Path(path).as_posix()}": contents for path, contents in files.items()}
    return library | {"main.py": _entry("import bdbci_main")}


def _as_source(board: BoardType) -> dict[str, bytes]:
    """CircuitPython's bytecode is its own, so it is left to compile the sources itself."""
    files = {f"lib/{path}": source.read_bytes() for path, source in _sources(board).items()}
    package = f"bdbci_boards.{board.folder.name}"
    libraries: dict[str, Any] = tomllib.loads((board.folder / "libraries.toml").read_text())
    if board.runtime != CIRCUITPYTHON:
        files["requirements.txt"] = "".join(f"{each}\n" for each in libraries).encode()
        return files | {"main.py": _entry(f"{_ON_LINUX}import {package}.main")}
    for requirement, wanted in libraries.items():
        folder = toolchain.fetch_wheel(requirement, wanted["sha256"])
        files |= {f"lib/{path}": (folder / path).read_bytes() for path in wanted["files"]}
    entries = {"boot.py": "boot", "code.py": "main"}
    return files | {path: _entry(f"import {package}.{name}") for path, name in entries.items()}


def _entry(code: str) -> bytes:
    return ENTRY_MARK + code.encode() + b"\n"
