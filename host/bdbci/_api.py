"""The public functions and classes. Each class shows only what is promised of a private one."""

import copy
import os
from collections.abc import Sequence
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from bdbci import analyses, recordings
from bdbci.device import connect, flashing
from bdbci.device.overview import overview
from bdbci.errors import BdbciError
from bdbci.files import PathLike
from bdbci.models import evaluation, training
from bdbci.models import model as models
from bdbci.recordings.raw import to_raw
from bdbci.scores import trace
from bdbci.stimulation import read_stimulation

_Private = TypeVar("_Private")
_Names: TypeAlias = str | Sequence[str] | None
_LISTS = ("channels", "move", "idle", "at", "compare", "raters")  # among the analyses' options


class _View(Generic[_Private]):
    """Made only by the functions below."""

    def __init__(self, private: _Private) -> None:
        self._private = private


class Recording(_View[recordings.Recording]):
    """What `open_recording` gives. Its samples stay in the file until they are needed."""

    def __repr__(self) -> str:
        size = f"{len(self.channels)} channels, {self.duration_s:g} s at {self.rate_hz:g} Hz"
        return f"<bdbci.Recording: {size}>"

    @property
    def channels(self) -> tuple[str, ...]:
        return self._private.channels

    @property
    def rate_hz(self) -> float:
        return self._private.rate_hz

    @property
    def duration_s(self) -> float:
        return self._private.duration_s

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._private.warnings

    def to_raw(self) -> Any:
        """An `mne.io.Raw` in memory, with voltages in V, labels as annotations and gaps as NaN."""
        return to_raw(self._private)


class Model(_View[models.Model]):
    """What `train` and `load_model` give."""

    def __repr__(self) -> str:
        return f"<bdbci.Model {self.model_id}: {self.decoder}, {len(self.channels)} channels>"

    @property
    def model_id(self) -> str:
        return self._private.model_id

    @property
    def decoder(self) -> str:
        return self._private.decoder

    @property
    def channels(self) -> tuple[str, ...]:
        """Those that a recording must have."""
        return self._private.channels

    @property
    def training(self) -> dict[str, Any]:
        """Cross-validated scores such as `cv_rho`, the settings chosen, and `warnings`."""
        return copy.deepcopy(dict(self._private.training))

    def save(self, path: PathLike) -> None:
        self._private.save(path)


class Trace(_View[trace.Trace]):
    """Every decision of an `Evaluation`."""

    def __repr__(self) -> str:
        return f"<bdbci.Trace: {len(self.time_s)} decisions>"

    @property
    def time_s(self) -> NDArray[np.float64]:
        """When each could be known, in the recording's time."""
        return self._private.time_s

    @property
    def value(self) -> NDArray[np.float64]:
        """On the decoder's scale, such as P(MOVE)."""
        return self._private.value

    @property
    def state(self) -> NDArray[np.int8]:
        """0 for IDLE and 1 for MOVE."""
        return self._private.state

    def write_csv(self, path: PathLike) -> None:
        self._private.write_csv(path)


class Evaluation(_View[evaluation.Evaluation]):
    """What `evaluate` gives."""

    def __repr__(self) -> str:
        return f"<bdbci.Evaluation: rho {self.rho}, lag_s {self.lag_s}>"

    @property
    def rho(self) -> float | None:
        """None if the labels lack a class, or the target is constant."""
        return self._private.rho

    @property
    def lag_s(self) -> float | None:
        return self._private.lag_s

    @property
    def scores(self) -> dict[str, Any]:
        """The decoder's others, such as `f1` or `r2`."""
        return dict(self._private.scores)

    @property
    def trace(self) -> Trace:
        return Trace(self._private.trace)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._private.warnings


class Analysis(_View[analyses.Analysis]):
    """What `analyse` gives."""

    def __repr__(self) -> str:
        return f"<bdbci.Analysis: {self._private.kind} of {self._private.source}>"

    @property
    def numbers(self) -> dict[str, Any]:
        """What the command prints with --json, less `warnings`."""
        return self._private.numbers

    @property
    def summary(self) -> str:
        return self._private.summary

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._private.warnings

    def write_report(self, path: PathLike) -> None:
        """Write the figures and tables as one HTML file."""
        self._private.write_report(path)


