"""What can be said of a decoder without loading it. Nothing here imports NumPy."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from bdbci.errors import BdbciError
from bdbci.notes import Effector


@dataclass(frozen=True)
class Option:
    """One of `train`'s options. Decoders that share a flag share its keyword and `parse`."""

    flag: str
    keyword: str  # in `bdbci.train` and in `Request.options`
    help: str
    parse: Callable[[str], Any] | None = None  # as in values.py; None makes a switch
    metavar: str | None = None
    is_recording: bool = False  # The decoder is given it opened.

    def checked(self, value: Any) -> Any:
        """A value from Python, put through the same checks as one that was typed."""
        if self.is_recording:
            return value
        if self.parse is None:
            if not isinstance(value, bool):
                raise BdbciError(f"{self.keyword} is {value!r}; it must be True or False.")
            return value
        try:
            return self.parse(_typed(value))
        except (argparse.ArgumentTypeError, ValueError) as error:
            raise BdbciError(f"{self.keyword}: {error}.") from None


@dataclass(frozen=True)
class Declaration:
    summary: str  # a line for `train --help`
    paper: str  # author and year
    effector: Effector
    learns_from: Literal["classes", "nothing", "target"]
    options: tuple[Option, ...] = ()
    run_options: tuple[Option, ...] = ()  # of `bdbci run`, for a decoder that runs on the host
    needs_volts: bool = True  # False lets a recording of unknown unit through, such as spike rates


def _typed(value: Any, separator: str = ",") -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Sequence) and not isinstance(value, str):
        return separator.join(_typed(each, "-") for each in value)
    return str(value)
