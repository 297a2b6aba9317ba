"""Writing a log as the run goes. Once it is open, a failure to write never raises."""

import contextlib
import json
import os
import sqlite3
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import asdict, astuple, replace
from pathlib import Path
from typing import Any

import numpy as np

from bdbci.device.events import Decided, Event, Signal
from bdbci.errors import BdbciError
from bdbci.files import LOG_APPLICATION_ID, PathLike, check_writable
from bdbci.runs import schema
from bdbci.runs.entries import KINDS, CueChanged, Synced
from bdbci.runs.header import Header

SYNCHRONOUS = "FULL"  # Each commit reaches the disk, so a power cut does no more than a kill.
_TABLES = {Decided: "decisions", CueChanged: "cues", Synced: "clocks"}
_KIND_NAMES = {kind: name for name, kind in KINDS.items()}
_PAGE_BYTES = 16_384  # holds five usual blocks, with little to spare
_HELD_BLOCKS = 6000  # ten minutes of signal, while the disk takes none
_RESERVE_BYTES = 131_072  # given up on a full disk, for the run's last events
_WAIT_S, _LAST_WAIT_MS = 0.02, 5000  # for a reader to let go
_MOST_LOCKED_OUT = 12  # commits in a row


class LogWriter:
    """`failure` says why the last `commit` wrote nothing. Its rows wait for the next."""

    def __init__(self, path: PathLike, header: Header, loadout: bytes) -> None:
        self.path = Path(path)
        self.failure: str | None = None
        self._rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
        self._blocks: deque[tuple[int, float, bytes]] = deque(maxlen=_HELD_BLOCKS)
        self._dropped_signal = False
        self._locked_out = 0
        _create(self.path)
        self._db = sqlite3.connect(self.path.resolve(), _WAIT_S, check_same_thread=False)
        try:
            # Not WAL, which keeps the newest rows in a second file.
            self._db.executescript(
                f"PRAGMA page_size = {_PAGE_BYTES}; PRAGMA synchronous = {SYNCHRONOUS}; BEGIN;"
                f"PRAGMA user_version = {schema.FORMAT_VERSION};"
                f"PRAGMA application_id = {LOG_APPLICATION_ID}; {schema.TABLES}"
            )
            self._rows["files"] += [("loadout", loadout), ("reserve", bytes(_RESERVE_BYTES))]
            self.describe(header)
            self._write()
        except sqlite3.Error as error:
            self.discard()
            raise BdbciError(
                f"cannot write the log {path}: {error}. Make room, or choose another disk."
            ) from error

    def describe(self, header: Header) -> None:
        self.header = header
        self._rows["header"] = [(key, json.dumps(each)) for key, each in asdict(header).items()]

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Signal):
                self._dropped_signal |= len(self._blocks) == _HELD_BLOCKS
                self._blocks.append((event.block, event.time_s, event.counts.tobytes()))
            elif table := _TABLES.get(type(event)):
                self._rows[table].append(astuple(event))
            else:
                fields = asdict(event)
                row = (
                    fields.pop("time_s"),
                    _KIND_NAMES[type(event)],
                    json.dumps(fields, default=np.ndarray.tolist),
                )
                self._rows["events"].append(row)

    def commit(self) -> None:
        try:
            self._write()
            self._locked_out = 0
            self.failure = None if self.path.exists() else "it was moved or deleted"
        except sqlite3.Error as error:
            # A reader's lock is no failure, unless it stays.
            self._locked_out = self._locked_out + 1 if _is_busy(error) else 0
            if not 0 < self._locked_out <= _MOST_LOCKED_OUT:
                self.failure = str(error)

    def close(self, ended: str, duration_s: float, complete: bool) -> None:
        """Afterwards, `failure` is set if anything could not be written."""
        complete &= not self._dropped_signal
        self.describe(replace(self.header, ended=ended, duration_s=duration_s, complete=complete))
        self._db.execute(f"PRAGMA busy_timeout = {_LAST_WAIT_MS}")
        self._locked_out = _MOST_LOCKED_OUT
        self.commit()
        if self.failure:
            self._write_into_reserve()
        self._db.close()

    def discard(self) -> None:
        """For a run that never began."""
        self._db.close()
        self.path.unlink(missing_ok=True)

    def _write(self) -> None:
        with self._db:
            for table, rows in (*self._rows.items(), ("signal", self._blocks)):
                if rows:
                    marks = ", ".join("?" * len(rows[0]))
                    self._db.executemany(f"REPLACE INTO {table} VALUES ({marks})", rows)
        self._rows.clear()
        self._blocks.clear()

    def _write_into_reserve(self) -> None:
        """All but the signal, and with no journal, for which there is no room either."""
        self._blocks.clear()
        self.describe(replace(self.header, complete=False))
        with contextlib.suppress(sqlite3.Error):
            self._db.execute("PRAGMA journal_mode = MEMORY")
            with self._db:
                self._db.execute("DELETE FROM files WHERE name = 'reserve'")
            # Otherwise a write past the end could fail half-way, with nothing to undo it.
            (pages,) = self._db.execute("PRAGMA page_count").fetchone()
            self._db.execute(f"PRAGMA max_page_count = {pages}")
            self._write()


def _is_busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY


def check_new(path: PathLike) -> None:
    check_writable(path)
    if os.path.lexists(path):
        raise BdbciError(f"{path} exists, and a log is never overwritten. Choose another name.")


def _create(path: Path) -> None:
    check_new(path)
    try:
        path.touch(exist_ok=False)
    except OSError as error:
        raise BdbciError(
            f"cannot make the log {path}: {error.strerror}. Choose another name or folder."
        ) from error
