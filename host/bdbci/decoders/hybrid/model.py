"""The hybrid decoder's EEG half in float64, and its translation into the words of c/hybrid.c."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bdbci.decoders.hybrid.burg import ORDER, burg
from bdbci.decoders.interface import Arrays, FloatEngine
from bdbci.decoders.level import Floats, Judge, LevelModel, Rule, to_level
from bdbci.kernel import to_params
from bdbci.signals.frontend import Frontend

MAX_NEIGHBOURS = 7
HALF_BAND_HZ = 1.5
POINT_STEP_HZ = 0.25

_MAX_CHANNELS = 9
_TURN_ONE = 1 << 15
_SQUARE_DIVISOR = 1 << 7
_GAIN_ONE = 2.0**49
_CHUNK_BLOCKS = 512


def points_hz(low_hz: float, high_hz: float) -> Floats:
    """Where the spectrum is taken, for the bands round these frequencies and all between."""
    return np.arange(low_hz - HALF_BAND_HZ, high_hz + HALF_BAND_HZ + 0.01, POINT_STEP_HZ)


@dataclass(frozen=True)
class HybridModel(LevelModel):
    """Its power is the mean density round `frequency_hz`, in uV^2/Hz.

    The first channel is the Laplacian's centre, and the others are its neighbours.
    """

    length: int  # samples in a window
    frequency_hz: float
    reference: float  # the power at rest
    variances_uv2: tuple[float, float]  # A window's variance outside these is implausible.

    def threshold_settings(self) -> dict[str, float]:
        """The falls from the reference past which closing starts, and short of which it stops."""
        start, stop = (1 - self.rule.power_at(value) / self.reference for value in self.thresholds)
        return {
            "start_erd_percent": round(100 * start, 1),
            "stop_erd_percent": round(100 * stop, 1),
        }

    def to_arrays(self) -> Arrays:
        names = ("length", "frequency_hz", "reference", "variances_uv2")
        return {**self.rule.to_arrays(), **{name: np.array(getattr(self, name)) for name in names}}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "HybridModel":
        least, most = arrays["variances_uv2"].tolist()
        numbers = int(arrays["length"]), float(arrays["frequency_hz"]), float(arrays["reference"])
        return cls(Rule.from_arrays(arrays), *numbers, (least, most))

    def quantise(self, frontend: Frontend) -> bytes:
        channels, length = len(frontend.channels), self.length
        weights = np.zeros(_MAX_CHANNELS, int)
        weights[:channels] = [max(channels - 1, 1), *[-1] * (channels - 1)]
        hz = points_hz(self.frequency_hz, self.frequency_hz)
        angles = np.pi * hz / frontend.rate_hz
        turns = np.rint(np.column_stack([np.cos(angles), np.sin(angles)]) * _TURN_ONE).astype(int)
        square = (weights[0] * length / frontend.uv_per_count) ** 2 / _SQUARE_DIVISOR
        unit = square * (length - ORDER) * _GAIN_ONE * len(hz) * frontend.rate_hz / 2
        broadband = [to_level(uv2 * square * 4 * (length - 1)) for uv2 in self.variances_uv2]
        sizes = (channels, frontend.block_frames, length, len(hz))
        return to_params([*self.rule.words(unit), *sizes, *broadband, *weights, *turns.ravel()])

    def engine(self, frontend: Frontend) -> FloatEngine:
        hz = points_hz(self.frequency_hz, self.frequency_hz)
        spectra, judge = Spectra(self.length, hz, frontend), Judge(self.rule)
        least, most = self.variances_uv2

        def run(counts: NDArray[np.int16], flags: int) -> Floats:
            densities, variances = spectra.run(counts)
            plausible = (least <= variances) & (variances <= most)
            return judge.run(counts, flags, densities.mean(axis=1), plausible)

        return run

    def cycles_a_block(self, frontend: Frontend) -> float:
        a_decision = 31_000 + 960 * self.length
        return 30 * frontend.block_frames * len(frontend.channels) + a_decision / self.rule.every


class Spectra:
    """The Laplacian's spectrum over the window that ends with each block, from run to run."""

    def __init__(self, length: int, hz: Floats, frontend: Frontend) -> None:
        self._hz, self._frontend, self._recent_uv = hz, frontend, np.zeros(length)

    def run(self, counts: NDArray[np.int16]) -> tuple[Floats, Floats]:
        """From [block, frame, channel] to uV^2/Hz as [block, frequency], and uV^2 as [block]."""
        length, frames = len(self._recent_uv), self._frontend.block_frames
        around = counts[..., 1:].sum(axis=2) / max(counts.shape[2] - 1, 1)
        laplacian_uv = (counts[..., 0] - around).ravel() * self._frontend.uv_per_count
        joined_uv = np.append(self._recent_uv, laplacian_uv)
        self._recent_uv = joined_uv[-length:]
        windows = sliding_window_view(joined_uv, length)[frames::frames]
        fits = [burg(windows[i : i + _CHUNK_BLOCKS]) for i in range(0, len(windows), _CHUNK_BLOCKS)]
        densities = [fit.density(self._hz, self._frontend.rate_hz) for fit in fits]
        return np.concatenate(densities), np.concatenate([fit.variance for fit in fits])
