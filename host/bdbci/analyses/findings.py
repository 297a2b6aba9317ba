"""What a run hands back."""

import math
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from bdbci.recordings.naming import some

Numbers = Mapping[str, Any]


class Findings(NamedTuple):
    summary: str
    numbers: Numbers  # printed by --json
    detail: Numbers = MappingProxyType({})  # bulky arrays that only the figures need
    warnings: Sequence[str] = ()  # besides those noted on the signals


def records(**columns: Iterable[Any]) -> list[dict[str, Any]]:
    """Columns of equal length as one dictionary a row."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def plain(value: Any) -> Any:
    """Nested numbers as JSON can hold them: lists for arrays, and None for what is not finite."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names for a sentence, cut short if they are many."""
    return some([str(name) for name in names], most) or "none"
