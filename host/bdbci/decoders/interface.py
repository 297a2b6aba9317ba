"""What the one path asks of a decoder. docs/extending.md says how to add one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders.switch import Switch
from bdbci.notes import Scale
from bdbci.recordings import Recording
from bdbci.scores.correlation import Score
from bdbci.scores.trace import Trace
from bdbci.signals.dataset import Dataset
from bdbci.signals.frontend import Frontend
from bdbci_core.image import AMPLIFIER_INPUTS

if TYPE_CHECKING:
    from bdbci.device.events import Event
    from bdbci.device.session import Jobs, Session
    from bdbci.models.model import Model
    from bdbci.pages import Page
    from bdbci.runs.controller import Run
    from bdbci.runs.reader import Log

Band = tuple[float, float]
Arrays = Mapping[str, NDArray[Any]]
Scores = dict[str, float | None]
# From counts [block, frame, channel] and flags to a kernel's words [block, word], unrounded.
FloatEngine = Callable[[NDArray[np.int16], int], NDArray[np.float64]]


@dataclass(frozen=True)
class Request:
    """The user's choices; the decoder makes the others."""

    paper: bool = False
    # By keyword, checked, and only those given. One that names a recording is a Recording.
    options: Mapping[str, Any] = field(default_factory=dict)
    channels: tuple[str, ...] | None = None  # None: all that are marked as brain signal
    start_s: float = 0.0
    stop_s: float | None = None
    most_channels: int = AMPLIFIER_INPUTS  # the inputs that its wrappers leave


class FloatModel(Protocol):
    """A fitted decoder in float64, which can turn itself into its kernel's parameters."""

    @property
    def scale(self) -> Scale: ...

    @property
    def thresholds(self) -> tuple[float, float] | None:
        """On that scale: the value above which MOVE begins, and that below which it ends."""

    def with_thresholds(self, move_above: float, idle_below: float) -> "FloatModel":
        """Never called if `thresholds` is None."""

    def to_arrays(self) -> Arrays:
        """For the model file."""

    def quantise(self, frontend: Frontend) -> bytes:
        """The kernel's parameters."""

    def engine(self, frontend: Frontend) -> FloatEngine:
        """The kernel's counterpart in float64, at rest."""

    def cycles_a_block(self, frontend: Frontend) -> float:
        """The kernel's mean cost on a Cortex-M0+, estimated from the model's sizes."""


@runtime_checkable
class RestatesThresholds(Protocol):
    """A FloatModel whose thresholds also stand among its chosen settings, in other units."""

    def threshold_settings(self) -> dict[str, Any]: ...


@runtime_checkable
class Waits(Protocol):
    """A FloatModel whose state follows more than its thresholds, such as a shortest MOVE."""

    def switch(self) -> Switch: ...


class Fit(NamedTuple):
    model: FloatModel
    channels: list[int]  # those of the dataset that the model uses, in its kernel's order
    cross_validated: Score | None  # None without labels
    chosen: dict[str, Any]  # settings to show and record, as JSON
    warnings: list[str]
    scores: Mapping[str, float | None] = {}  # more to show and record; each key begins with cv_


class HostFit(NamedTuple):
    model: FloatModel
    frontend: Frontend  # that of the device's kernel
    channels: tuple[str, ...]  # those of the recordings that the host reads
    chosen: dict[str, Any]
    warnings: list[str]
    scores: Mapping[str, float | None]  # such as cv_r2


class Example(NamedTuple):
    """How `bdbci demo` and the tests train on the simulated subject."""

    training_s: float
    options: Mapping[str, Any] = {}  # keywords of `bdbci.train`
    cues_s: tuple[float, float] = (10.0, 10.0)  # IDLE, MOVE
    resting: bool = False  # whether the subject rests throughout the training recording


class Decoder(ABC):
    kernel: int
    idle_holds_hand = False  # If so, and it has a veto, only the veto opens the hand.
    measures: Mapping[str, str] = {}  # a heading for each key of `scores` and of a fit's scores
    compared: tuple[str, ...] = ()  # the keys by which `report` also compares conditions

    @abstractmethod
    def from_arrays(self, arrays: Arrays) -> FloatModel: ...

    @abstractmethod
    def subject(
        self, duration_s: float, session: int, resting: bool, cues_s: tuple[float, float]
    ) -> Recording:
        """A simulated person who follows cues labelled `idle` and `move`, IDLE first.

        It is made as it is read, for the bench asks for an hour. `session` seeds all that varies.
        """

    @abstractmethod
    def example(self) -> Example: ...

    def reading_warnings(self, recording: Recording) -> Sequence[str]:
        """Those of the reader that matter to this decoder."""
        return recording.warnings

    def scores(self, trace: Trace, moves_s: NDArray[np.float64]) -> Scores:
        """More than rho, for `evaluate` and `report`. `moves_s` is [cue, start and stop]."""
        return {}

    @abstractmethod
    def describe(self, page: "Page", model: "Model") -> None:
        """Add what the model has learnt to a page. Its settings are listed for it."""


