"""Train, evaluate and flash decoders for a bidirectional brain-computer interface.

The names in `__all__` are the public API; every module below this one is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from bdbci.errors import BdbciError

if TYPE_CHECKING:
    from bdbci.analyses import analyse
    from bdbci.models.evaluation import evaluate
    from bdbci.models.model import load_model
    from bdbci.models.training import train
    from bdbci.recordings import open_recording

__all__ = ["BdbciError", "analyse", "evaluate", "load_model", "open_recording", "train"]

# Loaded on first use, so that the command line starts without NumPy.
_HOMES = {
    "analyse": "analyses",
    "evaluate": "models.evaluation",
    "load_model": "models.model",
    "open_recording": "recordings",
    "train": "models.training",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bdbci' has no attribute '{name}'")
    return getattr(importlib.import_module(f"bdbci.{_HOMES[name]}"), name)
