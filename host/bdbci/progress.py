"""Progress bars for long work, on standard error."""

import sys
from typing import Any

from tqdm import tqdm

_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def progress_bar(description: str, total: float) -> "tqdm[Any]":
    """A bar that appears only once the work has lasted a second, and is sparing in a log file."""
    return tqdm(
        desc=description,
        total=total,
        file=sys.stderr,
        delay=1.0,
        mininterval=0.1 if sys.stderr.isatty() else 5.0,
        leave=False,
        position=None if sys.stderr.isatty() else 0,  # or nested bars would move the cursor
        bar_format=_LAYOUT,
    )
