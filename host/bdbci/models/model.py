"""A trained model, and its file. docs/formats.md gives the format."""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bdbci.decoders import DECODERS, declaration_of, find_decoder, find_wrapper
from bdbci.decoders.interface import Arrays, FloatEngine, FloatModel, RestatesThresholds, Wrapping
from bdbci.errors import BdbciError
from bdbci.files import PathLike, replacing
from bdbci.kernel import Kernel
from bdbci.notes import Effector, Notes
from bdbci.recordings import Classes
from bdbci.signals.frontend import Frontend
from bdbci_core.image import IDLE_HOLDS_HAND, Image

FORMAT = "bdbci-model"
FORMAT_VERSION = 1
_FLOAT = "float"
_LEAST_THRESHOLD = 0.001
_MAX_BYTES = 256 << 20


@dataclass(frozen=True)
class Model:
    decoder: str
    classes: Classes
    float_model: FloatModel  # without its wrappers
    image: bytes  # what the device runs
    training: Mapping[str, Any]  # scores, chosen settings, warnings and provenance, as JSON
    wrappings: Mapping[str, Wrapping] = field(default_factory=dict)  # the innermost first
    host_channels: tuple[str, ...] = ()  # what a decoder that runs on the host reads

    @cached_property
    def frontend(self) -> Frontend:
        return Frontend.from_image(self.image)

    @property
    def inner_frontend(self) -> Frontend:
        """Without the wrappers' channels."""
        return _frontends(self.frontend, self.wrappings)[0]

    @cached_property
    def notes(self) -> Notes:
        return Notes.from_image(self.image)

    @property
    def channels(self) -> tuple[str, ...]:
        """Those that a recording must have."""
        return self.host_channels or self.frontend.channels

    @property
    def model_id(self) -> str:
        return Image(self.image).model_id

    def kernel(self) -> Kernel:
        """The device's decoder, at rest."""
        image = Image(self.image)
        return Kernel(image.kernel, bytes(image.params))

    def float_engine(self) -> FloatEngine:
        """The kernel's counterpart in float64, at rest."""
        inner, *outer = _frontends(self.frontend, self.wrappings)
        engine = self.float_model.engine(inner)
        for wrapping, frontend in zip(self.wrappings.values(), outer, strict=True):
            engine = wrapping.engine(frontend, engine)
        return engine

    def cycles_a_block(self) -> float:
        """The kernel's estimated mean cost on a Cortex-M0+."""
        parts: list[FloatModel | Wrapping] = [self.float_model, *self.wrappings.values()]
        frontends = _frontends(self.frontend, self.wrappings)
        return sum(part.cycles_a_block(each) for part, each in zip(parts, frontends, strict=True))

    def with_thresholds(self, move_above: float, idle_below: float) -> "Model":
        """The same decoder with other thresholds, and so another `model_id`."""
        if self.float_model.thresholds is None:
            raise BdbciError(f"the {self.decoder} decoder has no thresholds to set.")
        scale = self.float_model.scale
        least, most = scale.value(_LEAST_THRESHOLD), scale.value(1 - _LEAST_THRESHOLD)
        if not least <= idle_below <= move_above <= most:
            raise BdbciError(
                f"got MOVE above {move_above:g} and IDLE below {idle_below:g}. Both must be from "
                f"{least:g} to {most:g}, and IDLE's not above MOVE's."
            )
        float_model = self.float_model.with_thresholds(move_above, idle_below)
        image = _image(
            self.decoder, self.notes.effector, float_model, self.frontend, self.wrappings
        )
        chosen = {
            **self.training.get("chosen", {}),
            "move_above": move_above,
            "idle_below": idle_below,
        }
        if isinstance(float_model, RestatesThresholds):
            chosen |= float_model.threshold_settings()
        training = {**self.training, "chosen": chosen}
        return replace(self, float_model=float_model, image=image, training=training)

    def save(self, path: PathLike) -> None:
        arrays = {
            "format": np.array(FORMAT),
            "format_version": np.array(FORMAT_VERSION),
            "decoder": np.array(self.decoder),
            "move_labels": np.array(self.classes.move, str),
            "idle_labels": np.array(self.classes.idle or (), str),
            "channels": np.array(self.channels, str),
            "inputs": np.array(self.frontend.inputs),
            "rate_hz": np.array(self.frontend.rate_hz),
            "uv_per_count": np.array(self.frontend.uv_per_count),
            "image": np.frombuffer(self.image, np.uint8),
            "training": np.array(json.dumps(self.training)),
            "wrappers": np.array(list(self.wrappings), str),
        }
        parts: dict[str, FloatModel | Wrapping] = {_FLOAT: self.float_model, **self.wrappings}
        for prefix, part in parts.items():
            arrays |= {f"{prefix}_{name}": each for name, each in part.to_arrays().items()}
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, allow_pickle=False, sha256=np.array(_digest(arrays)), **arrays)


