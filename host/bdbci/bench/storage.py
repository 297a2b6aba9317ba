"""NOR flash that is stricter than the real thing, and whose power can be cut at any operation."""

import mmap
import random
from pathlib import Path
from typing import cast

from bdbci.errors import BdbciError
from bdbci.files import replacing
from bdbci_core.image import ImageError
from bdbci_core.loadout import Loadout, pack_loadout
from bdbci_device.board import Board
from bdbci_device.errors import FaultError
from bdbci_device.store import PAGE_BYTES, SECTOR_PAGES, SECTORS, Store

_SECTOR_BYTES = SECTOR_PAGES * PAGE_BYTES
_BLANK = b"\xff" * (SECTORS * _SECTOR_BYTES)


class PowerCutError(Exception):
    """The bench cut the power. The device needs `power_cycle`."""


class Storage:
    def __init__(self, state_dir: Path | None) -> None:
        self.memory = bytearray(_BLANK) if state_dir is None else _map_file(state_dir)
        self.operations = 0  # erases and writes
        self._cut: tuple[int, int, float | None] | None = None

    def cut_power(self, after_operations: int, torn_bytes: int, share: float | None = None) -> None:
        """Let so many more operations finish; the next changes only its first `torn_bytes`.

        Given a share, it changes only that share of their bits, as cells that charge unevenly do.
        """
        self._cut = (self.operations + after_operations, torn_bytes, share)

    def loadout(self) -> Loadout:
        """What a device would boot with."""
        try:
            return Loadout(Store(cast(Board, self)).load() or pack_loadout())
        except (FaultError, ImageError):
            return Loadout(pack_loadout())

    def storage_read(self, page: int, buffer: bytearray) -> None:
        buffer[:] = self.read(page)

    def read(self, page: int) -> bytes:
        assert 0 <= page < SECTORS * SECTOR_PAGES, f"there is no page {page}"
        return bytes(self.memory[page * PAGE_BYTES : (page + 1) * PAGE_BYTES])

    def write(self, page: int, data: bytes) -> None:
        assert len(data) == PAGE_BYTES, f"wrote {len(data)} bytes to a page"
        assert self.read(page) == _BLANK[:PAGE_BYTES], f"page {page} was not erased"
        self._change(page * PAGE_BYTES, data)

    def erase(self, sector: int) -> None:
        assert 0 <= sector < SECTORS, f"there is no sector {sector}"
        self._change(sector * _SECTOR_BYTES, _BLANK[:_SECTOR_BYTES])

    def _change(self, start: int, data: bytes) -> None:
        if self._cut and self._cut[0] == self.operations:
            (_, torn_bytes, share), self._cut = self._cut, None
            torn = data[:torn_bytes]
            if share is not None:
                chance = random.Random(self.operations)
                bits = chance.choices("10", (share, 1 - share), k=8 * len(torn))
                old = int.from_bytes(self.memory[start : start + len(torn)])
                changed = (old ^ int.from_bytes(torn)) & int("".join(bits), 2)
                torn = (old ^ changed).to_bytes(len(torn))
            self.memory[start : start + len(torn)] = torn
            raise PowerCutError
        self.memory[start : start + len(data)] = data
        self.operations += 1


def _map_file(state_dir: Path) -> mmap.mmap:
    """Memory that outlives a killed process, and that only one process has at a time."""
    import fcntl

    path = state_dir / "flash.bin"
    if state_dir.exists() and not state_dir.is_dir():
        raise BdbciError(f"--state {state_dir} is a file. Give a folder, new or used before.")
    state_dir.mkdir(parents=True, exist_ok=True)
    if not path.exists():
        with replacing(path) as scratch:
            scratch.write_bytes(_BLANK)
    if (size := path.stat().st_size) != len(_BLANK):
        raise BdbciError(
            f"{path} has {size} bytes, but a device's flash memory has {len(_BLANK)}. "
            "Delete it, or give another --state folder."
        )
    with path.open("r+b") as file:
        try:
            # The map keeps a duplicate of the descriptor, and with it the lock.
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise BdbciError(
                f"another emulator is using {state_dir}. Stop it, or give another --state folder."
            ) from error
        return mmap.mmap(file.fileno(), 0)
