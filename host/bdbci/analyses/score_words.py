"""What the headings and names in a table of clinical scores mean."""

import re
from collections.abc import Sequence

SUBJECT = (
    *(
        f"{who}{what}"
        for who in ("subject", "participant", "patient", "subj", "pt", "case", "record", "study")
        for what in ("", "id", "no", "no.", "nr", "number", "#", "code", "name")
        if what or who != "study"
    ),
    *("id", "pid", "name", "initials"),
)
ITEM = ("item", "object", "subtest", "task")
MEASURE = ("measure", "scale", "instrument", "outcome")
CONDITION = (
    *("condition", "visit", "time", "timepoint", "session", "phase"),
    *("assessment", "stage", "period", "week", "month", "day"),
)
RATER = (
    *("rater", "judge", "assessor", "observer", "examiner"),
    *("therapist", "clinician", "evaluator", "scorer"),
)
SCORE = ("score", "value", "rating")
RATER_IN_NAME = re.compile(
    rf"(?:{'|'.join(RATER)})[ _-]?[^\W_]+|(?<![^\W_])r\d+(?![^\W_])", re.IGNORECASE
)

_EVENT = "(?:test|op|treatment|training|therapy|intervention|score)?"
_EARLIER = re.compile(rf"before|pre{_EVENT}|baseline|without|admission|initial")
_LATER = re.compile(rf"after|post{_EVENT}|followup|follow|intervention|with|discharge|final")
_BACKGROUND = {"age", "sex", "gender", "group", "height", "bmi", "since", "date"}
_DERIVED = {"change", "diff", "difference", "delta", "gain", "improvement"}
_TOTALS = {"total", "totals", "subtotal", "sum"}
_STATISTICS = {"mean", "average", "avg", "median", "sd", "std", "stdev", "sem", "iqr", "overall"}


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def mentions(heading: str, name: str) -> bool:
    return set(_words(name)) <= set(_words(heading))


def may_be_score(heading: str) -> bool:
    """False for what describes the subject, or was computed from the scores."""
    return not (_BACKGROUND | _DERIVED) & set(_words(heading))


def is_summary_subject(name: str) -> bool:
    """Such as "Mean (SD)". "SD01" is a subject's code."""
    words = _words(name)
    return bool((_TOTALS | _STATISTICS) & set(words)) and not any(map(str.isdigit, words))


def is_summary_item(name: str) -> bool:
    """Such as "ARAT total". "Mean grip force" is an item."""
    words = set(_words(name))
    return bool(words & _TOTALS or (words & _STATISTICS and words <= {*_STATISTICS, *SCORE}))


def stage(name: str) -> int:
    """-1 for a name that says "earlier", 1 for one that says "later", else 0."""
    words = _words(name)
    if any(map(_EARLIER.fullmatch, words)):
        return -1
    return int(any(map(_LATER.fullmatch, words)))


def in_order(first: str, second: str) -> list[str]:
    """The earlier and the later, if their words or numbers say which is which; else empty."""
    if stage(first) != stage(second):
        return sorted([first, second], key=stage)
    parts = [re.fullmatch(r"(\D*)(\d+)(\D*)", name.casefold()) for name in (first, second)]
    if parts[0] and parts[1] and parts[0].group(1, 3) == parts[1].group(1, 3):
        return [first, second] if int(parts[0][2]) < int(parts[1][2]) else [second, first]
    return []


def staged_pair(headings: Sequence[str]) -> list[str]:
    """The one heading that says "earlier" and the one that says "later"; else empty."""
    earlier, later = ([name for name in headings if stage(name) == side] for side in (-1, 1))
    return earlier + later if len(earlier) == len(later) == 1 else []
