"""Strict reading of a TOML table: whatever is wrong is refused by its name."""

import difflib
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from bdbci.errors import BdbciError

_FAR_BEYOND_ANY_LIMIT = 10**9


class Table:
    def __init__(self, name: str, content: Any, keys: Sequence[str] | None) -> None:
        """`keys` are the only ones allowed; None allows any. The file itself has no name."""
        if not isinstance(content, dict):
            raise BdbciError(f"{name} must be one table. Write it as [{name}], with keys below it.")
        self.name = name
        self.content: dict[str, Any] = content
        for key in content:
            if keys is not None and key not in keys:
                raise BdbciError(self._unknown(key, keys))

    def __contains__(self, key: str) -> bool:
        return key in self.content

    def path(self, key: str) -> str:
        return f"{self.name}.{key}" if self.name else key

    def table(self, key: str, keys: Sequence[str] | None) -> "Table":
        """A table inside this one; an absent one is empty."""
        return Table(key, self.content.get(key, {}), keys)

    def value(self, key: str) -> Any:
        if key not in self.content:
            raise BdbciError(f"{self.path(key)} is missing. Add it under [{self.name}].")
        return self.content[key]

    def quantity(self, key: str) -> Decimal:
        """A finite number above zero, exactly as written."""
        value = self.value(key)
        if isinstance(value, bool) or not isinstance(value, int | Decimal):
            raise BdbciError(
                f"{self.path(key)} is {shown(value)}, which is not a number. "
                "Write the number alone, without quotes: its unit is in the key."
            )
        number = Decimal(value)
        if not number.is_finite() or number <= 0:
            raise BdbciError(f"{self.path(key)} is {number}. Give a finite number above 0.")
        return min(number, Decimal(_FAR_BEYOND_ANY_LIMIT))

    def whole(self, key: str) -> int:
        number = self.quantity(key)
        if number != int(number):
            raise BdbciError(f"{self.path(key)} is {number}. Give a whole number.")
        return int(number)

    def _unknown(self, key: str, keys: Sequence[str]) -> str:
        for known in keys:
            if "_" in known and key.lower() == known.rpartition("_")[0]:
                return f"{self.path(key)} has no unit. Write {known}, with its value in that unit."
        near = difflib.get_close_matches(key.lower(), keys, n=1)
        step = f"Did you mean {near[0]}?" if near else "Remove it, or move it to its own table."
        return f"unknown key {self.path(key)}. Allowed here: {', '.join(keys)}. {step}"


def file_table(content: dict[str, Any], keys: Sequence[str], version: int) -> Table:
    """The version is judged first, or a later file's new keys would be called mistakes."""
    file = Table("", content, None)
    if "version" in file and file.whole("version") != version:
        raise BdbciError(
            f"version is {shown(content['version'])}, but this bdbci reads version {version}. "
            "Upgrade bdbci."
        )
    return Table("", content, keys)


def shown(value: Any) -> str:
    """A value much as the file spells it."""
    if isinstance(value, list):
        return f"[{', '.join(map(shown, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f'"{value}"' if isinstance(value, str) else str(value)
