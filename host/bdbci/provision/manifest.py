"""A bundle: a board's files by their paths on it, and the manifest that vouches for them."""

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from bdbci.errors import BdbciError
from bdbci_boards.table import BOARDS, BoardType

MANIFEST = "bdbci.json"
FORMAT = "bdbci-firmware"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Bundle:
    board: BoardType
    version: str  # bdbci's, then + and a digest of the sources
    mpy_version: str | None  # such as 6.3
    files: Mapping[str, bytes]

    def manifest(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "board": self.board.name,
            "version": self.version,
            "runtime": self.board.runtime,
            "architecture": self.board.architecture,
            "mpy_version": self.mpy_version,
            "sha256": {path: _sha256(self.files[path]) for path in sorted(self.files)},
        }

    def manifest_bytes(self) -> bytes:
        return json.dumps(self.manifest(), indent=1).encode() + b"\n"


def parse_manifest(data: bytes) -> dict[str, Any]:
    """Raises ValueError, with the reason, unless this bdbci can act on it."""
    manifest = json.loads(data)
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise ValueError("it is not a firmware manifest")
    if (found := manifest.get("format_version")) != FORMAT_VERSION:
        raise ValueError(f"its format is {found}, and this bdbci reads {FORMAT_VERSION}")
    if str(manifest.get("board")) not in BOARDS:
        raise ValueError(f"its board is {manifest.get('board')}, not one of {', '.join(BOARDS)}")
    if not isinstance(manifest.get("sha256"), dict) or not isinstance(manifest.get("version"), str):
        raise ValueError("it lacks its version or its list of files")
    for path in manifest["sha256"]:
        parts = PurePosixPath(path).parts
        if not parts or not all(part.replace(".", "_").isidentifier() for part in parts):
            raise ValueError(f"it lists the path {path!r}")
        if ".." in parts:
            raise ValueError(f"its path {path!r} leaves the folder")
    return manifest


def read_bundle(folder: Path) -> Bundle:
    rebuild = "Make it again with `bdbci firmware build`."
    try:
        manifest = parse_manifest((folder / MANIFEST).read_bytes())
        files = {path: (folder / path).read_bytes() for path in manifest["sha256"]}
    except (OSError, ValueError) as error:
        raise BdbciError(f"cannot use {folder} as a bundle: {error}. {rebuild}") from error
    for path, contents in files.items():
        if _sha256(contents) != manifest["sha256"][path]:
            raise BdbciError(f"{folder / path} has changed since it was built. {rebuild}")
    board = BOARDS[manifest["board"]]
    return Bundle(board, manifest["version"], manifest.get("mpy_version"), files)


def check_replaceable(folder: Path) -> None:
    """Refuse a folder that holds anything but an earlier bundle."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise BdbciError(f"cannot write {folder}: it is a file. Give a folder.")
    try:
        ours = {MANIFEST, *parse_manifest((folder / MANIFEST).read_bytes())["sha256"]}
    except (OSError, ValueError):
        ours = set()
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        if not path.is_dir() and name not in ours and path.parent.name != "__pycache__":
            raise BdbciError(
                f"will not replace {folder}: it holds {name}, which is no part of a bundle. "
                "Give a new or empty folder with -o."
            )


def write_bundle(bundle: Bundle, folder: Path) -> None:
    """Write the folder whole, in place of any earlier bundle there."""
    check_replaceable(folder)
    folder = folder.resolve()
    if folder == Path.cwd():
        raise BdbciError("a bundle replaces its folder, so give another than the present one.")
    scratch = folder.with_name(f".{secrets.token_hex(4)}.{folder.name}")
    try:
        for path, contents in {**bundle.files, MANIFEST: bundle.manifest_bytes()}.items():
            (scratch / "new" / path).parent.mkdir(parents=True, exist_ok=True)
            (scratch / "new" / path).write_bytes(contents)
        if folder.exists():
            os.rename(folder, scratch / "old")
        os.rename(scratch / "new", folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _sha256(contents: bytes) -> str:
    return hashlib.sha256(contents).hexdigest()
