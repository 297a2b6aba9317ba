"""Train, evaluate and flash decoders for a bidirectional brain-computer interface.

The names in `__all__` are the whole public API, and keep working in later releases. Every module
below this one is private, and may change in any release.
"""

import importlib as _importlib
import typing as _typing

from bdbci.errors import BdbciError

if _typing.TYPE_CHECKING:
    from bdbci._api import (
        Analysis,
        Evaluation,
        Model,
        Recording,
        Trace,
        analyse,
        evaluate,
        flash,
        load_model,
        open_recording,
        status,
        train,
    )

__all__ = [
    "Analysis",
    "BdbciError",
    "Evaluation",
    "Model",
    "Recording",
    "Trace",
    "analyse",
    "evaluate",
    "flash",
    "load_model",
    "open_recording",
    "status",
    "train",
]


def __getattr__(name: str) -> _typing.Any:
    """Loads them on first use, so that the command line starts without NumPy."""
    if name not in __all__:
        raise AttributeError(f"module 'bdbci' has no attribute '{name}'")
    return getattr(_importlib.import_module("bdbci._api"), name)


def __dir__() -> list[str]:
    return list(__all__)
