"""Finding a column whose name, and perhaps its unit, may be spread over several header rows."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.files import PathLike
from bdbci.text import read_table, read_text
from bdbci.text.layout import find_layout

_UNIT_SPELLINGS = {
    "dps": r"dps|(?:deg(?:rees?)?|°)\s*(?:/|_?per_?|_)\s*s(?:ec(?:ond)?)?",
    "rad/s": r"rad(?:ians?)?\s*(?:/|_?per_?|_)?\s*s(?:ec(?:ond)?)?",
    "ms": r"ms|msec|millis(?:econds?)?",
    "us": r"[uµμ]s|usec|micros(?:econds?)?",
    "ns": r"ns|nanos(?:econds?)?",
    "s": r"s|secs?|seconds?",
}


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


@dataclass(frozen=True)
class Column:
    index: int
    name: str  # its header cells, joined by "/"
    keys: frozenset[str]  # every spelling that selects it
    unit: str | None


def _split_unit(text: str) -> tuple[str, str | None]:
    for unit, spelling in _UNIT_SPELLINGS.items():
        if found := re.search(rf"(?:^|[\W_])(?:{spelling})\W*$", text, re.IGNORECASE):
            return text[: found.start()], unit
    return text, None


def _describe(index: int, cells: list[str]) -> Column:
    name = "/".join(cell for cell in cells if cell)
    stems, units = zip(*map(_split_unit, [name, *cells]), strict=True)
    keys = {_key(name), *filter(None, map(_key, [*cells, *stems]))}
    return Column(index, name, frozenset(keys), next(filter(None, units), None))


class Columns:
    def __init__(self, path: PathLike, encoding: str | None) -> None:
        table = read_table(path, encoding)
        headers = find_layout(read_text(path, encoding).split("\n"), str(path)).headers
        rows = [*headers[:-1], list(table.columns)]
        self.all = [_describe(i, list(cells)) for i, cells in enumerate(zip(*rows, strict=False))]
        self.table = table

    def named(self, *names: str) -> list[Column]:
        """The columns that have the first of these names that any has."""
        for name in names:
            exact = [column for column in self.all if column.name == name]
            if found := exact or [column for column in self.all if _key(name) in column.keys]:
                return found
        return []

    def one(self, name: str) -> Column:
        found = self.named(name)
        if len(found) == 1:
            return found[0]
        problem = f"has {len(found)} columns" if found else "has no column"
        choices = ", ".join(column.name for column in found or self.all)
        raise BdbciError(f"{self.table.source} {problem} '{name}'. Give one of: {choices}.")

    def numbers(self, column: Column) -> NDArray[np.float64]:
        """NaN where a cell is empty."""
        with suppress(ValueError):  # plain numbers, the usual case, are read far faster
            values = np.array([row[column.index] for row in self.table.rows], dtype=np.float64)
            if np.isfinite(values).all():
                return values
        names = [f"#{index}" for index in range(len(self.table.columns))]
        names[column.index] = column.name or "1"
        return replace(self.table, columns=tuple(names)).numbers(
            names[column.index], allow_missing=True
        )
