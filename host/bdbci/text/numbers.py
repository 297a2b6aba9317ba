"""Numbers as people and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING = frozenset({"", "n/a", "na", "nan", "-nan", "#n/a", "null", "none", "-"})

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_SPELLING = {
    ".": re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[, ']\d{{3}})+|\d+)(?:\.\d*)?|\.\d+){_EXPONENT}"
    ),
    ",": re.compile(rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[. ']\d{{3}})+|\d+)(?:,\d+)?|,\d+){_EXPONENT}"),
}


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip()
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return dict.fromkeys(_SPELLING, float(text))
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        for mark, spelling in _SPELLING.items()
        if spelling.fullmatch(text)
    }


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves: 0,5 does, but 1,234 does not."""
    found = (readings(cell) for cell in cells if "," in cell or "." in cell)
    return {mark for each in found if len(each) == 1 for mark in each}


def parse_number(cell: str, marks: set[str], delimiter: str = ",") -> float:
    """A cell's value, NaN if missing. `marks` are the decimal marks proved by its neighbours."""
    if is_missing(cell):
        return math.nan
    found = readings(cell)
    if not found:
        raise ValueError(f"'{cell}' is not a number. Correct it, or leave the cell empty")
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if len(marks) == 1:
        return found[next(iter(marks))]
    if not marks and ("." in cell or delimiter == ";"):
        return found["." if "." in cell else ","]
    raise ValueError(
        f"'{cell}' is ambiguous: it may be {found['.']:g} or {found[',']:g}. "
        "Save the file with decimal points and no thousands separators"
    )
