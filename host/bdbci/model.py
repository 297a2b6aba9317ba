"""A trained model, and its file. docs/models.md gives the format."""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bdbci.decoders import find_decoder
from bdbci.decoders.interface import Arrays, FloatModel
from bdbci.errors import BdbciError
from bdbci.files import PathLike, replacing
from bdbci.frontend import Frontend
from bdbci.kernel import Kernel
from bdbci.recordings import Classes
from bdbci_core.image import Image

FORMAT = "bdbci-model"
FORMAT_VERSION = 1
_FLOAT_PREFIX = "float_"
_LEAST_THRESHOLD = 0.001
_MAX_BYTES = 256 << 20


@dataclass(frozen=True)
class Model:
    decoder: str
    classes: Classes
    float_model: FloatModel
    image: bytes  # what the device runs
    training: Mapping[str, Any]  # scores, chosen settings, warnings and provenance, as JSON

    @cached_property
    def frontend(self) -> Frontend:
        return Frontend.from_image(self.image)

    @property
    def model_id(self) -> str:
        return Image(self.image).model_id

    def kernel(self) -> Kernel:
        """The device's decoder, at rest."""
        image = Image(self.image)
        return Kernel(image.kernel, bytes(image.params))

    def with_thresholds(self, move_above: float, idle_below: float) -> "Model":
        """The same decoder with other thresholds, and so another `model_id`."""
        if not _LEAST_THRESHOLD <= idle_below <= move_above <= 1 - _LEAST_THRESHOLD:
            raise BdbciError(
                f"got MOVE above {move_above:g} and IDLE below {idle_below:g}. Both must be from "
                f"{_LEAST_THRESHOLD} to {1 - _LEAST_THRESHOLD}, and IDLE's not above MOVE's."
            )
        float_model = self.float_model.with_thresholds(move_above, idle_below)
        image = self.frontend.to_image(
            Image(self.image).kernel, float_model.quantise(self.frontend)
        )
        chosen = {
            **self.training.get("chosen", {}),
            "move_above": move_above,
            "idle_below": idle_below,
        }
        training = {**self.training, "chosen": chosen}
        return replace(self, float_model=float_model, image=image, training=training)

    def save(self, path: PathLike) -> None:
        arrays = {
            "format": np.array(FORMAT),
            "format_version": np.array(FORMAT_VERSION),
            "decoder": np.array(self.decoder),
            "move_labels": np.array(self.classes.move, str),
            "idle_labels": np.array(self.classes.idle or (), str),
            "channels": np.array(self.frontend.channels, str),
            "inputs": np.array(self.frontend.inputs),
            "rate_hz": np.array(self.frontend.rate_hz),
            "uv_per_count": np.array(self.frontend.uv_per_count),
            "image": np.frombuffer(self.image, np.uint8),
            "training": np.array(json.dumps(self.training)),
            **{_FLOAT_PREFIX + name: each for name, each in self.float_model.to_arrays().items()},
        }
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, allow_pickle=False, sha256=np.array(_digest(arrays)), **arrays)


def load_model(path: PathLike) -> Model:
    """Read a model file, refusing one that is damaged, altered or from a later version."""
    arrays = _read_arrays(Path(path))
    if str(arrays.get("format")) != FORMAT:
        raise BdbciError(f"{path} is not a bdbci model. Make one with `bdbci train`.")
    if str(arrays.get("format_version")) != str(FORMAT_VERSION):
        raise BdbciError(
            f"{path} has format version {arrays.get('format_version')}, and this bdbci reads "
            f"version {FORMAT_VERSION}. Upgrade bdbci."
        )
    if str(arrays.pop("sha256", None)) != _digest(arrays):
        raise BdbciError(
            f"{path} is damaged or was edited: its contents do not match their checksum. "
            "Restore it from a copy, or train again."
        )
    decoder = find_decoder(str(arrays["decoder"]))
    floats = {
        name.removeprefix(_FLOAT_PREFIX): each
        for name, each in arrays.items()
        if name.startswith(_FLOAT_PREFIX)
    }
    move, idle = (tuple(arrays[name].tolist()) for name in ("move_labels", "idle_labels"))
    return Model(
        decoder=str(arrays["decoder"]),
        classes=Classes(move, idle or None),
        float_model=decoder.from_arrays(floats),
        image=arrays["image"].tobytes(),
        training=json.loads(str(arrays["training"])),
    )


def _read_arrays(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            if (size := sum(member.file_size for member in archive.infolist())) > _MAX_BYTES:
                raise ValueError(f"it unpacks to {size:,} bytes; the limit is {_MAX_BYTES:,}")
        with np.load(path, allow_pickle=False) as arrays:
            return {name: np.asarray(arrays[name]) for name in arrays.files}
    except OSError as error:
        raise BdbciError(
            f"cannot read the model {path}: {error.strerror or error}. "
            "Check the name, or make one with `bdbci train`."
        ) from error
    except (
        ValueError,
        EOFError,
        MemoryError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise BdbciError(
            f"{path} is damaged or is not a bdbci model ({error}). Make one with `bdbci train`."
        ) from error


def _digest(arrays: Arrays) -> str:
    """Ties the float model to the image, which cannot be made again to the bit on every machine."""
    digest = hashlib.sha256()
    for name in sorted(arrays):
        array = arrays[name]
        digest.update(f"{name} {array.dtype.str} {array.shape}\n".encode() + array.tobytes())
    return digest.hexdigest()
