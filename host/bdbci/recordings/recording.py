"""A recording, whatever file it came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError


class Label(NamedTuple):
    name: str
    start_s: float
    stop_s: float


def plain_name(name: str) -> str:
    """A channel or label name without the differences that do not matter."""
    return "".join(name.split()).rstrip(".").casefold()


@dataclass(frozen=True)
class Recording:
    """Channels on one even time grid, read on demand. Missing samples and gaps are NaN."""

    name: str
    rate_hz: float
    n_samples: int
    channels: tuple[str, ...]
    # read(channel indices, first sample, end sample) gives [channel, sample]; voltages are in uV.
    read: Callable[[Sequence[int], int, int], NDArray[np.float64]]
    # The indices to decode from unless the user names others: brain signal, not marked bad.
    brain_channels: tuple[int, ...]
    labels: tuple[Label, ...] = ()
    positions_mm: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)
    mains_hz: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.rate_hz

    def pick(self, names: Sequence[str] | None) -> list[int]:
        """The indices of the named channels, in that order; of the brain channels for None."""
        if names is None:
            return list(self.brain_channels)
        index = {plain_name(name): i for i, name in enumerate(self.channels)}
        missing = [name for name in names if plain_name(name) not in index]
        if missing:
            raise BdbciError(
                f"{self.name} has no channel {', '.join(missing)}. "
                f"Its channels are: {', '.join(self.channels)}."
            )
        return [index[plain_name(name)] for name in names]

    def span(self, start_s: float = 0.0, stop_s: float | None = None) -> tuple[int, int]:
        """The first and end sample of a stretch of time; a stop past the end means the end."""
        first = round(start_s * self.rate_hz)
        end = (
            self.n_samples if stop_s is None else min(round(stop_s * self.rate_hz), self.n_samples)
        )
        if not 0 <= first < end:
            raise BdbciError(
                f"there is no signal from {start_s:g} s to {end / self.rate_hz:g} s: {self.name} "
                f"runs from 0 to {self.duration_s:g} s. Change --start or --stop."
            )
        return first, end
