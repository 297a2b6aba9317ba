"""From a recording to each channel's activity in every 100 ms, a stretch at a time."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.kernel import Kernel, to_params
from bdbci.recordings import Recording
from bdbci_core import kernel_ids

Floats = NDArray[np.float64]

BLOCK_S = 0.1
SCALES = 4
UV_PER_COUNT = 0.25  # as Blackrock's amplifiers have it

_POWER_STEPS = 256  # of the kernel's output, in a count
_PAPER_RATE_HZ, _PAPER_FIRST_SCALE = 30_000.0, 3
_BROADBAND_HZ = (1000.0, 160_000.0)
_ARTIFACT_UV, _WATCHED = 500.0, 12
_CUT_BEFORE_S, _CUT_S = 0.0005, 0.0035
_SAMPLES_AT_ONCE = 1_000_000
_BLOCKS_AT_ONCE = 1000
_MOST_CHANNELS = 1024


class Input(NamedTuple):
    """What a model reads: broadband voltage, or else firing rates or counts in bins."""

    broadband: bool
    rate_hz: float

    def __str__(self) -> str:
        return f"{'broadband signal' if self.broadband else 'binned rates'} at {self.rate_hz:g} Hz"

    @property
    def first_scale(self) -> int:
        """Of the four whose bands are nearest to the paper's."""
        return max(1, _PAPER_FIRST_SCALE + round(math.log2(self.rate_hz / _PAPER_RATE_HZ)))

    @property
    def band_hz(self) -> tuple[float, float]:
        top_hz = self.rate_hz / 2**self.first_scale
        return top_hz / 2**SCALES, top_hz


def find_input(recording: Recording, picks: Sequence[int]) -> Input:
    rate_hz, name = recording.rate_hz, recording.name
    if not 1 / BLOCK_S - 1e-6 <= rate_hz <= _BROADBAND_HZ[1]:
        raise BdbciError(
            f"{name} has {rate_hz:g} samples a second, and the graded decoder needs from "
            f"{1 / BLOCK_S:g} to {_BROADBAND_HZ[1]:g}. Use bins of 100 ms or less, or check --rate."
        )
    if not 1 <= len(picks) <= _MOST_CHANNELS:
        raise BdbciError(
            f"{name} gives {len(picks)} channels to decode, and the graded decoder takes from 1 "
            f"to {_MOST_CHANNELS}. Name them with --channels."
        )
    in_volts = not recording.units or all(recording.units[i] == "uV" for i in picks)
    fast = rate_hz >= _BROADBAND_HZ[0]
    if recording.live:
        return Input(fast, rate_hz)
    opening = recording.read(picks, 0, min(recording.n_samples, 2000))
    if not (opening < 0).any():
        return Input(fast and in_volts, rate_hz)
    if fast and not in_volts:
        raise BdbciError(
            f"{name} looks like broadband signal, but does not say its unit, which is needed to "
            "find artifacts. Give --units, or --scale with the size of one step in uV."
        )
    if in_volts and not fast:
        raise BdbciError(
            f"{name} holds voltages at {rate_hz:g} Hz. The graded decoder needs broadband signal "
            f"at {_BROADBAND_HZ[0]:g} Hz or more, or binned firing rates. Try another --decoder."
        )
    return Input(fast, rate_hz)


def wavelet_params(form: Input, channels: int) -> bytes:
    """The watched channels are spread evenly, and a third of them make an artifact."""
    watched = np.unique(np.linspace(0, channels - 1, _WATCHED).round().astype(int))
    cut, before = round(_CUT_S * form.rate_hz), round(_CUT_BEFORE_S * form.rate_hz)
    frames = math.floor(form.rate_hz * BLOCK_S + 1e-6)
    artifact = round(_ARTIFACT_UV / UV_PER_COUNT), math.ceil(len(watched) / 3), before, cut - before
    return to_params([channels, frames, form.first_scale, *artifact, len(watched), *watched])


class ActivityReader:
    """Reads on from `start_s`. Activity is [block, scale, channel], and NaN without signal.

    Broadband signal gives mean wavelet power in uV on four scales, and rates their mean on one.
    """

    def __init__(
        self,
        recording: Recording,
        picks: Sequence[int],
        broadband: bool,
        start_s: float = 0.0,
        stop_s: float | None = None,
    ) -> None:
        self._recording, self._picks = recording, list(picks)
        self._first, end = recording.span(start_s, stop_s)
        self._block_frames = recording.rate_hz * BLOCK_S
        self.n_blocks = math.floor((end - self._first) / self._block_frames + 1e-6)
        self.done = 0
        self._kernel = None
        if broadband:
            params = wavelet_params(Input(True, recording.rate_hz), len(picks))
            self._kernel = Kernel(kernel_ids.WAVELET, params)

    def end_times_s(self, blocks: NDArray[np.int64]) -> Floats:
        """When each block's last sample had arrived, at the latest."""
        times_s = self._first / self._recording.rate_hz + (blocks + 1) * BLOCK_S
        return np.asarray(times_s.round(9), np.float64)

    def stretches(self) -> Iterator[Floats]:
        fitting = int(_SAMPLES_AT_ONCE / (self._block_frames * len(self._picks)))
        while self.done < self.n_blocks:
            yield self.read(min(max(fitting, 1), _BLOCKS_AT_ONCE))

    def read(self, blocks: int) -> Floats:
        """The next blocks, of which at least one must be left."""
        numbers = np.arange(self.done, min(self.done + blocks, self.n_blocks) + 1)
        edges = self._first + np.floor(numbers * self._block_frames + 1e-6).astype(int)
        self.done = int(numbers[-1])
        samples = self._recording.read(self._picks, int(edges[0]), int(edges[-1]))
        edges -= edges[0]
        with np.errstate(invalid="ignore", over="ignore"):
            sums = np.add.reduceat(samples, edges[:-1], axis=1).T[:, None]
        if self._kernel is None:
            activity = sums / np.diff(edges)[:, None, None]
        else:
            activity = self._wavelet_power(self._kernel, samples, edges[1:])
        return np.where(np.isfinite(sums), activity, np.nan)

    def _wavelet_power(self, kernel: Kernel, samples_uv: Floats, ends: NDArray[np.int64]) -> Floats:
        counts = samples_uv / UV_PER_COUNT
        np.rint(counts.clip(-32767, 32767, out=counts), out=counts)
        counts[np.isnan(counts)] = 0
        frames = counts.astype(np.int16).T
        length = math.floor(self._block_frames + 1e-6)
        words = kernel.run(np.stack([frames[end - length : end] for end in ends]))
        power_uv = words[:, 1:].reshape(len(ends), SCALES, -1) * (UV_PER_COUNT / _POWER_STEPS)
        power_uv[words[:, 0] == 0] = np.nan
        return np.asarray(power_uv, np.float64)
