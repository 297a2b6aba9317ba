"""Parsing a large text table once, a batch of lines at a time, into a scratch file of numbers."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings import limits, storage
from bdbci.text.decoding import WESTERN, check_western, find_encoding, read_start
from bdbci.text.layout import SPACES, Layout, is_comment, split_rows
from bdbci.text.numbers import decimal_marks, is_missing, parse_number

Converter = Callable[[str], float]

_BATCH_CHARACTERS = 1 << 21
_SECONDS_A_DAY = 86400
_TIME_OF_DAY = re.compile(r"(?:\d+ days? )?(?:(\d+):)?(\d+):(\d+(?:\.\d*)?)")  # pandas adds days
# The OpenBCI GUI, in some locales, writes "7, 12,50, -3,25": only a comma with a space delimits.
_SPACED_DECIMAL_COMMAS = re.compile(r"^\d+(, -?\d+,\d+){2,}(, |$)", re.MULTILINE)
_SPACED_SEARCH = 8192


class Lines:
    """A text file's lines, in batches of bounded size."""

    def __init__(self, path: Path, encoding: str | None, notes: list[str]) -> None:
        self._path, self._notes = path, notes
        self._encoding = find_encoding(read_start(path, 4096), "it", encoding)
        self.unended = False  # whether the batch just given is a last line with no line end

    def __iter__(self) -> Iterator[list[str]]:
        rest, number, self.unended = "", 1, False
        errors = "surrogateescape" if self._encoding.startswith("utf-8") else "strict"
        with self._path.open(encoding=self._encoding, errors=errors) as file:
            while block := file.read(_BATCH_CHARACTERS):
                text, ended, rest = (rest + block).rpartition("\n")
                if len(rest) > _BATCH_CHARACTERS:
                    raise BdbciError(
                        f"a line is over {_BATCH_CHARACTERS} characters long, which is the limit. "
                        "Save it with one row a sample and one column a channel."
                    )
                if ended:
                    yield self._split(text, number)
                    number += text.count("\n") + 1
        if rest := rest.rstrip("\0\x1a"):
            self.unended = True
            yield self._split(rest, number)

    def _split(self, text: str, first_line: int) -> list[str]:
        """A legacy code page may first show itself far into a file, so each batch is checked."""
        if not text.isascii() and re.search("[\udc80-\udcff]", text):
            data = text.encode("utf-8", "surrogateescape")
            check_western(data, self._path.name, self._notes, first_line)
            text = data.decode("utf-8", WESTERN)
        if _SPACED_DECIMAL_COMMAS.search(text, 0, _SPACED_SEARCH):
            text = re.sub(r"(?<=\d),(?=\d)", ".", text)
        return text.replace("\ufeff", "").split("\n")


def clock_converter() -> Converter:
    """Seconds from ISO dates, or from times of day, which run on through midnight."""
    last_s = 0.0

    def convert(cell: str) -> float:
        nonlocal last_s
        if is_missing(cell):
            return math.nan
        if found := _TIME_OF_DAY.fullmatch(cell.strip().replace(",", ".")):
            time_s = 3600 * int(found[1] or 0) + 60 * int(found[2]) + float(found[3])
            last_s = time_s + _SECONDS_A_DAY * max(round((last_s - time_s) / _SECONDS_A_DAY), 0)
            return last_s
        try:
            moment = datetime.fromisoformat(cell.strip())
        except ValueError:
            raise ValueError(
                f"'{cell}' is not a time. Use seconds, 12:00:53.329 or 2024-01-31 12:00:53.329"
            ) from None
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()

    return convert