def build_model(
    decoder: str,
    classes: Classes,
    float_model: FloatModel,
    frontend: Frontend,
    wrappings: Mapping[str, Wrapping] | None = None,
    host_channels: tuple[str, ...] = (),
    effector: Effector | None = None,
) -> Model:
    """Quantise. `frontend` ends in the wrappers' channels."""
    effector = effector or declaration_of(decoder).effector
    image = _image(decoder, effector, float_model, frontend, wrappings or {})
    return Model(decoder, classes, float_model, image, {}, wrappings or {}, host_channels)


def check_model_file(held: Image | None, model: Model | None) -> None:
    """A file must be of the model that a device holds; a decoder on the host needs its file."""
    if model and (held is None or held.model_id != model.model_id):
        raise BdbciError(
            f"the file is of model {model.model_id}, and the device holds "
            f"{held.model_id if held else 'none'}. Flash that file first, or name another."
        )
    decoder = Notes.from_image(bytes(held.data)).decoder if held else None
    if not model and decoder in DECODERS and declaration_of(decoder).learns_from == "target":
        raise BdbciError(
            f"the device's {decoder} model is decoded on the host, from its file. Name the file "
            "with --model."
        )


def _frontends(whole: Frontend, wrappings: Mapping[str, Wrapping]) -> list[Frontend]:
    """The decoder's and then each wrapper's, which has more channels."""
    frontends = [whole]
    for wrapping in reversed(list(wrappings.values())):
        frontends.insert(0, whole.first(len(frontends[0].channels) - len(wrapping.channels)))
    return frontends


def _image(
    decoder: str,
    effector: Effector,
    float_model: FloatModel,
    whole: Frontend,
    wrappings: Mapping[str, Wrapping],
) -> bytes:
    inner, *outer = _frontends(whole, wrappings)
    kernel, params = find_decoder(decoder).kernel, float_model.quantise(inner)
    for (name, wrapping), frontend in zip(wrappings.items(), outer, strict=True):
        kernel, params = find_wrapper(name).kernel, wrapping.quantise(frontend, kernel, params)
    added = len(whole.channels) - len(inner.channels)
    scale, thresholds = float_model.scale, float_model.thresholds
    notes = Notes(decoder, effector, scale, thresholds, tuple(wrappings), added)
    holds = find_decoder(decoder).idle_holds_hand and bool(wrappings)
    return whole.to_image(kernel, params, notes, IDLE_HOLDS_HAND * holds)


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

    def part(prefix: str) -> Arrays:
        named = (name for name in arrays if name.startswith(f"{prefix}_"))
        return {name.removeprefix(f"{prefix}_"): arrays[name] for name in named}

    decoder = str(arrays["decoder"])
    move, idle, channels, wrappers = (
        tuple(arrays[name].tolist())
        for name in ("move_labels", "idle_labels", "channels", "wrappers")
    )
    return Model(
        decoder=decoder,
        classes=Classes(move, idle or None),
        float_model=find_decoder(decoder).from_arrays(part(_FLOAT)),
        image=arrays["image"].tobytes(),
        training=json.loads(str(arrays["training"])),
        wrappings={name: find_wrapper(name).from_arrays(part(name)) for name in wrappers},
        host_channels=channels if declaration_of(decoder).learns_from == "target" else (),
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