class DeviceDecoder(Decoder):
    """Its kernel reads the amplifier."""

    def complete(self, request: Request, recordings: Sequence[Recording]) -> Request:
        """Before all else: fill in channels, which need not be brain signal, or options."""
        return request

    @abstractmethod
    def timing(self, rate_hz: float, request: Request) -> tuple[float, int]:
        """The device's rate and block length for recordings of this rate; may refuse."""

    @abstractmethod
    def fit(self, dataset: Dataset, request: Request) -> Fit:
        """Faulty channels are gone. If it learns from nothing, the labels may all be UNLABELLED."""


class Control(Protocol):
    """The host's part in a run: it decodes, sends set-points, and logs with `Run.log`."""

    @property
    def jobs(self) -> "Jobs": ...

    def step(self, run: "Run", events: Sequence["Event"]) -> Iterable[str]:
        """Called after each poll, so about every 50 ms. Gives lines for the operator."""


class HostDecoder(Decoder):
    """It follows a continuous target on the host, and its kernel is fed set-points."""

    @abstractmethod
    def fit(self, recordings: Sequence[Recording], request: Request) -> HostFit: ...

    @abstractmethod
    def decode(
        self,
        model: "Model",
        recording: Recording,
        start_s: float,
        stop_s: float | None,
        engine: str,
    ) -> Trace:
        """Causally, from rest, in the target's unit, with the engine "fixed" or "float"."""

    @abstractmethod
    def target(
        self, model: "Model", recording: Recording, times_s: NDArray[np.float64]
    ) -> NDArray[np.float64] | None:
        """What the decisions of these times should be, or NaN. None if the recording lacks it."""

    @abstractmethod
    def set_points(self, model: "Model", trace: Trace) -> NDArray[np.int16]:
        """The kernel's input [block, frame, channel]: a block for each decision."""

    @abstractmethod
    def control(self, model: "Model", session: "Session", options: Mapping[str, Any]) -> Control:
        """`options` are the declared `run_options` that were given, and `stimulate`."""

    @abstractmethod
    def run_scores(self, log: "Log") -> Scores: ...

    @abstractmethod
    def describe_run(self, page: "Page", log: "Log") -> None:
        """Add its scores and timelines to a run's page."""


class Wrapping(Protocol):
    """A fitted wrapper. The frontend that it is given ends in its own channels."""

    @property
    def channels(self) -> tuple[str, ...]: ...

    def to_arrays(self) -> Arrays: ...

    def quantise(self, frontend: Frontend, inner_kernel: int, inner_params: bytes) -> bytes: ...

    def engine(self, frontend: Frontend, inner: FloatEngine) -> FloatEngine: ...

    def cycles_a_block(self, frontend: Frontend) -> float:
        """Without the inner kernel's."""


class WrapperFit(NamedTuple):
    wrapping: Wrapping
    chosen: dict[str, Any]
    warnings: list[str]


class Wrapper(ABC):
    """A kernel round a DeviceDecoder's, with channels of its own."""

    kernel: int
    measures: Mapping[str, str] = {}

    @abstractmethod
    def channels(self, request: Request) -> tuple[str, ...]:
        """The inner decoder is not given these, unless they are named in --channels too."""

    @abstractmethod
    def fit(
        self, recordings: Sequence[Recording], frontend: Frontend, request: Request
    ) -> WrapperFit:
        """`frontend` has the wrapper's channels alone, with the decoder's timing and scale."""

    @abstractmethod
    def from_arrays(self, arrays: Arrays) -> Wrapping: ...

    @abstractmethod
    def example(self) -> Mapping[str, Any]:
        """Keywords of `bdbci.train` that add it, for a subject as below."""

    def subject(self, inner: Recording, channels: Sequence[str], session: int) -> Recording:
        """A decoder's simulated subject, with those of these channels added that it lacks."""
        return inner

    def scores(self, trace: Trace, moves_s: NDArray[np.float64]) -> Scores:
        return {}
