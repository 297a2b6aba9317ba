"""The threshold decoder in float64, and its translation into the words of c/threshold.c."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bdbci.decoders.bandpower import MAX_BANDS, BandPower, FloatBandPower
from bdbci.decoders.interface import Arrays, FloatEngine
from bdbci.decoders.level import Floats, Judge, LevelModel, Rule
from bdbci.kernel import to_params
from bdbci.signals.frontend import Frontend

_WEIGHT_ONE = 1 << 16


@dataclass(frozen=True)
class ThresholdModel(LevelModel):
    """Its power is the mean spectral density over the bands and the channels, in uV^2/Hz."""

    band_power: BandPower
    window: int  # blocks

    def threshold_settings(self) -> dict[str, float]:
        close, below = (float(f"{self.rule.power_at(value):.4g}") for value in self.thresholds)
        return {"close_above_uv2_per_hz": close, "open_below_uv2_per_hz": below}

    def to_arrays(self) -> Arrays:
        return {
            **self.rule.to_arrays(),
            "bands_hz": np.array(self.band_power.bands_hz, float),
            "notches_hz": np.array(self.band_power.notches_hz, float),
            "window": np.array(self.window),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "ThresholdModel":
        bands_hz = tuple((low, high) for low, high in arrays["bands_hz"].tolist())
        design = BandPower(bands_hz, tuple(arrays["notches_hz"].tolist()))
        return cls(Rule.from_arrays(arrays), design, int(arrays["window"]))

    def quantise(self, frontend: Frontend) -> bytes:
        front, unit_energy = self.band_power.quantise(frontend)
        band_units = unit_energy[:, 0] * np.diff(self.band_power.bands_hz)[:, 0]
        weights = np.zeros(MAX_BANDS, int)
        weights[: len(band_units)] = np.rint((_WEIGHT_ONE - 1) * band_units.min() / band_units)
        unit = band_units.min() * unit_energy.size * self.window
        return to_params([*self.rule.words(unit), self.window, *weights, *front])

    def engine(self, frontend: Frontend) -> FloatEngine:
        densities, judge = Densities(self.band_power, self.window, frontend), Judge(self.rule)
        return lambda counts, flags: judge.run(counts, flags, densities.run(counts).mean(axis=1))

    def cycles_a_block(self, frontend: Frontend) -> float:
        design = self.band_power
        a_sample = 32 + 27 * len(design.bands_hz) + 21 * len(design.notches_hz)
        return 2000 + frontend.block_frames * len(frontend.channels) * a_sample


class Densities:
    """Each channel's mean density over the last `window` blocks, carried from run to run."""

    def __init__(self, design: BandPower, window: int, frontend: Frontend) -> None:
        channels = len(frontend.channels)
        self._band_power = FloatBandPower(design, frontend.rate_hz, channels)
        self._widths_hz, self._uv_per_count = np.diff(design.bands_hz), frontend.uv_per_count
        self._recent = np.zeros((window, channels))

    def run(self, counts: NDArray[np.int16]) -> Floats:
        """From [block, frame, channel] to uV^2/Hz as [block, channel]."""
        window = len(self._recent)
        by_band = self._band_power.run(counts * self._uv_per_count) / self._widths_hz
        joined = np.concatenate([self._recent[1:], by_band.mean(axis=1)])
        self._recent = joined[-window:]
        return np.asarray(sliding_window_view(joined, window, axis=0).mean(axis=2))