def open_recording(
    source: Any,
    *,
    rate_hz: float | None = None,
    units: str | None = None,
    scale: float | None = None,
    stream: str | None = None,
    events: PathLike | None = None,
    channel_names: _Names = None,
    encoding: str | None = None,
    require_units: bool = True,
) -> Recording:
    """Open a path, an `mne.io.Raw`, or a NumPy array of [channel, sample].

    The keywords are the commands' reading options. Without `require_units`, signal of unknown unit
    is given as stored, with a warning, instead of being refused.
    """
    opened = recordings.open_recording(
        source,
        rate_hz=rate_hz,
        units=units,
        scale=scale,
        stream=stream,
        events=events,
        channel_names=_listed(channel_names),
        encoding=encoding,
        require_units=require_units,
    )
    return Recording(opened)


def train(
    recordings: Any,
    *,
    decoder: str = "walk",
    preset: str | None = None,
    move: _Names = None,
    idle: _Names = None,
    channels: _Names = None,
    inputs: Sequence[int] | None = None,
    effector: str | None = None,
    start_s: float = 0.0,
    stop_s: float | None = None,
    **options: Any,
) -> Model:
    """As `bdbci train`, on a recording or a list of them.

    `options` are the decoder's own, such as `bands_hz` and `veto`.
    """
    given = {"move": move, "idle": idle, "channels": channels, "inputs": inputs, **options}
    given |= {"preset": preset, "effector": effector, "start_s": start_s, "stop_s": stop_s}
    sources = recordings if isinstance(recordings, list | tuple) else [recordings]
    return Model(
        training.train([*map(_unwrapped, sources)], decoder=decoder, **_all_unwrapped(given))
    )


def load_model(path: PathLike) -> Model:
    """Read a model file, refusing one that is damaged, altered or from a later version."""
    return Model(models.load_model(path))


def evaluate(
    recording: Any,
    model: Model | PathLike,
    *,
    engine: str = "fixed",
    start_s: float = 0.0,
    stop_s: float | None = None,
    max_lag_s: float | None = None,
) -> Evaluation:
    """As `bdbci evaluate`: decode causally, from rest at `start_s`, and score the result."""
    span: dict[str, Any] = {"start_s": start_s, "stop_s": stop_s, "max_lag_s": max_lag_s}
    source = _unwrapped(recording)
    return Evaluation(evaluation.evaluate(source, _loaded(model), engine=engine, **span))


def analyse(
    kind: str,
    *sources: Any,
    channels: _Names = None,
    start_s: float = 0.0,
    stop_s: float | None = None,
    **options: Any,
) -> Analysis:
    """As `bdbci analyse KIND`, or `bdbci map` for the kind "map". `options` are the kind's own."""
    options["channels"] = channels
    options |= {keyword: _listed(options[keyword]) for keyword in _LISTS if keyword in options}
    given = _all_unwrapped({"start_s": start_s, "stop_s": stop_s, **options})
    return Analysis(analyses.analyse(kind, *map(_unwrapped, sources), **given))


def flash(
    model: Model | PathLike | None = None, *, stim: PathLike | None = None, port: str | None = None
) -> dict[str, Any]:
    """As `bdbci flash`, and gives what that prints with --json. `stim` is a settings file."""
    if model is None and stim is None:
        raise BdbciError("there is nothing to flash. Give a model, stim or both.")
    image = None if model is None else _loaded(model).image
    plan = None if stim is None else read_stimulation(os.fspath(stim))
    with connect(port) as client:
        return flashing.flash(client, image, plan)._asdict()


def status(*, port: str | None = None) -> dict[str, Any]:
    """What `bdbci status` prints with --json."""
    with connect(port) as client:
        return overview(client) | {"warnings": []}


def _listed(names: _Names) -> Sequence[str] | None:
    return [names] if isinstance(names, str) else names


def _unwrapped(value: Any) -> Any:
    return value._private if isinstance(value, _View) else value


def _all_unwrapped(keywords: dict[str, Any]) -> dict[str, Any]:
    return {keyword: _unwrapped(value) for keyword, value in keywords.items()}


def _loaded(model: Model | PathLike) -> models.Model:
    if not isinstance(model, Model | str | os.PathLike):
        raise BdbciError(f"the model is a {type(model).__name__}. Give a bdbci.Model or its path.")
    return model._private if isinstance(model, Model) else models.load_model(model)
