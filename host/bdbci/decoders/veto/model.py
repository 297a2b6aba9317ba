"""The eye veto in float64, and its translation into the words of c/veto.c."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from bdbci.decoders.interface import Arrays, FloatEngine
from bdbci.decoders.level import Floats, lost_blocks
from bdbci.kernel import to_params
from bdbci.signals.frontend import Frontend
from bdbci_core.kernel_ids import SPOILT, STATE, STATUS, VALUE
from bdbci_core.twins.veto import Referee

HOLD_S = 1.5
_CORNER_HZ = 12.0  # Two such poles keep a saccade, and take 25 dB off mains.
_FLOOR_UV, _FLOOR_SHARE = 2.0, 1 / 50  # A live electrode passes this; a shorted input does not.
_GAIN_ONE = 1 << 12
_COUNT = 1 << 6


def _gain(rate_hz: float) -> float:
    return 1 - math.exp(-2 * math.pi * _CORNER_HZ / rate_hz)


@dataclass(frozen=True)
class Veto:
    channel: str
    threshold_uv: float
    rearm: bool = True  # whether the decoder must be IDLE once before it may MOVE again

    @property
    def channels(self) -> tuple[str, ...]:
        return (self.channel,)

    @property
    def floor_uv(self) -> float:
        return min(_FLOOR_UV, _FLOOR_SHARE * self.threshold_uv)

    def to_arrays(self) -> Arrays:
        return {name: np.array(value) for name, value in vars(self).items()}

    def quantise(self, frontend: Frontend, inner_kernel: int, inner_params: bytes) -> bytes:
        sizes = (len(inner_params) // 4, len(frontend.channels), frontend.block_frames)
        levels_uv = (self.threshold_uv, self.floor_uv)
        levels = [round(uv / frontend.uv_per_count * _COUNT) for uv in levels_uv]
        gain = round(_gain(frontend.rate_hz) * _GAIN_ONE)
        words = [inner_kernel, *sizes, gain, *levels, hold_blocks(frontend), self.rearm]
        return to_params(words) + inner_params

    def engine(self, frontend: Frontend, inner: FloatEngine) -> FloatEngine:
        peaks = Peaks(frontend)
        referee = Referee(self.threshold_uv, self.floor_uv, hold_blocks(frontend), self.rearm)

        def run(counts: NDArray[np.int16], flags: int) -> Floats:
            words, eye = inner(counts[..., :-1], flags), counts[..., -1:]
            lost = lost_blocks(eye) | bool(flags & SPOILT)
            for row, peak_uv, is_lost in zip(words, peaks.run(eye), lost.tolist(), strict=True):
                row[STATUS] = referee.status(int(row[STATUS]), bool(row[STATE]), peak_uv, is_lost)
                if referee.forbids:
                    row[VALUE] = row[STATE] = 0
            return words

        return run

    def cycles_a_block(self, frontend: Frontend) -> float:
        return 1000 + frontend.block_frames * (60 + 9 * len(frontend.channels))


def hold_blocks(frontend: Frontend) -> int:
    return math.ceil(HOLD_S / frontend.block_s - 1e-6)


class Peaks:
    """The largest size of the smoothed signal in each block, carried from run to run."""

    def __init__(self, frontend: Frontend) -> None:
        gain = _gain(frontend.rate_hz)
        self._sections = np.array([[gain, 0, 0, 1, gain - 1, 0]] * 2)
        self._state, self._uv_per_count = np.zeros((2, 2)), frontend.uv_per_count

    def run(self, counts: NDArray[np.int16]) -> Floats:
        """From [block, frame, 1] to uV as [block]."""
        signal_uv = counts.ravel() * self._uv_per_count
        smooth_uv, self._state = signal.sosfilt(self._sections, signal_uv, zi=self._state)
        return np.asarray(np.abs(smooth_uv).reshape(len(counts), -1).max(axis=1))
