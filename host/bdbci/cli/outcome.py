"""What a command hands back for printing."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class Outcome(NamedTuple):
    data: Mapping[str, Any]  # printed with --json
    text: str  # printed without it
    warnings: Sequence[str] = ()
    failed: bool = False  # printed all the same, and the exit status is 1
