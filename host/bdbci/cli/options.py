"""Options that a decoder declares, on a command line."""

import argparse
from collections.abc import Callable, Iterable
from typing import Any

from bdbci.decoders.declaration import Option


def add_options(add_argument: Callable[..., object], options: Iterable[Option]) -> None:
    for option in options:
        kind: dict[str, Any] = {"type": option.parse, "metavar": option.metavar}
        if option.parse is None and not option.is_recording:
            kind = {"action": "store_true", "default": None}
        add_argument(
            option.flag,
            dest=f"option_{option.keyword}",
            help=option.help.replace("%", "%%"),
            **kind,
        )


def given_options(args: argparse.Namespace, keywords: Iterable[str]) -> dict[str, Any]:
    values = {keyword: getattr(args, f"option_{keyword}") for keyword in keywords}
    return {keyword: value for keyword, value in values.items() if value is not None}
