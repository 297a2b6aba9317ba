"""The chosen channels and span of a recording, read in pieces of bounded size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bdbci.analyses.findings import listed
from bdbci.analyses.methods.arrays import Floats
from bdbci.analyses.methods.spectra import Band, filter_stretches, windows_of
from bdbci.errors import BdbciError
from bdbci.progress import progress_bar
from bdbci.recordings import Recording
from bdbci.recordings.mains import detect_mains_hz
from bdbci.recordings.recording import plain_name

REFERENCES = ("recorded", "average")
USABLE = 0.45  # of the sampling rate; an amplifier's anti-alias filter takes the rest
_MAINS_CHANNELS, _MAINS_S = 8, 48.0
_VALUES_A_PIECE = 2_000_000
_VALUES_A_GROUP = 16_000_000
_MOST_SAMPLES_A_CHANNEL = 60_000_000


@dataclass(frozen=True)
class Signals:
    """Sample numbers and times are those of the whole recording."""

    recording: Recording
    picks: tuple[int, ...]
    first: int
    end: int
    average_of: tuple[int, ...] = ()  # the channels whose mean is the reference
    notes: list[str] = field(default_factory=list)  # warnings for the user, added to as work goes

    @classmethod
    def of(
        cls,
        recording: Recording,
        channels: Sequence[str] | None = None,
        start_s: float = 0.0,
        stop_s: float | None = None,
        reference: str = "recorded",
    ) -> "Signals":
        picks = tuple(dict.fromkeys(recording.pick(channels)))
        if not picks and len(recording.channels) == 1:
            picks = (0,)
        if not picks:
            raise BdbciError(
                f"{recording.name} has no brain channels. Name those to use with --channels, "
                f"from: {listed(recording.channels, 40)}."
            )
        if reference not in REFERENCES:
            raise BdbciError(f"there is no reference '{reference}'. Use {' or '.join(REFERENCES)}.")
        if reference == "average" and len(picks) < 2:
            raise BdbciError("the average reference of 1 channel is zero. Choose 2 or more.")
        average_of = picks if reference == "average" else ()
        first, end = recording.span(start_s, stop_s)
        return cls(recording, picks, first, end, average_of, list(recording.warnings))

    @property
    def names(self) -> list[str]:
        return [self.recording.channels[pick] for pick in self.picks]

    @property
    def rate_hz(self) -> float:
        return self.recording.rate_hz

    @property
    def start_s(self) -> float:
        return self.first / self.rate_hz

    @property
    def stop_s(self) -> float:
        return self.end / self.rate_hz

    @cached_property
    def mains_hz(self) -> float | None:
        """As found in the middle of the span, or else as the file states it."""
        picks = self.picks[:: -(-len(self.picks) // _MAINS_CHANNELS)]
        half = round(min(_MAINS_S * self.rate_hz, _VALUES_A_PIECE / len(picks)) / 2)
        middle = (self.first + self.end) // 2
        x = self.recording.read(picks, max(self.first, middle - half), min(self.end, middle + half))
        return detect_mains_hz(x, self.rate_hz) or self.recording.mains_hz

    def read(self, first: int, end: int) -> Floats:
        """[channel, sample], with NaN outside the span."""
        x = np.full((len(self.picks), end - first), np.nan)
        low, high = max(first, self.first), min(end, self.end)
        if low < high:
            x[:, low - first : high - first] = self.recording.read(self.picks, low, high)
            x[np.isinf(x)] = np.nan
        if self.average_of:
            # Not nanmean: a channel that dropped out would put a step into all the others.
            x -= x[np.isin(self.picks, self.average_of)].mean(0)
        return x

    def pieces(self, task: str, multiple: int = 1) -> Iterator[tuple[int, int]]:
        """The span as (first, end) pieces, each a multiple of that many samples but the last."""
        size = max(1, _VALUES_A_PIECE // len(self.picks) // multiple) * multiple
        with progress_bar(task, self.end - self.first) as bar:
            for first in range(self.first, self.end, size):
                end = min(first + size, self.end)
                yield first, end
                bar.update(end - first)

    def windows(self, task: str, length: int, step: int) -> Iterator[tuple[Floats, Floats]]:
        """Pieces of windows [channel, window, sample], with the times at which they start."""
        if self.end - self.first < length:
            raise self.too_little(length / self.rate_hz)
        for first, end in self.pieces(task, step):
            x = self.read(first, min(end + length - 1, self.end))
            windows = windows_of(x, length, step)
            if windows.shape[1]:
                yield windows, (first + step * np.arange(windows.shape[1])) / self.rate_hz

    def filtered(self, first: int, end: int, sections: Floats, settle_s: float) -> Floats:
        """[channel, sample] filtered both ways, with `settle_s` more read at each end."""
        margin = round(settle_s * self.rate_hz)
        x = self.read(first - margin, end + margin)
        return filter_stretches(x, sections, margin // 2)[:, margin:-margin]

    def each_channel(self, task: str) -> Iterator[Floats]:
        """One whole channel [sample] after another."""
        n_samples = self.end - self.first
        if n_samples > _MOST_SAMPLES_A_CHANNEL:
            raise BdbciError(
                f"{n_samples / self.rate_hz:.0f} s at {self.rate_hz:g} Hz is too long for {task}: "
                f"the limit is {_MOST_SAMPLES_A_CHANNEL / self.rate_hz:.0f} s. "
                "Choose a part with --start and --stop."
            )
        size = max(1, _VALUES_A_GROUP // n_samples)
        with progress_bar(task, len(self.picks)) as bar:
            for at in range(0, len(self.picks), size):
                group = np.empty((len(self.picks[at : at + size]), n_samples))
                if self.average_of:
                    for a, b in self.pieces("re-referencing"):
                        group[:, a - self.first : b - self.first] = self.read(a, b)[at : at + size]
                else:
                    group[:] = self.recording.read(self.picks[at : at + size], self.first, self.end)
                for x in group:
                    yield x
                    bar.update(1)

    def fit_band(
        self, name: str, band_hz: Band, least_width_hz: float, top_hz: float | None = None
    ) -> Band:
        """The band, narrowed with a warning to what the rate holds, or a refusal."""
        low, high = map(float, band_hz)
        top_hz = top_hz or USABLE * self.rate_hz
        shown = f"the {name} band, {low:g}-{high:g} Hz,"
        if not 0 < low <= high - least_width_hz:
            raise BdbciError(
                f"{shown} must start above 0 and be at least {least_width_hz:g} Hz wide. Widen it."
            )
        if high <= top_hz:
            return low, high
        reach = f"a recording at {self.rate_hz:g} Hz serves only up to {top_hz:.4g} Hz"
        if top_hz - low < least_width_hz:
            needed_hz = (low + least_width_hz) * self.rate_hz / top_hz
            raise BdbciError(
                f"{shown} is out of reach: {reach}. "
                f"Use a recording at {np.ceil(needed_hz):.0f} Hz or more, or a lower band."
            )
        self.notes.append(f"{shown} was narrowed: {reach}.")
        return low, top_hz

    def fit_bands(self, bands_hz: dict[str, Band]) -> dict[str, Band]:
        """The bands that the rate holds, narrowed if need be; it must hold the first."""
        fitted: dict[str, Band] = {}
        for name, band_hz in bands_hz.items():
            try:
                fitted[name] = self.fit_band(name, band_hz, min(8, band_hz[1] - band_hz[0]))
            except BdbciError as error:
                if not fitted:
                    raise
                self.notes.append(f"{str(error).split('. ')[0]}. It was left out.")
        return fitted

    def note_unusable(self, usable: ArrayLike, needed_s: float) -> None:
        """Warn of the channels that gave no result, or refuse if none gave one."""
        if not np.any(usable):
            raise self.too_little(needed_s)
        if missing := [self.names[i] for i in np.flatnonzero(np.logical_not(usable))]:
            self.notes.append(f"no result for {listed(missing)}: flat, or too often missing.")

    def too_little(self, needed_s: float) -> BdbciError:
        return BdbciError(
            f"no channel of {self.recording.name} has {needed_s:.3g} s of unbroken, varying signal "
            f"between {self.start_s:g} and {self.stop_s:g} s. Give a longer span"
            + (", or leave missing channels out with --channels." if self.average_of else ".")
        )


def shared_channels(several: list[Signals]) -> list[Signals]:
    """Each recording cut down to the channels that all have, in the order of the first."""
    found = [dict(zip(map(plain_name, s.names), s.picks, strict=True)) for s in several]
    keys = [key for key in found[0] if all(key in each for each in found)]
    if not keys:
        contents = "; ".join(f"{s.recording.name} has {listed(s.names, 6)}" for s in several)
        raise BdbciError(f"the recordings share no channel: {contents}. Give those of one implant.")
    shared = []
    for signals, index in zip(several, found, strict=True):
        picks = tuple(index[key] for key in keys)
        if extra := [signals.recording.channels[i] for i in signals.picks if i not in picks]:
            signals.notes.append(f"{listed(extra)} left out: not sound in every recording.")
        shared.append(replace(signals, picks=picks, average_of=picks if signals.average_of else ()))
    return shared
