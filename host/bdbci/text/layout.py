"""Finding a table's delimiter, title rows and header from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from bdbci.errors import BdbciError
from bdbci.text.numbers import is_missing, readings

Row = tuple[int, list[str]]  # the line number, from 1, and the cells

SPACES = " "  # as a delimiter: any run of blanks
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_SNIFFED_ROWS = 120
_SNIFFED_COLUMNS = 40


@dataclass(frozen=True)
class Layout:
    delimiter: str
    headers: tuple[list[str], ...]  # none, the names, or several rows such as names and units
    first_line: int  # of the data, from 1
    width: int
    titles: tuple[str, ...]  # the title and comment lines above the header


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"')
    return text.startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(text)


def split_rows(lines: Iterable[str], delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """The rows that are neither empty nor comments, with their cells trimmed."""
    kept = ("" if is_comment(line) else line for line in lines)
    if delimiter == SPACES:
        kept = (" ".join(line.split()) for line in kept)
    reader = csv.reader(
        (line.rstrip("\n") + "\n" for line in kept), delimiter=delimiter, skipinitialspace=True
    )
    number = first_line
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield number, cells
            number = first_line + reader.line_num
    except csv.Error as error:
        raise BdbciError(
            f"line {number} is not a table row ({error}). Check its quotes."
        ) from error


def find_layout(lines: Sequence[str], source: str) -> Layout:
    """The layout of the table that starts with these lines."""
    hint = re.fullmatch(r'"?sep=(.)"?\W*', lines[0].rstrip("\n"), re.IGNORECASE) if lines else None
    if hint:
        lines = ["", *lines[1:]]
    delimiter = hint[1] if hint else max(_DELIMITERS, key=lambda each: _fit(lines, each))
    rows = _first_rows(lines, delimiter)
    if not rows:
        raise BdbciError(
            f"{source} holds no table: it is empty. Check that this is the right file."
        )
    if delimiter == "," and not hint and _is_one_column_of_decimal_commas(rows):
        delimiter, rows = ";", _first_rows(lines, ";")
    width = _usual_width(rows)
    headers, first_line = _find_headers(rows, width)
    above = [line.strip() for line in lines[: (headers[0][0] if headers else first_line) - 1]]
    titles = [line for line in above if line]
    names = [cells for _, cells in headers]
    if not names and titles and is_comment(titles[-1]):
        # numpy.savetxt writes its header as a comment.
        for _, cells in split_rows([titles[-1].lstrip("#%/ ")], delimiter):
            if len(cells) == width > 1 and not re.search("[=:]", titles[-1]):
                names, titles = [cells], titles[:-1]
    return Layout(delimiter, tuple(names), first_line, width, tuple(titles))


def _first_rows(lines: Sequence[str], delimiter: str) -> list[Row]:
    return list(islice(split_rows(lines, delimiter), _SNIFFED_ROWS))


def _usual_width(rows: Sequence[Row]) -> int:
    counts = Counter(len(cells) for _, cells in rows[len(rows) // 2 :])
    return max(counts, key=lambda width: (counts[width], width))


def _fit(lines: Sequence[str], delimiter: str) -> float:
    """How well a delimiter cuts the lines into even rows of numbers."""
    try:
        rows = _first_rows(lines, delimiter)
    except BdbciError:
        return -1.0
    if not rows or (width := _usual_width(rows)) == 1:
        return 0.0
    even = sum(len(cells) == width for _, cells in rows) / len(rows)
    cells = [cell for _, row in rows[len(rows) // 2 :][-8:] for cell in row[:_SNIFFED_COLUMNS]]
    numeric = sum(bool(readings(cell)) or not cell for cell in cells) / len(cells)
    if delimiter == SPACES:
        return even + numeric - 0.3 if numeric else -1.0
    # A comma may be a decimal mark, so a header that another delimiter fits outweighs it.
    has_header = any(
        len(row) == width and not any(re.search(r"\d,\d", cell) or readings(cell) for cell in row)
        for _, row in rows[:20]
    )
    return even + numeric + has_header * (0.2 if delimiter == "," else 1.0)


def _is_one_column_of_decimal_commas(rows: Sequence[Row]) -> bool:
    body = [",".join(cells) for _, cells in rows if readings(cells[0])]
    heads = [cells for _, cells in rows if not readings(cells[0])]
    if not all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", text) for text in body):
        return False
    if heads:
        return bool(body) and len(heads[-1]) == 1
    return any(re.search(r",0\d|^-0,", text) for text in body)


def _find_headers(rows: Sequence[Row], width: int) -> tuple[list[Row], int]:
    """The header rows, and the line at which the data start."""
    rows = [row for row in rows if "".join(row[1]).strip("-")] or rows  # not a rule of dashes
    tail = [cells for _, cells in rows[len(rows) // 2 :][-12:] if len(cells) == width]
    numeric = [
        column
        for column in range(width)
        if 2 * sum(bool(readings(cells[column])) for cells in tail)
        > sum(not is_missing(cells[column]) for cells in tail)
    ]
    filled = max(sum(map(bool, cells)) for cells in tail)
    wide = [row for row in rows if _is_wide(row[1], filled)]
    if not numeric:
        header = next((row for row in wide if len(row[1]) >= width), rows[0])
        return [header], next((line for line, _ in rows if line > header[0]), rows[-1][0] + 10**6)
    first = next((line for line, cells in rows if _is_data(cells, numeric, filled)), rows[-1][0])
    above = [row for row in wide if row[0] < first]
    worded = [row for row in above if not any(readings(cell) for cell in row[1])]
    while len(worded) > 1 and _is_faulty_data(worded[-1][1], worded[-2][1], numeric, tail):
        worded.pop()
    if worded and (worded[-1] is above[-1] or len(worded[-1][1]) >= width):
        headers = [row for row in worded if len(row[1]) == len(worded[-1][1])][-3:]
    elif above and len(above[-1][1]) >= width:
        headers = above[-1:]
    else:
        headers = [row for row in rows if row[0] == first and _counts_columns(row[1], tail)]
    if not headers:
        return [], first
    return headers, next(line for line, _ in rows if line > headers[-1][0])


def _is_wide(cells: Sequence[str], filled: int) -> bool:
    """Whether a row is more than a title, which a spreadsheet pads with empty cells."""
    count = sum(map(bool, cells))
    return filled == 1 or (2 * count >= filled and (count > 1 or not cells[0]))


def _is_data(cells: Sequence[str], numeric: Sequence[int], filled: int) -> bool:
    values = [cells[column] for column in numeric if column < len(cells)]
    given = [cell for cell in values if not is_missing(cell)]
    return 2 * len(cells) > filled and any(values) and all(readings(cell) for cell in given)


def _is_faulty_data(
    cells: Sequence[str],
    above: Sequence[str],
    numeric: Sequence[int],
    tail: Sequence[Sequence[str]],
) -> bool:
    """Whether a row with no numbers, under a likely header, is data whose numbers are wanting."""
    if sum(map(bool, above)) < sum(map(bool, cells)):
        return False
    no_numbers = all(is_missing(cells[column]) for column in numeric if column < len(cells))
    return no_numbers or any(a == b != "" for row in tail for a, b in zip(cells, row, strict=False))


def _counts_columns(cells: Sequence[str], tail: Sequence[Sequence[str]]) -> bool:
    """Whether a row of numbers is the header 0,1,2... that pandas gives unnamed columns."""
    named = list(cells[1:] if not cells[0] else cells)
    counts = any(named == [str(base + i) for i in range(len(named))] for base in (0, 1))
    fractions = all(re.search("[.,]", row[-1]) for row in tail)
    return (
        counts
        and len(tail) > 4
        and (not cells[0] or len(named) > 3 or (len(named) > 1 and fractions))
    )
