"""Which of the stimulator's outputs each named contact is wired to."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from bdbci.errors import BdbciError
from bdbci.stimulation.table import Table, shown

Pair = tuple[str, str]


def contact_key(name: str) -> str:
    """What names are compared by, so that "r-052 " cannot slip past a block on "R52"."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    visible = "".join(letter for letter in plain if unicodedata.category(letter)[0] not in "CZ")
    return re.sub(r"(?:^|(?<=[^\W\d]))[-_.0]+(?=\d)", "", visible).rstrip(".")


def read_pair(where: str, value: Any) -> Pair:
    named = isinstance(value, list) and all(isinstance(n, str) and contact_key(n) for n in value)
    if not named or len(value) != 2:
        raise BdbciError(
            f'{where} has {shown(value)}. A pair is two names in quotes, such as ["R13", "R14"].'
        )
    if contact_key(value[0]) == contact_key(value[1]):
        raise BdbciError(f"{where} has {shown(value)}. Name two different contacts.")
    return value[0].strip(), value[1].strip()


def read_blocked(electrode: Table) -> list[Pair]:
    pairs = electrode.content.get("blocked", [])
    if not isinstance(pairs, list) or not all(isinstance(pair, list) for pair in pairs):
        raise BdbciError(
            f"electrode.blocked is {shown(pairs)}. "
            'Give a list of pairs, with two levels of brackets: [["R52", "R53"]].'
        )
    return [read_pair("electrode.blocked", pair) for pair in pairs]


def default_outputs(pairs: Mapping[int, Pair], first: int = 0) -> dict[str, int]:
    """The left pair is on the first two outputs and the right on the next, even if alone."""
    outputs: dict[str, int] = {}
    for leg, pair in pairs.items():
        for side, name in enumerate(pair):
            outputs.setdefault(contact_key(name), first + 2 * leg + side)
    return outputs


def read_outputs(table: Table, bounds: tuple[int, int]) -> dict[str, int]:
    outputs: dict[str, int] = {}
    for name, output in table.content.items():
        if type(output) is not int or not bounds[0] <= output <= bounds[1]:
            raise BdbciError(
                f"{table.path(name)} is {shown(output)}. "
                f"Give the output that it is wired to, from {bounds[0]} to {bounds[1]}."
            )
        if contact_key(name) in outputs or output in outputs.values():
            raise BdbciError(
                f"{table.path(name)} = {output} repeats a contact or an output. "
                "List each contact once, with an output of its own."
            )
        outputs[contact_key(name)] = output
    return outputs
