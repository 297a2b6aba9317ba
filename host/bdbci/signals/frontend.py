"""What a model expects of the amplifier, as its image records it."""

import json
from dataclasses import asdict, dataclass, replace

from bdbci.errors import BdbciError
from bdbci.notes import Notes
from bdbci_core import image as model_image

DEVICE_RATE_HZ = 500.0
AMPLIFIER_NV_PER_COUNT = 195


@dataclass(frozen=True)
class Frontend:
    channels: tuple[str, ...]
    inputs: tuple[int, ...]  # the amplifier input that each channel is wired to
    rate_hz: float
    block_frames: int
    nv_per_count: int = AMPLIFIER_NV_PER_COUNT

    @property
    def uv_per_count(self) -> float:
        return self.nv_per_count / 1000

    @property
    def block_s(self) -> float:
        return self.block_frames / self.rate_hz

    def first(self, channels: int) -> "Frontend":
        return replace(self, channels=self.channels[:channels], inputs=self.inputs[:channels])

    def to_image(
        self, kernel: int, params: bytes, notes: Notes | None = None, flags: int = 0
    ) -> bytes:
        said = {"channels": self.channels, **(asdict(notes) if notes else {})}
        try:
            return model_image.pack(
                kernel=kernel,
                rate_mhz=round(self.rate_hz * 1000),
                nv_per_count=self.nv_per_count,
                block_frames=self.block_frames,
                inputs=bytes(self.inputs),
                params=params,
                notes=json.dumps(said, separators=(",", ":")).encode(),
                flags=flags,
            )
        except model_image.ImageError as error:
            raise BdbciError(f"a device would refuse this model: {error}.") from error

    @classmethod
    def from_image(cls, data: bytes) -> "Frontend":
        try:
            image = model_image.Image(data)
            channels = tuple(str(name) for name in json.loads(image.notes)["channels"])
        except (ValueError, KeyError, TypeError) as error:
            raise BdbciError(f"the model's image cannot be used: {error}. Train again.") from error
        rate_hz = image.rate_mhz / 1000
        return cls(channels, tuple(image.inputs), rate_hz, image.block_frames, image.nv_per_count)
