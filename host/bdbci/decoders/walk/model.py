"""The walking decoder in float64, and its translation into the words of c/walk.c."""

import math
from dataclasses import asdict, dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from bdbci.decoders.bandpower import BandPower, FloatBandPower
from bdbci.decoders.features import (
    Window,
    band_levels,
    clean_rows,
    span_of,
    still_blocks,
    window_features,
)
from bdbci.decoders.interface import Arrays, Band, FloatEngine
from bdbci.decoders.switch import Switch
from bdbci.decoders.walk.control import Control, forward_filter
from bdbci.decoders.walk.cpca import Floats, Subspaces
from bdbci.errors import BdbciError
from bdbci.kernel import to_params
from bdbci.notes import PROBABILITY, Scale
from bdbci.signals.frontend import Frontend
from bdbci_core import kernel_ids

_ODDS_ONE = 1 << 12
_LOG2_ONE = 1 << 10
_MAX_WEIGHT = 32767
_TYPICAL_FEATURE_BITS = 16  # leaves linear power 15 bits of headroom


@dataclass(frozen=True)
class WalkModel:
    band_power: BandPower
    windows: tuple[Window, ...]
    every: int  # blocks from one decision to the next
    logarithmic: bool
    subspaces: Subspaces
    control: Control
    # [window x band, least and most] of the channels' mean log power; for `logarithmic` only
    plausible: Floats | None = None

    def is_plausible(self, features: Floats) -> NDArray[np.bool_]:
        if self.plausible is None:
            return np.ones(len(features), bool)
        levels = band_levels(features, len(self.plausible))
        return np.asarray(
            ((self.plausible[:, 0] <= levels) & (levels <= self.plausible[:, 1])).all(1)
        )

    @property
    def scale(self) -> Scale:
        return PROBABILITY

    @property
    def thresholds(self) -> tuple[float, float]:
        return self.control.move_above, self.control.idle_below

    def with_thresholds(self, move_above: float, idle_below: float) -> "WalkModel":
        control = replace(self.control, move_above=move_above, idle_below=idle_below)
        return replace(self, control=control)

    def switch(self) -> Switch:
        return self.control.switch()

    def weights_by_band(self) -> tuple[tuple[Band, ...], Floats]:
        weights = self.subspaces.weights.mean(axis=0)
        weights = weights if self.logarithmic else weights * self.subspaces.centre
        bands_hz = self.band_power.bands_hz
        return bands_hz, weights.reshape(len(self.windows), len(bands_hz), -1).sum(axis=0)

    def to_arrays(self) -> Arrays:
        matrix = self.band_power.matrix
        return {
            "bands_hz": np.array(self.band_power.bands_hz, float),
            "notches_hz": np.array(self.band_power.notches_hz, float),
            "common_average": np.array(self.band_power.common_average),
            "matrix": np.empty((0, 0)) if matrix is None else matrix,
            "plausible": np.empty((0, 2)) if self.plausible is None else self.plausible,
            "windows": np.array(self.windows),
            "every": np.array(self.every),
            "logarithmic": np.array(self.logarithmic),
            **{name: np.array(value) for name, value in asdict(self.control).items()},
            **self.subspaces._asdict(),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "WalkModel":
        return cls(
            BandPower(
                tuple((low, high) for low, high in arrays["bands_hz"].tolist()),
                tuple(arrays["notches_hz"].tolist()),
                bool(arrays["common_average"]),
                arrays["matrix"] if arrays["matrix"].size else None,
            ),
            tuple((age, blocks) for age, blocks in arrays["windows"].tolist()),
            int(arrays["every"]),
            bool(arrays["logarithmic"]),
            Subspaces(*(arrays[name] for name in Subspaces._fields)),
            Control(**{each.name: arrays[each.name].item() for each in fields(Control)}),
            arrays["plausible"] if arrays["plausible"].size else None,
        )

    def engine(self, frontend: Frontend) -> FloatEngine:
        return _Engine(self, frontend).run

    def cycles_a_block(self, frontend: Frontend) -> float:
        """Each step's cost was fitted to the cycle model."""
        design, channels = self.band_power, len(frontend.channels)
        bands = len(design.bands_hz)
        slow_bands = sum(low < frontend.rate_hz / 20 for low, _ in design.bands_hz)
        a_sample = 39 + 18 * bands + 24 * slow_bands + 20 * len(design.notches_hz)
        a_sample += 0 if design.matrix is None else 8 * channels
        a_decision = bands * channels * sum(297 + 18 * blocks for _, blocks in self.windows)
        return 4500 + frontend.block_frames * channels * a_sample + a_decision / self.every

    def quantise(self, frontend: Frontend) -> bytes:
        front, unit_energy = self.band_power.quantise(frontend)
        unit = np.concatenate([unit_energy.ravel() * blocks for _, blocks in self.windows])
        centre = self.subspaces.centre
        # The kernel's feature is `slope` times the float one, plus a constant.
        if self.logarithmic:
            slope = np.full(len(centre), _LOG2_ONE / math.log(2))
            fixed_centre = slope * (centre + np.log(unit))
            log_unit = np.log(unit).reshape(-1, len(frontend.channels), 1)
            plausible = np.array([[-np.inf, np.inf]]) if self.plausible is None else self.plausible
            bounds = slope[0] * (log_unit + plausible[:, None]).sum(axis=1)
            last_words = bounds.clip(0, 2**30).astype(int).ravel()
        else:
            bits = np.log2(np.maximum(centre * unit, 1)).astype(int)
            last_words = shifts = np.maximum(bits - _TYPICAL_FEATURE_BITS, 0)
            slope = unit / 2.0**shifts
            fixed_centre = slope * centre
        headers, weights = zip(
            *(
                _quantise_subspace(row / slope, bias, fixed_centre)
                for row, bias in zip(self.subspaces.weights, self.subspaces.bias, strict=True)
            ),
            strict=True,
        )
        return to_params(
            [
                *(len(front), len(self.windows), self.every, self.logarithmic),
                round(self.control.stay * _ODDS_ONE),
                round(self.control.move_above * kernel_ids.VALUE_ONE),
                round(self.control.idle_below * kernel_ids.VALUE_ONE),
                self.control.shortest_move,
                *np.ravel(headers),
                *np.ravel(self.windows),
                *front,
                *np.transpose(weights).ravel(),
                *last_words,
            ]
        )


def _quantise_subspace(
    weights: Floats, bias: float, centre: Floats
) -> tuple[list[int], NDArray[np.int64]]:
    largest = max(float(np.abs(weights).max()) * _ODDS_ONE, 1e-30)
    shift = min(math.floor(math.log2(_MAX_WEIGHT / largest)), 31)
    if shift < 0:
        raise BdbciError(
            "the decoder rests on differences in power too small for the device's arithmetic. "
            "Check that the recording is a real signal with noise in it."
        )
    one = _ODDS_ONE * 2.0**shift
    rounded = np.rint(weights * one).astype(np.int64)
    # The bias is worked out from the rounded weights, so that their error vanishes at the centre.
    high, low = divmod(round(bias * one - float(rounded @ centre)), 1 << 32)
    return [low - (low >> 31 << 32), high, shift], rounded


class _Engine:
    def __init__(self, model: WalkModel, frontend: Frontend) -> None:
        channels = len(frontend.channels)
        self._model, self._span = model, span_of(model.windows)
        self._band_power = FloatBandPower(model.band_power, frontend.rate_hz, channels)
        self._recent_power = np.ones((self._span, len(model.band_power.bands_hz), channels))
        self._recent_spoilt = np.zeros(self._span, bool)
        self._uv_per_count, self._blocks = frontend.uv_per_count, 0
        self._odds, self._switch = -math.inf, model.switch()

    def run(self, counts: NDArray[np.int16], flags: int) -> Floats:
        model, span, blocks_uv = self._model, self._span, counts * self._uv_per_count
        still = still_blocks(counts)
        power = np.concatenate([self._recent_power, self._band_power.run(blocks_uv)])
        spoilt = np.append(self._recent_spoilt, still | bool(flags & kernel_ids.SPOILT))
        self._recent_power, self._recent_spoilt = power[-span:], spoilt[-span:]
        waited = self._blocks + np.arange(len(blocks_uv)) + 1 - span
        self._blocks += len(blocks_uv)
        due = (waited >= 0) & (waited % model.every == 0)
        words = np.zeros((len(blocks_uv), kernel_ids.DECISION_WORDS))
        if not due.any():
            return words

        features = window_features(power, model.windows, model.logarithmic)[span:][due]
        usable = clean_rows(spoilt, span)[span:][due]
        evidence = model.subspaces.evidence(features)
        trusted = usable & model.is_plausible(features)
        odds = forward_filter(evidence, trusted, model.control.stay, self._odds)
        states = self._switch.run(expit(odds), trusted)
        self._odds = float(odds[-1])
        words[due, kernel_ids.STATUS] = np.select(
            [trusted, usable], [kernel_ids.DECIDED, kernel_ids.IMPLAUSIBLE], kernel_ids.NO_SIGNAL
        )
        words[due, kernel_ids.VALUE] = expit(odds) * kernel_ids.VALUE_ONE
        words[due, kernel_ids.STATE] = states
        words[due, kernel_ids.EVIDENCE] = evidence * trusted * _ODDS_ONE
        return words
