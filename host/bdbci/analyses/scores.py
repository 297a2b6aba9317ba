"""Reading a table of clinical scores, long or wide."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bdbci.analyses.findings import listed
from bdbci.errors import BdbciError
from bdbci.files import PathLike
from bdbci.recordings.recording import plain_name
from bdbci.text import Table, read_table
from bdbci.text.tables import column_key

_SUBJECT = ("subject", "participant", "patient", "subject id", "participant id", "patient id", "id")
_ITEM = ("item", "object", "subtest", "task")
_CONDITION = ("condition", "visit", "time", "timepoint", "session", "phase")
_RATER = ("rater", "judge", "assessor", "observer", "examiner")
_SCORE = ("score", "value", "rating")
_RATER_IN_NAME = re.compile(rf"(?:{'|'.join(_RATER)})[ _-]?[^\W_]+", re.IGNORECASE)
_EARLIER = ("before", "pre", "baseline", "without")
_LATER = ("after", "post", "followup", "intervention", "with")


class Scores(NamedTuple):
    source: str
    values: dict[tuple[str, str, str, str], float]  # by (subject, item, condition, rater)
    compared: list[str]  # two conditions, the earlier first, or none
    raters: list[str]
    warnings: list[str]


def read_scores(
    path: PathLike, compare: Sequence[str] | None, raters: Sequence[str] | None
) -> Scores:
    """Scores are in one `score` column, or in a column for each condition or for each rater."""
    table = read_table(path)
    notes = list(table.warnings)
    if not table.rows:
        raise BdbciError(f"{path} has a header and no scores. Check that it is the right file.")
    if compare and len(set(map(plain_name, compare))) != 2:
        raise BdbciError(f"--compare was given {listed(compare)}. Name two different conditions.")
    subjects = _names(table, _SUBJECT) or [f"line {line}" for line in table.lines]
    blank = [""] * len(subjects)
    items, conditions, judges = (_names(table, role) for role in (_ITEM, _CONDITION, _RATER))
    values: dict[tuple[str, str, str, str], float] = {}
    for column, condition, rater in _score_columns(table, compare, raters, notes):
        rows = zip(
            subjects,
            items or blank,
            [condition] * len(blank) if condition else conditions or blank,
            [rater] * len(blank) if rater else judges or blank,
            table.numbers(column, allow_missing=True),
            table.lines,
            strict=True,
        )
        for subject, item, when, judge, score, line in rows:
            if (key := (subject, item, when, judge)) in values:
                raise BdbciError(
                    f"{path}, line {line}: a second score for {listed(filter(None, key))}. Remove "
                    "it, or tell the two apart in a column named item, condition or rater."
                )
            values[key] = float(score)
    all_conditions, all_raters = (
        list(dict.fromkeys(key[i] for key in values if key[i])) for i in (2, 3)
    )
    chosen = _match(table, "rater", raters, all_raters) if raters else all_raters
    values = {key: score for key, score in values.items() if key[3] in ("", *chosen)}
    compared = _compared(table, compare, all_conditions, notes)
    if not compared and len(chosen) < 2:
        raise _no_layout(table)
    return Scores(table.source, values, compared, chosen, notes)


def _names(table: Table, role: Sequence[str]) -> list[str]:
    """A column of names, with "P1" and "p1 " made one; empty if the table has no such column."""
    if (column := table.find(*role)) is None:
        return []
    cells = table.cells(column)
    if "" in cells:
        raise BdbciError(
            f"{table.source}, line {table.lines[cells.index('')]}: the {column} is empty. "
            "Fill it in on every row, or remove the row if it is a total."
        )
    for line, cell in zip(table.lines, cells, strict=True):
        if role is not _CONDITION and column_key(cell) in (
            "total",
            "mean",
            "average",
            "median",
            "sd",
        ):
            raise BdbciError(
                f"{table.source}, line {line}: the {column} '{cell}' looks like a summary, which "
                "would be counted as data. Remove the row."
            )
    spelling: dict[str, str] = {}
    return [spelling.setdefault(plain_name(cell), cell) for cell in cells]


def _score_columns(
    table: Table, compare: Sequence[str] | None, raters: Sequence[str] | None, notes: list[str]
) -> list[tuple[str, str, str]]:
    """Each column of scores, with the condition and the rater that its name stands for, if any."""
    roles = {table.find(*role) for role in (_SUBJECT, _ITEM, _CONDITION, _RATER)}
    rest = [column for column in table.columns if column and column not in roles]
    if column := table.find(*_SCORE):
        found = [(column, "", "")]
    else:
        found = [] if table.find(*_RATER) else _rater_columns(table, rest, raters)
        others = [column for column in rest if column not in [each[0] for each in found]]
        if not table.find(*_CONDITION) and not any(each[1] for each in found):
            sole_pair = others if len(others) == 2 and not found and table.find(*_SUBJECT) else []
            pair = _match(table, "column", compare, others) if compare else _known_pair(others)
            found += [(column, column, "") for column in pair or sole_pair]
    if not found:
        raise _no_layout(table)
    if unused := [column for column in rest if column not in [each[0] for each in found]]:
        notes.append(f"these columns were not used: {listed(unused)}.")
    return found


def _rater_columns(
    table: Table, columns: list[str], raters: Sequence[str] | None
) -> list[tuple[str, str, str]]:
    """Columns such as `rater 1`, `pre_rater_A` or `rater2 post`, or else those named."""
    found = [
        (column, _RATER_IN_NAME.sub("", column).strip(" _-()"), named[0])
        for column in columns
        if (named := _RATER_IN_NAME.search(column))
    ]
    if len({each[1] for each in found}) == 1:  # "ARAT rater 1" names the scale, not a condition.
        found = [(column, "", rater) for column, _, rater in found]
    if raters and not {plain_name(each[2]) for each in found} >= set(map(plain_name, raters)):
        return [(column, "", column) for column in _match(table, "column", raters, columns)]
    return found


def _known_pair(names: list[str]) -> list[str]:
    """The earlier and the later of the names, if their words say which is which."""
    pair = [
        [
            name
            for name in names
            if set(words) & {column_key(name), *re.split(r"[\W_]", name.lower())}
        ]
        for words in (_EARLIER, _LATER)
    ]
    return [*pair[0], *pair[1]] if len(pair[0]) == len(pair[1]) == 1 and pair[0] != pair[1] else []


def _compared(
    table: Table, compare: Sequence[str] | None, conditions: list[str], notes: list[str]
) -> list[str]:
    if compare:
        return _match(table, "condition", compare, conditions)
    if len(conditions) > 2:
        raise BdbciError(
            f"{table.source} has {len(conditions)} conditions: {listed(conditions)}. "
            "Name the earlier and the later with --compare."
        )
    if len(conditions) == 2 and not _known_pair(conditions):
        notes.append(f"'{conditions[0]}' was taken as the earlier; --compare sets the order.")
        return conditions
    return _known_pair(conditions)


def _match(table: Table, what: str, wanted: Sequence[str], present: list[str]) -> list[str]:
    spelling = {plain_name(name): name for name in present}
    for name in wanted:
        if plain_name(name) not in spelling:
            raise BdbciError(
                f"{table.source} has no {what} '{name}'. Choose from: {listed(present)}."
            )
    return list(dict.fromkeys(spelling[plain_name(name)] for name in wanted))


def _no_layout(table: Table) -> BdbciError:
    return BdbciError(
        f"{table.source} shows neither two conditions nor two raters. Its columns are: "
        f"{listed(table.columns, 20)}. Use the columns subject, condition, rater and score, or "
        "name columns of scores with --compare or --raters."
    )
