"""The grasp decoder in float64, and its translation into the words of c/grasp.c."""

import math
from dataclasses import asdict, dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders.features import clean_rows, still_blocks, window_means
from bdbci.decoders.grasp.control import Control, Follower, prediction_odds
from bdbci.decoders.grasp.signals import (
    BlockCovariances,
    Floats,
    Signals,
    envelope_step,
)
from bdbci.decoders.grasp.tangent import RIDGE, Tangent, to_tangent, triangle
from bdbci.decoders.interface import Arrays, FloatEngine
from bdbci.decoders.switch import Switch
from bdbci.errors import BdbciError
from bdbci.kernel import to_params
from bdbci.notes import PROBABILITY, Scale
from bdbci.signals.frontend import Frontend
from bdbci_core import kernel_ids

MAX_SIGNALS = 32

# The kernel's number formats.
_ONE = 1 << 28
_INPUT_ONE = 1 << 10
_ODDS_ONE = 1 << 12
_PER_NEPER = (1 << 10) / math.log(2)
_MAX_LEVEL = 16 << 10
_MAX_WEIGHT = 32767
_SUM_DIVISOR = 256  # of the weighted sum, and also of the trace
_LOG_TERMS = 18


@dataclass(frozen=True)
class GraspModel:
    signals: Signals
    window: int  # in blocks
    projection: Floats  # [size, signal], for microvolts
    weights: Floats  # log-odds of MOVE for each entry of the tangent vector
    bias: float
    levels: tuple[float, float]  # the least and the most that are plausible
    most_spread: float
    control: Control

    @property
    def scale(self) -> Scale:
        return PROBABILITY

    @property
    def thresholds(self) -> tuple[float, float]:
        return self.control.move_above, self.control.idle_below

    def with_thresholds(self, move_above: float, idle_below: float) -> "GraspModel":
        control = replace(self.control, move_above=move_above, idle_below=idle_below)
        return replace(self, control=control)

    def switch(self) -> Switch:
        return self.control.switch()

    def evidence(self, tangent: Tangent) -> tuple[Floats, NDArray[np.bool_]]:
        """The log-odds of MOVE, and whether each window is plausible."""
        plausible = (self.levels[0] <= tangent.level) & (tangent.level <= self.levels[1])
        plausible &= tangent.spread <= self.most_spread
        return tangent.vectors @ self.weights + self.bias, plausible

    def weights_by_band(self) -> Floats:
        """[band, channel]: the log-odds for an e-fold rise in one signal's power, at the mean."""
        rows, columns, factors = triangle(len(self.projection))
        matrix = np.zeros((len(self.projection),) * 2)
        matrix[rows, columns] = matrix[columns, rows] = self.weights / factors
        scales = np.linalg.norm(self.projection, axis=0)
        patterns = np.linalg.pinv(self.projection / scales) / scales[:, None]
        by_signal = np.diagonal(patterns @ matrix @ self.projection)
        return by_signal.reshape(-1, len(self.signals.bands_hz)).T

    def to_arrays(self) -> Arrays:
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        del own["signals"], own["control"]
        named = own | asdict(self.signals) | asdict(self.control)
        return {name: np.array(value) for name, value in named.items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "GraspModel":
        return cls(
            Signals(
                tuple((low, high) for low, high in arrays["bands_hz"].tolist()),
                tuple(arrays["envelopes"].tolist()),
                tuple(arrays["notches_hz"].tolist()),
            ),
            int(arrays["window"]),
            arrays["projection"],
            arrays["weights"],
            float(arrays["bias"]),
            tuple(arrays["levels"].tolist()),
            float(arrays["most_spread"]),
            Control(**{each.name: arrays[each.name].item() for each in fields(Control)}),
        )

    def engine(self, frontend: Frontend) -> FloatEngine:
        return _Engine(self, frontend).run

    def cycles_a_block(self, frontend: Frontend) -> float:
        size, signals = self.projection.shape
        sections = len(frontend.channels) * len(self.signals.notches_hz) + 2 * signals
        entries, frames = size * (size + 1) / 2, frontend.block_frames
        products = entries * (frames + _LOG_TERMS * size)
        a_frame = 210 * sections + size * (246 + 26.3 * signals)
        return float(frames * a_frame + 5.9 * products + 1780 * entries)

    def quantise(self, frontend: Frontend) -> bytes:
        signals, control, rate_hz = self.signals, self.control, frontend.rate_hz
        size, frames = len(self.projection), frontend.block_frames
        shrink = 1 / np.abs(self.projection).sum(axis=1).max()
        unit = shrink * _INPUT_ONE / frontend.uv_per_count
        centre = math.log(unit**2 * frames * self.window * size / _SUM_DIVISOR)
        levels = np.clip(np.multiply(self.levels, _PER_NEPER), -_MAX_LEVEL, _MAX_LEVEL)
        weights = self.weights * triangle(size)[2]
        largest = max(float(np.abs(weights).max()), 1e-9)
        gain = largest / _MAX_WEIGHT * _SUM_DIVISOR * _ODDS_ONE / _PER_NEPER
        if gain > 2:
            raise BdbciError(
                "the decoder rests on differences too small for the device's arithmetic. Check "
                "that the recording is a real signal with noise in it."
            )
        sections = np.vstack([signals.notch_sections(rate_hz), *signals.band_sections(rate_hz)])
        words = [
            *(len(frontend.channels), frames, len(signals.bands_hz), len(signals.notches_hz)),
            sum(envelope << band for band, envelope in enumerate(signals.envelopes)),
            *(envelope_step(rate_hz) * _ONE, size, self.window, RIDGE / size * _ONE),
            *(centre * _PER_NEPER, *levels, min((self.most_spread * _PER_NEPER) ** 2, 2**31 - 1)),
            *(gain * _ONE, self.bias * _ODDS_ONE),
            *np.multiply(prediction_odds(control), _ODDS_ONE),
            *np.multiply((control.smoothing, *self.thresholds), kernel_ids.VALUE_ONE),
            *(control.shortest_move, control.freeze),
            *(sections[:, [0, 1, 2, 4, 5]] * [1, 1, 1, -1, -1] * _ONE).ravel(),
            *(self.projection * shrink * _ONE).ravel(),
            *(weights / largest * _MAX_WEIGHT),
        ]
        return to_params(round(word) for word in words)


class _Engine:
    def __init__(self, model: GraspModel, frontend: Frontend) -> None:
        self._model, self._uv_per_count = model, frontend.uv_per_count
        self._products = BlockCovariances(model.signals, frontend.rate_hz, len(frontend.channels))
        self._recent = np.zeros((0, *(model.projection.shape[1],) * 2))
        self._recent_spoilt = np.zeros(0, bool)
        self._follower = Follower(model.control)

    def run(self, counts: NDArray[np.int16], flags: int) -> Floats:
        model, window, old = self._model, self._model.window, len(self._recent)
        still = still_blocks(counts)
        products = np.concatenate([self._recent, self._products.run(counts * self._uv_per_count)])
        spoilt = np.append(self._recent_spoilt, still | bool(flags & kernel_ids.SPOILT))
        self._recent, self._recent_spoilt = products[-window:], spoilt[-window:]
        first = max(old, window - 1)
        usable = clean_rows(spoilt, window)[first:]
        tangent = to_tangent(window_means(products, window)[first:], model.projection)
        evidence, plausible = model.evidence(tangent)
        trusted = usable & plausible
        values, states = self._follower.run(evidence, trusted)

        words = np.zeros((len(counts), kernel_ids.DECISION_WORDS))
        due = words[first - old :]
        due[:, kernel_ids.STATUS] = np.select(
            [trusted, usable], [kernel_ids.DECIDED, kernel_ids.IMPLAUSIBLE], kernel_ids.NO_SIGNAL
        )
        due[:, kernel_ids.VALUE] = values * kernel_ids.VALUE_ONE
        due[:, kernel_ids.STATE] = states
        due[:, kernel_ids.EVIDENCE] = evidence * trusted * _ODDS_ONE
        return words
