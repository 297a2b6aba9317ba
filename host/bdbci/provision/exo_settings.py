"""Reads the file that fits an exoskeleton node to its exoskeleton."""

import json
import tomllib
from pathlib import Path

from bdbci.errors import BdbciError
from bdbci.stimulation.table import file_table, shown
from bdbci.text import read_text
from bdbci_core import exo_settings


def read_exo_settings(path: Path) -> bytes:
    """The settings as the node stores them."""
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise BdbciError(
            f"{path} is not valid TOML: {error}. Each line is key = value, as in examples/exo.toml."
        ) from error
    try:
        file_table(content, ("version", *exo_settings.ALLOWED), exo_settings.VERSION)
        settings = exo_settings.DEFAULTS | content
        exo_settings.check(settings, shown)
    except (BdbciError, ValueError) as error:
        raise BdbciError(f"{path}: {error}") from error
    return json.dumps(settings, sort_keys=True).encode()
