"""What a model's image says of itself, so that a device alone tells a host what it holds."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

from bdbci.decoders.declaration import Effector
from bdbci_core.image import Image


class Scale(NamedTuple):
    """A decoder's value: its name, and what its kernel's 0 and VALUE_ONE stand for."""

    name: str
    least: float = 0.0
    most: float = 1.0

    def value(self, share: Any) -> Any:
        """Of a number or an array from 0 to 1."""
        return self.least + share * (self.most - self.least)


PROBABILITY = Scale("P(MOVE)")


@dataclass(frozen=True)
class Notes:
    decoder: str | None = None
    effector: Effector = "exoskeleton"
    scale: Scale = PROBABILITY
    thresholds: tuple[float, float] | None = None  # MOVE above, IDLE below
    wrappers: tuple[str, ...] = ()

    @classmethod
    def from_image(cls, image: bytes) -> "Notes":
        """The defaults if there is no image, or it was not made by `train`."""
        try:
            notes = json.loads(Image(image).notes)
            name, least, most = notes["scale"]
            pair = notes["thresholds"]
            return cls(
                str(notes["decoder"]),
                notes["effector"],
                Scale(str(name), float(least), float(most)),
                (float(pair[0]), float(pair[1])) if pair else None,
                tuple(map(str, notes["wrappers"])),
            )
        except (ValueError, LookupError, TypeError):
            return cls()
