"""Reading a table of clinical scores, long or wide."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from bdbci.analyses import score_words as words
from bdbci.analyses.findings import listed
from bdbci.errors import BdbciError
from bdbci.files import PathLike
from bdbci.recordings.recording import plain_name
from bdbci.text import Table, read_table
from bdbci.text.numbers import is_missing, readings

_ROLES = (words.ITEM, words.CONDITION, words.RATER)


class Scores(NamedTuple):
    source: str
    values: dict[tuple[str, str, str, str], float]  # by (subject, item, condition, rater)
    compared: list[str]  # two conditions, the earlier first, or none
    raters: list[str]
    warnings: list[str]


class _Column(NamedTuple):
    """A column of scores, with the condition and the rater that its heading stands for, if any."""

    heading: str
    condition: str = ""
    rater: str = ""


def read_scores(
    path: PathLike,
    compare: Sequence[str] | None,
    raters: Sequence[str] | None,
    measure: str | None = None,
) -> Scores:
    """Scores are in one column, or in a column for each condition or for each rater."""
    table = _without_percent_signs(read_table(path))
    notes = list(table.warnings)
    if not table.rows:
        raise BdbciError(f"{path} has a header and no scores. Check that it is the right file.")
    if compare and len(set(map(plain_name, compare))) != 2:
        raise BdbciError(f"--compare was given {listed(compare)}. Name two different conditions.")
    who = _subject_column(table)
    table = _one_measure(table, who, measure)
    columns = _score_columns(table, who, compare, raters, notes)
    values = _gather(table, who, columns)
    all_conditions, all_raters = (
        list(dict.fromkeys(key[i] for key in values if key[i])) for i in (2, 3)
    )
    chosen = _match(table, "rater", raters, all_raters) if raters else all_raters
    values = {key: score for key, score in values.items() if key[3] in ("", *chosen)}
    compared = _compared(table, compare, all_conditions, notes)
    if not compared and len(chosen) < 2:
        raise _no_layout(table)
    return Scores(table.source, values, compared, chosen, notes)


def _without_percent_signs(table: Table) -> Table:
    """Only where a whole column has them: 0.5 beside 50% may be the same score."""
    columns = [
        [cell.rstrip("% ") for cell in cells]
        if all(cell.endswith("%") or is_missing(cell) for cell in cells)
        else cells
        for cells in zip(*table.rows, strict=True)
    ]
    return replace(table, rows=tuple(zip(*columns, strict=True)))


def _holds_numbers(table: Table, column: str) -> bool:
    return any(map(readings, table.cells(column)))


def _subject_column(table: Table) -> str | None:
    """Known by its heading, or else the first column if that holds names."""
    if column := table.find(*words.SUBJECT):
        return column
    first, roles = table.columns[0], [table.find(*role) for role in (*_ROLES, words.MEASURE)]
    return None if first in roles or _holds_numbers(table, first) else first


def _spare_columns(table: Table, who: str | None) -> list[str]:
    roles = {who, *(table.find(*role) for role in _ROLES)}
    return [column for column in table.columns if column and column not in roles]


def _one_measure(table: Table, who: str | None, measure: str | None) -> Table:
    """The rows, or else the columns, of one clinical scale."""
    column = table.find(*words.MEASURE)
    if column and not _holds_numbers(table, column):
        names = _names(table, column)
        present = list(dict.fromkeys(names))
        if measure is None and len(present) > 1:
            raise BdbciError(
                f"{table.source} holds {len(present)} measures: {listed(present)}. "
                "Name one with --measure."
            )
        (wanted,) = _match(table, "measure", [measure], present) if measure else present
        rows = [row for row, name in enumerate(names) if name == wanted]
        return _part(table, rows, [each for each in table.columns if each != column])
    if measure is None:
        return table
    spare = _spare_columns(table, who)
    named = [each for each in spare if plain_name(each) == plain_name(measure)]
    named = named or [each for each in spare if words.mentions(each, measure)]
    if not named:
        raise BdbciError(
            f"{table.source} has no measure '{measure}'. Choose from: {listed(spare)}."
        )
    kept = [each for each in table.columns if each in named or each not in spare]
    return _part(table, range(len(table.rows)), kept)


def _part(table: Table, rows: Sequence[int], columns: list[str]) -> Table:
    kept = [i for i, column in enumerate(table.columns) if column in columns]
    return replace(
        table,
        columns=tuple(table.columns[i] for i in kept),
        rows=tuple(tuple(table.rows[row][i] for i in kept) for row in rows),
        lines=tuple(table.lines[row] for row in rows),
    )


def _gather(
    table: Table, who: str | None, columns: list[_Column]
) -> dict[tuple[str, str, str, str], float]:
    subjects = _names(table, who, words.is_summary_subject)
    subjects = subjects if who is not None else [f"line {line}" for line in table.lines]
    items = _names(table, table.find(*words.ITEM), words.is_summary_item)
    values: dict[tuple[str, str, str, str], float] = {}
    for heading, condition, rater in columns:
        rows = zip(
            subjects,
            items,
            [condition] * len(items) if condition else _names(table, table.find(*words.CONDITION)),
            [rater] * len(items) if rater else _names(table, table.find(*words.RATER)),
            table.numbers(heading, allow_missing=True),
            table.lines,
            strict=True,
        )
        for subject, item, when, judge, score, line in rows:
            if (key := (subject, item, when, judge)) in values:
                raise BdbciError(
                    f"{table.source}, line {line}: a second score for {listed(filter(None, key))}. "
                    "Remove it, or tell the two apart in a column named condition, rater, "
                    "item (to be summed) or measure (to be kept apart)."
                )
            values[key] = float(score)
    return values


def _names(
    table: Table, column: str | None, is_summary: Callable[[str], bool] | None = None
) -> list[str]:
    """A column of names, with "P1" and "p1 " made one; blanks if there is no such column."""
    if column is None:
        return [""] * len(table.rows)
    cells, role = table.cells(column), column or "subject"
    if "" in cells:
        raise BdbciError(
            f"{table.source}, line {table.lines[cells.index('')]}: the {role} is empty. "
            "Fill it in on every row, or remove the row if it is a total."
        )
    if is_summary and not all(map(is_summary, cells)):
        for line, cell in zip(table.lines, cells, strict=True):
            if is_summary(cell):
                raise BdbciError(
                    f"{table.source}, line {line}: the {role} '{cell}' looks like a summary, "
                    "which would be counted as data. Remove the row, or rename it."
                )
    spelling: dict[str, str] = {}
    return [spelling.setdefault(plain_name(cell), cell) for cell in cells]


def _score_columns(
    table: Table,
    who: str | None,
    compare: Sequence[str] | None,
    raters: Sequence[str] | None,
    notes: list[str],
) -> list[_Column]:
    spare = _spare_columns(table, who)
    if column := table.find(*words.SCORE):
        found = [_Column(column)]
    else:
        found = [] if table.find(*words.RATER) else _rater_columns(table, spare, raters)
        others = [column for column in spare if column not in [each.heading for each in found]]
        if not any(each.condition for each in found):
            found += _other_columns(table, others, compare, alone=not found and who is not None)
    if not found:
        raise _no_layout(table)
    unused = [column for column in spare if column not in [each.heading for each in found]]
    if all(each.condition for each in found):
        unused += filter(None, [table.find(*words.CONDITION)])
    if unused:
        notes.append(f"these columns were not used: {listed(unused)}.")
    return found


def _other_columns(
    table: Table, columns: list[str], compare: Sequence[str] | None, alone: bool
) -> list[_Column]:
    """A column for each condition; or, if no raters' columns have been found, one of scores."""
    likely = [each for each in columns if words.may_be_score(each) and _holds_numbers(table, each)]
    has_conditions = table.find(*words.CONDITION) is not None
    pair = words.staged_pair(likely)
    if compare and (not has_conditions or plain_name(compare[0]) in map(plain_name, columns)):
        pair = _match(table, "column", compare, columns)
    elif alone and not pair:
        if len(likely) == 1:
            return [_Column(likely[0])]
        if len(likely) == 2 and not has_conditions:
            pair = likely
        elif likely:
            raise BdbciError(
                f"{table.source} has {len(likely)} columns that may hold scores: "
                f"{listed(likely, 20)}. Name one scale with --measure, the earlier and the later "
                "column with --compare, or the raters' columns with --raters."
            )
    return [_Column(column, condition=column) for column in pair]


def _rater_columns(table: Table, columns: list[str], raters: Sequence[str] | None) -> list[_Column]:
    """Columns such as `rater 1`, `pre_rater_A` or `rater2 post`, or else those named."""
    found = [
        _Column(column, words.RATER_IN_NAME.sub("", column).strip(" _-()"), named[0])
        for column in columns
        if (named := words.RATER_IN_NAME.search(column)) and _holds_numbers(table, column)
    ]
    if len({each.condition for each in found}) == 1:  # "ARAT rater 1" names the scale.
        found = [each._replace(condition="") for each in found]
    if raters and not {plain_name(each.rater) for each in found} >= set(map(plain_name, raters)):
        return [_Column(each, rater=each) for each in _match(table, "column", raters, columns)]
    return found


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
    if len(conditions) < 2:
        return []
    if ordered := words.in_order(*conditions):
        return ordered
    notes.append(f"'{conditions[0]}' was taken as the earlier; --compare sets the order.")
    return conditions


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
