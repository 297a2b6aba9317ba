"""The table of decoders. Each is a module, loaded on use, that fits `interface.Decoder`."""

import importlib
from typing import TYPE_CHECKING, cast

from bdbci.errors import BdbciError

if TYPE_CHECKING:
    from bdbci.decoders.interface import Decoder

DECODERS = {
    "walk": "bdbci.decoders.walk",
}


def find_decoder(name: str) -> "Decoder":
    if name not in DECODERS:
        raise BdbciError(f"there is no decoder '{name}'. The decoders are: {', '.join(DECODERS)}.")
    return cast("Decoder", importlib.import_module(DECODERS[name]))
