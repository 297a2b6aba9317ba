"""A recording as the amplifier would have delivered it, in chunks and causally."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from bdbci.errors import BdbciError
from bdbci.recordings import Recording
from bdbci.signals.frontend import Frontend
from bdbci_core.kernel_ids import SPOILT

FULL_SCALE = 32767
_HIGH_PASS_HZ = 1.0  # the amplifier's, which keeps an electrode's offset out of the converter
_CHUNK_SAMPLES = 1 << 20
_RATE_TOLERANCE = 1e-3  # Clocks differ by less, and no band cares.
_LOW_PASS_FRAMES = 16  # the anti-alias filter's length; it delays the signal by half of this


def to_counts(signal_uv: NDArray[np.floating], uv_per_count: float) -> NDArray[np.int16]:
    counts = signal_uv / uv_per_count
    np.clip(np.rint(counts, out=counts), -FULL_SCALE, FULL_SCALE, out=counts)
    return counts.astype(np.int16, order="C")


class Feed:
    """The frontend's channels over a stretch of a recording, as [block, frame, channel].

    A block is SPOILT if a sample is missing from it or a channel never changes in it.
    """

    def __init__(
        self,
        recording: Recording,
        frontend: Frontend,
        start_s: float = 0.0,
        stop_s: float | None = None,
    ) -> None:
        self.recording, self.frontend = recording, frontend
        self._picks = recording.pick(frontend.channels)
        self._first, end = recording.span(start_s, stop_s)
        self._ratio = _resampling_ratio(recording, frontend.rate_hz)
        self._samples_a_block = frontend.block_frames / self._ratio
        self.n_blocks = int((end - self._first) / self._samples_a_block)
        self.start_s = self._first / recording.rate_hz
        self.block_s = float(self._samples_a_block) / recording.rate_hz
        # How many blocks each channel spoilt, in the last pass.
        self.spoilt_by_channel = np.zeros(len(self._picks), np.int64)

    def end_times_s(self, blocks: NDArray[np.number]) -> NDArray[np.float64]:
        """When each of these blocks is complete, in the recording's time."""
        samples = self._first + (blocks + 1) * float(self._samples_a_block)
        return np.asarray(samples / self.recording.rate_hz, np.float64)

    def counts(self) -> Iterator[tuple[NDArray[np.int16], int]]:
        """Runs of blocks that share their flags, as the converter's 16-bit numbers."""
        for blocks_uv, flags in self.microvolts():
            yield to_counts(blocks_uv, self.frontend.uv_per_count), flags

    def microvolts(self) -> Iterator[tuple[NDArray[np.float64], int]]:
        """The same runs before rounding and clipping."""
        channels, frames = len(self._picks), self.frontend.block_frames
        high_pass = _HighPass(self.recording.rate_hz, channels)
        resampler = _Resampler(self._ratio, channels)
        chunk_blocks = max(1, int(_CHUNK_SAMPLES / channels / self._samples_a_block))
        chunk_blocks = 1 if self.recording.live else chunk_blocks
        self.spoilt_by_channel[:] = 0
        for first_block in range(0, self.n_blocks, chunk_blocks):
            blocks = min(chunk_blocks, self.n_blocks - first_block)
            edges = np.arange(first_block, first_block + blocks + 1) * frames
            edges = -(-edges * self._ratio.denominator // self._ratio.numerator) + self._first
            raw_uv = self.recording.read(self._picks, int(edges[0]), int(edges[-1]))
            faulty = unusable_blocks(raw_uv, edges[:-1] - edges[0])
            self.spoilt_by_channel += faulty.sum(axis=1)
            signal_uv = resampler.take(high_pass.filter(raw_uv), blocks * frames)
            blocks_uv = signal_uv.T.reshape(blocks, frames, channels)
            spoilt = np.asarray(faulty.any(axis=0))
            for first, end in pairwise([0, *np.flatnonzero(np.diff(spoilt)) + 1, blocks]):
                yield blocks_uv[first:end], SPOILT if spoilt[first] else 0


def unusable_blocks(raw_uv: NDArray[np.float64], starts: NDArray[np.integer]) -> NDArray[np.bool_]:
    """[channel, block]: whether the block that begins at each start lacks a sample or is still."""
    highest = np.maximum.reduceat(raw_uv, starts, axis=1)
    lowest = np.minimum.reduceat(raw_uv, starts, axis=1)
    return np.asarray(~(np.isfinite(highest) & np.isfinite(lowest) & (highest > lowest)))


def _resampling_ratio(recording: Recording, rate_hz: float) -> Fraction:
    ratio = rate_hz / recording.rate_hz
    if ratio > 1 + _RATE_TOLERANCE:
        raise BdbciError(
            f"{recording.name} is sampled at {recording.rate_hz:g} Hz, but the model needs "
            f"{rate_hz:g} Hz or more. Train a model on a recording of this rate."
        )
    return Fraction(1) if ratio > 1 - _RATE_TOLERANCE else Fraction(ratio).limit_denominator(4096)


class _HighPass:
    """One pole, fed with the signal's steps, so that neither the start nor a gap makes it ring."""

    def __init__(self, rate_hz: float, channels: int) -> None:
        self._pole = float(np.exp(-2 * np.pi * _HIGH_PASS_HZ / rate_hz))
        self._last_uv = np.full((channels, 1), np.nan)
        self._state = np.zeros((channels, 1))

    def filter(self, raw_uv: NDArray[np.float64]) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore", over="ignore"):
            steps_uv = np.diff(raw_uv, axis=1, prepend=self._last_uv)
        steps_uv[~np.isfinite(steps_uv)] = 0
        self._last_uv = raw_uv[:, -1:].copy()
        gain = (1 + self._pole) / 2
        filtered, self._state = signal.lfilter([gain], [1, -self._pole], steps_uv, zi=self._state)
        return np.asarray(filtered)


class _Resampler:
    """SciPy's polyphase filter, carried across chunks and without its look-ahead."""

    def __init__(self, ratio: Fraction, channels: int) -> None:
        self._up, self._down = ratio.numerator, ratio.denominator
        self._kept = np.zeros((channels, 0))
        self._frames_kept = 0  # those already given that `_kept` makes again
        if ratio != 1:
            length = _LOW_PASS_FRAMES * self._down + 1
            self._taps = self._up * signal.firwin(length, 1 / self._down, window=("kaiser", 6.0))

    def take(self, chunk: NDArray[np.float64], frames: int) -> NDArray[np.float64]:
        if self._up == self._down:
            return chunk
        joined = np.concatenate([self._kept, chunk], axis=1)
        end = self._frames_kept + frames
        resampled = signal.upfirdn(self._taps, joined, self._up, self._down)
        # Only whole periods of the two grids may be dropped, or the phase would slip.
        periods = max(0, end - _LOW_PASS_FRAMES) // self._up
        self._kept = joined[:, periods * self._down :].copy()
        self._frames_kept = end - periods * self._up
        return np.asarray(resampled[:, end - frames : end])
