"""What a model's image says of itself, so that a device alone tells a host what it holds."""

import json
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from bdbci_core.image import Image

Effector = Literal["exoskeleton", "glove", "orthosis", "wrist"]
ON_OFF_EFFECTORS: tuple[Effector, ...] = ("exoskeleton", "glove", "orthosis")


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
    wrapper_channels: int = 0  # the last of the image's

    @classmethod
    def from_image(cls, image: bytes) -> "Notes":
        """The defaults if there is no image, or it was not made by `train`."""
        try:
            return cls.from_json(json.loads(Image(image).notes))
        except ValueError:
            return cls()

    @classmethod
    def from_json(cls, notes: Any) -> "Notes":
        try:
            name, least, most = notes["scale"]
            pair = notes["thresholds"]
            return cls(
                str(notes["decoder"]) if notes["decoder"] else None,
                notes["effector"],
                Scale(str(name), float(least), float(most)),
                (float(pair[0]), float(pair[1])) if pair else None,
                tuple(map(str, notes["wrappers"])),
                int(notes["wrapper_channels"]),
            )
        except (ValueError, LookupError, TypeError):
            return cls()
