"""Puts a bundle on a board, in an order that makes any interruption harmless.

The files that the interpreter starts by itself are removed first. They come back last, each by a
rename, once everything else has been read back. In between, the board boots to a bare REPL.
"""

import contextlib
import math
from typing import Any, NamedTuple

from bdbci.errors import BdbciError
from bdbci.progress import progress_bar
from bdbci.provision.build import ENTRY_MARK
from bdbci.provision.manifest import MANIFEST, Bundle, parse_manifest
from bdbci.provision.repl import Repl, checksum
from bdbci_boards.table import CIRCUITPYTHON, MICROPYTHON

# All that each interpreter would start, with the firmware's own last.
_ENTRIES = {
    MICROPYTHON: ("boot.py", "main.py"),
    CIRCUITPYTHON: ("boot.txt", "boot.py", "main.py", "main.txt", "code.txt", "code.py"),
}
_SCRATCH = "bdbci.new"
_SPARE_BLOCKS = 16  # for folders, the manifest and the entry points


class Changes(NamedTuple):
    copied: list[str]
    removed: list[str]
    set_aside: list[str]  # the new names of a user's own start-up files


def installed_manifest(repl: Repl) -> dict[str, Any] | None:
    names = repl.names("")
    for name in (MANIFEST, _SCRATCH):  # The last install may have been cut just before a rename.
        if name in names:
            with contextlib.suppress(ValueError):
                return parse_manifest(repl.read(name))
    return None


def plan_copy(repl: Repl, bundle: Bundle) -> Changes:
    """Find what must change, and refuse if it will not fit. Nothing is written."""
    entries = _ENTRIES[bundle.board.runtime]
    present = {path: repl.checksum(path) for path in bundle.files if path not in entries}
    copied = [path for path, found in present.items() if found != checksum(bundle.files[path])]
    block_bytes, free_blocks = repl.space()
    needed_blocks = _SPARE_BLOCKS + sum(
        math.ceil(len(bundle.files[path]) / block_bytes)
        - math.ceil((present[path] or (0, 0))[0] / block_bytes)
        for path in copied
    )
    if needed_blocks > free_blocks:
        raise BdbciError(
            f"the firmware needs {needed_blocks * block_bytes // 1024} KB more, and the board on "
            f"{repl.port} has {free_blocks * block_bytes // 1024} KB free. Remove other files."
        )
    return Changes(copied, _stale(repl, bundle), [])


def carry_out(repl: Repl, bundle: Bundle, plan: Changes) -> Changes:
    entries = _ENTRIES[bundle.board.runtime]
    set_aside = _disable(repl, entries)
    for path in plan.removed:
        repl.remove(path)
    with progress_bar("copying", sum(len(bundle.files[path]) for path in plan.copied)) as bar:
        for path in plan.copied:
            repl.write(path, bundle.files[path])
            bar.update(len(bundle.files[path]))
    last = {MANIFEST: bundle.manifest_bytes()}
    last |= {path: bundle.files[path] for path in entries if path in bundle.files}
    for path, contents in last.items():
        repl.write(_SCRATCH, contents)
        if path in repl.names(""):
            repl.remove(path)  # FAT does not rename over a file.
        repl.rename(_SCRATCH, path)
    repl.sync()
    return plan._replace(set_aside=set_aside)


def _disable(repl: Repl, entries: tuple[str, ...]) -> list[str]:
    names, set_aside = repl.names(""), []
    for entry in reversed(entries):
        if entry not in names:
            continue
        if repl.read(entry).startswith(ENTRY_MARK):
            repl.remove(entry)
            continue
        kept = f"{entry}.old"
        while kept in names:
            kept += ".old"
        repl.rename(entry, kept)
        set_aside.append(kept)
    repl.sync()
    return set_aside


def _stale(repl: Repl, bundle: Bundle) -> list[str]:
    """What is in lib/bdbci_* and not in the bundle. Nothing else there is ours to remove."""
    libraries = repl.names("lib") if "lib" in repl.names("") else []
    return [
        path
        for name in libraries
        if name.startswith("bdbci_")
        for path in repl.walk(f"lib/{name}")
        if path not in bundle.files
        and not (path.endswith("/") and any(each.startswith(path) for each in bundle.files))
    ]
