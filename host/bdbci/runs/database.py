"""Opening a log for reading, wherever it lies and however its writer ended."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from bdbci.errors import BdbciError
from bdbci.files import is_log
from bdbci.runs import schema

_ROWS_AT_ONCE = 2000  # A run that is still writing waits while they are read.


class Database:
    """`torn` is set once a table is found to break off, as in a copy taken during a write."""

    def __init__(self, path: Path) -> None:
        if not is_log(path):
            what = "is not a run's log" if path.exists() else "does not exist"
            raise BdbciError(f"{path} {what}. Give a file made by `bdbci run` or the console.")
        self.torn = False
        # With "rw" SQLite undoes a write that was cut short, from the journal beside the file.
        self._uri = f"{path.resolve().as_uri()}?mode=rw"
        try:
            version = self._version()
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise
            self._uri = f"{path.resolve().as_uri()}?immutable=1"  # The folder is read-only.
            version = self._version()
        if version != schema.FORMAT_VERSION:
            raise BdbciError(
                f"{path} has format version {version}, and this bdbci reads version "
                f"{schema.FORMAT_VERSION}. Upgrade bdbci."
            )

    def rows(
        self, table: str, columns: str, first: int = 0, end: int = 1 << 62
    ) -> Iterator[tuple[Any, ...]]:
        """Those with a rowid from `first` up to `end`, in order, as far as the table is whole."""
        query = (
            f"SELECT rowid, {columns} FROM {table} WHERE rowid >= ? AND rowid < ? "
            f"ORDER BY rowid LIMIT {_ROWS_AT_ONCE}"
        )
        with closing(self._connect()) as db:
            while True:
                found: list[tuple[Any, ...]] = []
                try:
                    found.extend(db.execute(query, (first, end)))
                except sqlite3.DatabaseError as error:
                    if error.sqlite_errorcode != sqlite3.SQLITE_CORRUPT:
                        raise
                    self.torn = True
                yield from (row[1:] for row in found)
                if len(found) < _ROWS_AT_ONCE:
                    return
                first = found[-1][0] + 1

    def _version(self) -> int:
        with closing(self._connect()) as db:
            return int(db.execute("PRAGMA user_version").fetchone()[0])

    def _connect(self) -> sqlite3.Connection:
        db = sqlite3.connect(self._uri, uri=True)
        # writable_schema lets a file that is shorter than its header says be opened.
        db.executescript("PRAGMA query_only = ON; PRAGMA writable_schema = ON")
        return db
