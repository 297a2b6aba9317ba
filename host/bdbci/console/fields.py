"""What a page sent with an action."""

import math
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from bdbci.decoders.declaration import Option
from bdbci.errors import BdbciError
from bdbci.runs.cues import Cues

_LONGEST_TEXT = 2000
_LARGEST = 1e6


class Fields:
    def __init__(self, sent: Mapping[str, Any]) -> None:
        self.sent = sent

    def text(self, name: str) -> str:
        value = self.sent.get(name, "")
        if not isinstance(value, str) or len(value) > _LONGEST_TEXT:
            raise BdbciError(f"{name} must be text of at most {_LONGEST_TEXT} characters.")
        return value.strip().encode(errors="replace").decode()

    def texts(self, name: str) -> list[str]:
        values = self.sent.get(name, [])
        if not isinstance(values, list):
            raise BdbciError(f"{name} must be a list of names.")
        return [Fields({name: value}).text(name) for value in values]

    def choice(self, name: str, allowed: Collection[str]) -> str:
        if (value := self.text(name)) not in allowed:
            raise BdbciError(f"{name} is '{value}'. Choose from: {', '.join(allowed)}.")
        return value

    def path(self, name: str) -> Path:
        text = self.text(name)
        if not text or "\0" in text or not os.path.isfile(os.path.expanduser(text)):
            raise BdbciError(f"there is no file '{text}' on the console's computer. Type its path.")
        return Path(text).expanduser().resolve()

    def options(self, known: Mapping[str, Option]) -> dict[str, str | bool]:
        """Those of a decoder's options that are filled in, checked but as they were typed."""
        given: dict[str, str | bool] = {}
        for keyword, option in known.items():
            name = f"option_{keyword}"
            if value := self.text(name) if option.parse else self.flag(name):
                if "\0" in str(value):
                    raise BdbciError(f"{option.flag} holds a NUL character. Type it again.")
                option.checked(value)
                given[keyword] = value
        return given

    def flag(self, name: str) -> bool:
        return self.sent.get(name) is True

    def positive(self, name: str) -> float:
        value = self.sent.get(name)
        number = value if isinstance(value, int | float) and value is not True else math.nan
        if not 0 < number <= _LARGEST:
            got = "empty" if value is None else value
            raise BdbciError(f"{name} is {got}. Give a number above 0, up to {_LARGEST:.0f}.")
        return float(number)

    def whole(self, name: str) -> int:
        if not (value := self.positive(name)).is_integer():
            raise BdbciError(f"{name} is {value:g}. Give a whole number.")
        return int(value)

    def cues(self) -> Cues:
        return Cues(self.positive("idle_s"), self.positive("move_s"))