class Parser:
    """NumPy parses clean batches; a batch that it refuses is gone through cell by cell."""

    def __init__(
        self,
        layout: Layout,
        names: Sequence[str],
        converters: dict[int, Converter],
        notes: list[str],
    ) -> None:
        self._layout, self._names, self._converters, self._notes = layout, names, converters, notes
        self._marks: set[str] = set()
        self._ragged = False
        # The first row of only delimiters among the data: a spacer, or a sample that is missing.
        self.hollow_line: int | None = None
        self._short: tuple[int, int] | None = None  # the line and width of a row that may be last

    def parse(self, lines: Lines) -> storage.Store:
        store, number = storage.Store(), 1
        for batch in lines:
            skipped = min(max(self._layout.first_line - number, 0), len(batch))
            if any(map(str.strip, body := batch[skipped:])):
                self._learn_marks(body)
                values = None if self._short else self._quickly(body)
                if values is None:
                    values = self._slowly(body, number + skipped, lines.unended)
                store.append(values.tobytes())
                limits.check_bytes(store.size)
            number += len(batch)
        if self._short:
            self._notes.append(
                f"its last row, line {self._short[0]}, is cut short, and was left out."
            )
        return store

    def _learn_marks(self, lines: list[str]) -> None:
        if not self._marks:
            sample = lines[:: len(lines) // 200 + 1]
            rows = (cells[:64] for _, cells in split_rows(sample, self._layout.delimiter))
            numeric = (c for row in rows for i, c in enumerate(row) if i not in self._converters)
            self._marks = decimal_marks(numeric)

    def _quickly(self, lines: list[str]) -> NDArray[np.float64] | None:
        delimiter = self._layout.delimiter
        converters: dict[int | str, Converter] = dict(self._converters.items())
        if "," in self._marks:
            text = "\n".join(lines)
            if delimiter == "," or "." in text or re.search(r",(?!\d)", text):
                return None
            lines = text.replace(",", ".").split("\n")
        if converters and any(map(is_comment, lines)):
            return None
        try:
            values = np.loadtxt(
                lines,
                delimiter=None if delimiter == SPACES else delimiter,
                comments=None,
                quotechar='"',
                converters=converters or None,
                ndmin=2,
            )
        except ValueError:
            return None
        return values if values.shape[1] == len(self._names) else None

    def _slowly(self, lines: list[str], first_line: int, unended: bool) -> NDArray[np.float64]:
        width, rows = len(self._names), []
        self._find_hollow_row(lines, first_line)
        for line, cells in split_rows(lines, self._layout.delimiter, first_line):
            if self._short:
                raise self._uneven(*self._short)
            if cells in self._layout.headers:
                continue
            if any(cells[width:]):
                raise self._uneven(line, len(cells))
            lacks_number = any(
                column not in self._converters for column in range(len(cells), width)
            )
            # Some writers leave out empty labels; a lone short row at the very end was cut.
            if lacks_number or (len(cells) < width and unended and not self._ragged):
                self._short = (line, len(cells))
            else:
                self._ragged |= len(cells) < width

                cells += [""] * (width - len(cells))
                rows.append([self._number(cells[column], column, line) for column in range(width)])
        return np.array(rows, np.float64)

    def _find_hollow_row(self, lines: list[str], first_line: int) -> None:
        filled = [bool(line.strip(self._layout.delimiter + ' "')) for line in lines]
        for index, line in enumerate(lines[: len(lines) - [*filled[::-1], True].index(True)]):
            if line.strip() and not filled[index]:
                self.hollow_line = self.hollow_line or first_line + index

    def _number(self, cell: str, column: int, line: int) -> float:
        try:
            if column in self._converters:
                return self._converters[column](cell)
            if "," not in self._marks and re.fullmatch(r"-?\d+\.?\d*", cell):
                return float(cell)
            return parse_number(cell, self._marks, self._layout.delimiter)
        except ValueError as error:
            raise BdbciError(f"line {line}, column '{self._names[column]}': {error}.") from error

    def _uneven(self, line: int, count: int) -> BdbciError:
        return BdbciError(
            f"line {line} has {count} cells, but the table has {len(self._names)} columns. "
            "Correct or remove that line."
        )
