"""The error that users see, and optional dependencies that fail with it."""

import importlib
from types import ModuleType


class BdbciError(Exception):
    """A refusal. Its text names the cause, the value received, what is allowed and what to do."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or refuse with the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise BdbciError(
            f"{purpose} needs the extra '{extra}', for its module '{module}'. "
            f'In the bdbci folder, run: pip install ".[{extra}]"'
        ) from error
