"""A recording, whatever file it came from."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError


class Label(NamedTuple):
    """A named stretch of time. A marker, which has no length, stops where it starts."""

    name: str
    start_s: float
    stop_s: float


def plain_name(name: str) -> str:
    """A channel or label name without the differences that do not matter."""
    visible = re.sub(r"[\s\u200b\ufeff]", "", unicodedata.normalize("NFKC", name))
    return visible.rstrip(".").casefold()


class Mending(NamedTuple):
    """What would make an impossible amplitude ordinary."""

    factor: float  # on the voltages as they now read
    scale: float  # the --scale that has this effect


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
    file_format: str = ""
    # The unit in which `read` gives each channel: "uV" for a voltage, "" if it is not known.
    units: tuple[str, ...] = ()
    bad_channels: tuple[int, ...] = ()
    impedances_kohm: Mapping[str, float] = field(default_factory=dict)
    # Each channel's input on the device's amplifier, if the device recorded it.
    inputs: Mapping[str, int] = field(default_factory=dict)
    gaps: tuple[tuple[float, float], ...] = ()  # start and stop, in seconds
    # The words behind the numbers that `read` gives for a column of text.
    words: Mapping[float, str] = field(default_factory=dict)
    mending: Mending | None = None
    live: bool = False  # a stream, whose `read` waits for each sample and gives it once
    # Labels made from channels on demand, kept because each costs a pass through the file.
    made_labels: dict[str, list[Label]] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.rate_hz

    def pick(self, names: Sequence[str] | None) -> list[int]:
        """The indices of the named channels, in that order; of the brain channels for None."""
        if names is None:
            return list(self.brain_channels)
        index = {plain_name(name): i for i, name in enumerate(self.channels)}
        missing = [name for name in names if plain_name(name) not in index]
        for name in missing:
            twins = [each for each in self.channels if _is_twin(each, name)]
            if twins:
                raise BdbciError(
                    f"{self.name} has {len(twins)} channels named {name}. "
                    f"Name one of: {', '.join(twins)}."
                )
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


def _is_twin(channel: str, name: str) -> bool:
    stem, mark, number = channel.rpartition("#")
    return bool(mark) and number.isdigit() and plain_name(stem) == plain_name(name)
