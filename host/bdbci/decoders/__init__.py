"""The tables of decoders and of the wrappers that can be added to them.

Each row is a package. Its `__init__` is light, and holds a decoder's `DECLARATION` or a wrapper's
`OPTIONS`. Its module `decoder` holds `DECODER`, or its module `wrapper` holds `WRAPPER`; they are
loaded on use, and interface.py says what they are.
"""

import importlib
from typing import TYPE_CHECKING, cast

from bdbci.decoders.declaration import Declaration, Option
from bdbci.errors import BdbciError

if TYPE_CHECKING:
    from bdbci.decoders.interface import DeviceDecoder, HostDecoder, Wrapper

DECODERS = {
    "walk": "bdbci.decoders.walk",
    "grasp": "bdbci.decoders.grasp",
    "threshold": "bdbci.decoders.threshold",
    "hybrid": "bdbci.decoders.hybrid",
    "graded": "bdbci.decoders.graded",
}
# A wrapper is added when the option of its own name is given.
WRAPPERS = {
    "veto": "bdbci.decoders.veto",
}
PRESETS = ("paper",)


def declaration_of(name: str) -> Declaration:
    return cast("Declaration", importlib.import_module(_package(name)).DECLARATION)


def find_decoder(name: str) -> "DeviceDecoder | HostDecoder":
    module = importlib.import_module(f"{_package(name)}.decoder")
    return cast("DeviceDecoder | HostDecoder", module.DECODER)


def wrapper_options(name: str) -> tuple[Option, ...]:
    return cast("tuple[Option, ...]", importlib.import_module(WRAPPERS[name]).OPTIONS)


def find_wrapper(name: str) -> "Wrapper":
    if name not in WRAPPERS:
        raise BdbciError(f"this bdbci knows no '{name}' for a decoder. Upgrade bdbci.")
    return cast("Wrapper", importlib.import_module(f"{WRAPPERS[name]}.wrapper").WRAPPER)


def _package(name: str) -> str:
    if name not in DECODERS:
        raise BdbciError(f"there is no decoder '{name}'. The decoders are: {', '.join(DECODERS)}.")
    return DECODERS[name]
