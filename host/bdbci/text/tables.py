"""Small CSV and TSV tables, such as events, electrodes and traces."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.files import PathLike
from bdbci.text.decoding import read_text
from bdbci.text.layout import find_layout, split_rows
from bdbci.text.numbers import decimal_marks, parse_number


@dataclass(frozen=True)
class Table:
    """Cells as text. Columns are found whatever their case, spaces, hyphens or underscores."""

    source: str
    columns: tuple[str, ...]  # "1", "2"... if the file has no header
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]  # each row's line in the file, from 1
    has_header: bool = True
    delimiter: str = ","
    titles: tuple[str, ...] = ()  # the title and comment lines above the header
    warnings: tuple[str, ...] = ()

    def find(self, *names: str) -> str | None:
        """The column that has the first of these names, as the file spells it."""
        for name in names:
            found = [column for column in self.columns if column_key(column) == column_key(name)]
            if len(found) > 1:
                raise BdbciError(f"{self.source} has {len(found)} columns '{name}'. Keep one.")
            if found:
                return found[0]
        return None

    def cells(self, column: str) -> list[str]:
        found = self.find(column)
        if found is None:
            raise BdbciError(
                f"{self.source} has no column '{column}'. Its columns are: "
                f"{', '.join(self.columns)}. Name the columns in a header row."
            )
        index = self.columns.index(found)
        return [row[index] for row in self.rows]

    def numbers(self, column: str, *, allow_missing: bool = False) -> NDArray[np.float64]:
        """A column's finite values. With `allow_missing`, empty and n/a cells are NaN."""
        cells = self.cells(column)
        marks = decimal_marks(cells)
        if not marks and any("," in cell for cell in cells):
            marks = decimal_marks(cell for row in self.rows for cell in row)
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                values[index] = parse_number(cell, marks, self.delimiter)
                if np.isinf(values[index]) or (np.isnan(values[index]) and not allow_missing):
                    raise ValueError(f"expected a finite number, got '{cell}'. Correct it")
            except ValueError as error:
                where = f"{self.source}, line {self.lines[index]}, column '{column}'"
                raise BdbciError(f"{where}: {error}.") from error
        return values


def column_key(name: str) -> str:
    return re.sub(r"[\s_\-\u200b\ufeff]", "", unicodedata.normalize("NFKC", name)).casefold()


def read_table(path: PathLike, encoding: str | None = None) -> Table:
    """Read a table whatever its delimiter, decimal mark, titles, comments and empty rows."""
    notes: list[str] = []
    lines = read_text(path, encoding, notes).split("\n")
    layout = find_layout(lines, str(path))
    names = list(layout.headers[-1]) if layout.headers else []
    columns = names or [str(number + 1) for number in range(layout.width)]
    body = split_rows(lines[layout.first_line - 1 :], layout.delimiter, layout.first_line)
    rows = [(line, cells) for line, cells in body if cells != names]
    for line, cells in rows:
        if any(cells[len(columns) :]):
            raise BdbciError(
                f"{path}, line {line}: there are {len(cells)} cells but {len(columns)} columns. "
                "Put quotes around a cell that holds the delimiter or a decimal comma."
            )
    return Table(
        source=str(path),
        columns=tuple(columns),
        rows=tuple(tuple((cells + [""] * len(columns))[: len(columns)]) for _, cells in rows),
        lines=tuple(line for line, _ in rows),
        has_header=bool(names),
        delimiter=layout.delimiter,
        titles=layout.titles,
        warnings=tuple(notes),
    )
