"""What training, evaluation and the model file ask of a decoder."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from bdbci.dataset import Dataset
from bdbci.frontend import Frontend
from bdbci.scoring import Score

Band = tuple[float, float]
Arrays = Mapping[str, NDArray[Any]]
# From counts [block, frame, channel] and flags to a kernel's words [block, word], unrounded.
FloatEngine = Callable[[NDArray[np.int16], int], NDArray[np.float64]]


@dataclass(frozen=True)
class Request:
    """The user's choices; the decoder makes the others."""

    paper: bool = False
    bands_hz: tuple[Band, ...] | None = None


class FloatModel(Protocol):
    @property
    def thresholds(self) -> tuple[float, float]:
        """The value above which MOVE begins, and that below which it ends."""

    def with_thresholds(self, move_above: float, idle_below: float) -> "FloatModel": ...

    def weights_by_band(self) -> tuple[tuple[Band, ...], NDArray[np.float64]]:
        """The bands, and each [band, channel]'s log-odds of MOVE for an e-fold rise in power."""

    def to_arrays(self) -> Arrays:
        """For the model file."""

    def quantise(self, frontend: Frontend) -> bytes:
        """The kernel's parameters."""

    def engine(self, frontend: Frontend) -> FloatEngine:
        """The kernel's counterpart in float64, at rest."""


class Fit(NamedTuple):
    model: FloatModel
    channels: list[int]  # those of the dataset that the model uses
    cross_validated: Score
    chosen: dict[str, Any]  # settings to show and record, as JSON
    warnings: list[str]


class Decoder(Protocol):
    KERNEL: int

    def timing(self, rate_hz: float, request: Request) -> tuple[float, int]:
        """The device's rate and block length for recordings of this rate; may refuse."""

    def fit(self, dataset: Dataset, request: Request) -> Fit: ...

    def from_arrays(self, arrays: Arrays) -> FloatModel: ...
