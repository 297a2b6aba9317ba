"""Loading pylsl."""

from typing import Any

from bdbci.errors import BdbciError, import_extra


def load_pylsl() -> Any:
    try:
        return import_extra("pylsl", "lsl", "Lab Streaming Layer")
    except RuntimeError as error:
        raise BdbciError(
            "pylsl cannot load liblsl on this platform. Install liblsl, and name its file in "
            "PYLSL_LIB."
        ) from error
