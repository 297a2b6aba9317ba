"""Seeded designs and hard signals, on which every build of a kernel must match its twin.

Each public module here is named for a kernel, and its `case(seed)` gives a `Case`.
"""

import importlib
import pkgutil
from collections.abc import Callable

from testkit.cases._case import Case, twin_output

__all__ = ["CASES", "Case", "twin_output"]

CASES: dict[str, Callable[[int], Case]] = {
    module.name: importlib.import_module(f"{__name__}.{module.name}").case
    for module in pkgutil.iter_modules(__path__)
    if not module.name.startswith("_")
}
