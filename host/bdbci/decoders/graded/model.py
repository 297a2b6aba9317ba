"""A fitted graded decoder: on the host from activity to a level, on the device to a current."""

from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders.graded.activity import BLOCK_S, Floats, Input
from bdbci.decoders.graded.features import Features, Smoother
from bdbci.decoders.graded.regression import Beta, SupportVectors
from bdbci.decoders.interface import Arrays, FloatEngine
from bdbci.kernel import to_params
from bdbci.notes import Scale
from bdbci.signals.frontend import Frontend
from bdbci.stimulation.curve import DEFAULT_RAMP_MA_PER_S, MOST_LEVEL, straight_curve_ua
from bdbci_core import kernel_ids
from bdbci_core.kernel_ids import VALUE_ONE
from bdbci_core.stim_limits import CURVE_POINTS, LIMITS, SURFACE, ramp_step_ua

# A device stimulates by the curve in its settings. The image's only stands in for it in a replay.
_NOMINAL_CURVE_UA = straight_curve_ua(LIMITS[SURFACE].current_ua[1])
_NOMINAL_STEP_UA = ramp_step_ua(DEFAULT_RAMP_MA_PER_S, round(BLOCK_S * 1e6))
_CYCLES_A_BLOCK = 480.0


@dataclass(frozen=True)
class GradedModel:
    form: Input
    features: Features
    regression: SupportVectors | Beta
    scale: Scale  # the target's name, its value at rest, and its value at the full level
    most_strangeness: float
    trained_shares: Floats  # the levels of the target, from 0 to 1, if it had only a few

    @property
    def thresholds(self) -> None:
        return None

    def with_thresholds(self, move_above: float, idle_below: float) -> NoReturn:
        raise NotImplementedError("a graded output has no thresholds")

    def to_arrays(self) -> Arrays:
        kind = "beta" if isinstance(self.regression, Beta) else "svr"
        arrays: dict[str, Any] = {
            **self.form._asdict(),
            **{f"features_{name}": each for name, each in vars(self.features).items()},
            **{f"{kind}_{name}": each for name, each in self.regression._asdict().items()},
            "target": self.scale.name,
            "rest_and_full": self.scale[1:],
            "most_strangeness": self.most_strangeness,
            "trained_shares": self.trained_shares,
        }
        return {name: np.asarray(each) for name, each in arrays.items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "GradedModel":
        regression: SupportVectors | Beta
        if "beta_weights" in arrays:
            regression = Beta(*(arrays[f"beta_{name}"] for name in Beta._fields))
        else:
            regression = SupportVectors(*(arrays[f"svr_{name}"] for name in SupportVectors._fields))
        features = Features(
            tuple(arrays["features_windows"].tolist()),
            int(arrays["features_drift_blocks"]),
            bool(arrays["features_square_root"]),
            arrays["features_weights"],
            arrays["features_offsets"],
        )
        return cls(
            Input(bool(arrays["broadband"]), float(arrays["rate_hz"])),
            features,
            regression,
            Scale(str(arrays["target"]), *arrays["rest_and_full"].tolist()),
            float(arrays["most_strangeness"]),
            arrays["trained_shares"],
        )

    def quantise(self, frontend: Frontend) -> bytes:
        return to_params([_NOMINAL_STEP_UA, *_NOMINAL_CURVE_UA])

    def engine(self, frontend: Frontend) -> FloatEngine:
        return FloatSetpoint().run

    def cycles_a_block(self, frontend: Frontend) -> float:
        return _CYCLES_A_BLOCK


class FloatSetpoint:
    """The SETPOINT kernel with the image's curve, without rounding."""

    def __init__(self) -> None:
        self._current_ua = 0.0

    def run(self, blocks: NDArray[Any], flags: int = 0) -> Floats:
        spoilt = flags & kernel_ids.SPOILT
        levels = blocks.reshape(-1) * (0.0 if spoilt else 1.0)
        points = np.arange(1, CURVE_POINTS + 1) * VALUE_ONE / CURVE_POINTS
        currents_ua = np.interp(levels, points, _NOMINAL_CURVE_UA, left=0)
        if flags & kernel_ids.RESUME:
            self._current_ua = 0.0
        for at, wanted_ua in enumerate(currents_ua):
            currents_ua[at] = self._current_ua = min(wanted_ua, self._current_ua + _NOMINAL_STEP_UA)
        status = np.full(len(levels), kernel_ids.NO_SIGNAL if spoilt else kernel_ids.DECIDED)
        return np.column_stack([status, levels, currents_ua > 0, currents_ua])


class Decisions(NamedTuple):
    levels: Floats  # 0 at rest and 32768 in full, unrounded; 0 where nothing was decoded
    has_signal: NDArray[np.bool_]
    implausible: NDArray[np.bool_]


class Decoding:
    """The host's part, from rest, in memory that does not grow."""

    def __init__(self, model: GradedModel) -> None:
        self._model = model
        self._smoother = Smoother(model.features)

    def step(self, activity: Floats) -> Decisions:
        model = self._model
        features = self._smoother.step(activity)
        has_signal = np.asarray(np.isfinite(features).all(axis=(1, 2)))
        # Far from its training data a regression says anything; the support vectors say mid-range.
        plausible = strangeness(features) <= model.most_strangeness
        levels = np.zeros(len(features))
        if plausible.any():
            _, rest, full = model.scale
            levels[plausible] = (model.regression.predict(features[plausible]) - rest) / (
                full - rest
            )
        levels = (levels * VALUE_ONE).clip(-MOST_LEVEL, MOST_LEVEL)
        return Decisions(levels, has_signal, has_signal & ~plausible)


def strangeness(features: Floats) -> Floats:
    """Each row's mean square, in standard deviations."""
    with np.errstate(over="ignore"):
        return np.asarray((features**2).mean(axis=(1, 2)))
