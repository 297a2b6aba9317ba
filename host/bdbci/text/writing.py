"""Tables in which text stays text."""

import csv
from collections.abc import Iterable, Sequence

from bdbci.files import PathLike, replacing


def csv_cell(text: str) -> str:
    """With an apostrophe before whatever a spreadsheet would run as a formula."""
    runs = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if runs else text


def write_table(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A CSV file in UTF-8, whole or not at all."""
    with (
        replacing(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        # Quoted, text also stays in one cell where a spreadsheet splits at semicolons.
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(csv_cell, header))
        writer.writerows([csv_cell(c) if isinstance(c, str) else c for c in row] for row in rows)
