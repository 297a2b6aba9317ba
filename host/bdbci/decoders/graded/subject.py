"""A simulated subject with an intracortical array, who tries to point the wrist at each cue.

Each channel's multi-unit rate follows the effort through its own curve. The subject does not see
the wrist, and so corrects nothing. It is a test signal, and predicts nothing about a person.
"""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray
from scipy import signal
from scipy.special import expit

from bdbci.decoders.graded import task
from bdbci.decoders.noise import Pieces
from bdbci.recordings import Label, Recording
from bdbci.stimulation.curve import FULL_DEG, REST_DEG

Floats = NDArray[np.float64]

TARGET = "cue_angle_deg"
CHANNELS = tuple(f"sim{number}" for number in range(1, 33))
RATES_HZ, BROADBAND_HZ = 20.0, 30_000.0

_REACTION_S, _REACTION_SD_S, _MOVEMENT_S = 0.35, 0.08, 0.3
_AIM_SD = 0.03  # of the range, at each target
_BASE_HZ, _DEPTH, _DRIFT = 60.0, 0.7, 0.05  # the last two in log rate
_NOISE_UV, _SPIKE_UV, _ARTIFACT_UV = 8.0, 50.0, 3000.0
_PULSE_FRAMES, _PHASE_FRAMES = 1500, 15  # 20 Hz, 500 us


def simulated_array(
    duration_s: float,
    session: int = 0,
    broadband: bool = False,
    angles_deg: Sequence[float] = task.ANGLES_DEG,
    cues_s: tuple[float, float] = (task.CUE_S, task.CUE_S),
) -> Recording:
    """Rates in 50 ms bins, or voltage at 30 kHz; then the cue. No angles means rest throughout.

    The cues are those of `task.cues(angles_deg, session, cues_s)`. The voltage has the artifact
    of 20 Hz pulses whenever the subject makes an effort.
    """
    cues = [task.Cue(0.0, duration_s, REST_DEG)]
    if angles_deg:
        endless = task.cues(angles_deg, session, cues_s)
        cues = list(takewhile(lambda cue: cue.start_s < duration_s, endless))
    array = _Array(session, cues, broadband)
    labels = (
        Label("idle" if cue.is_rest else "move", cue.start_s, min(cue.stop_s, duration_s))
        for cue in cues
    )
    return Recording(
        name="simulated subject",
        rate_hz=array.rate_hz,
        n_samples=round(duration_s * array.rate_hz),
        channels=(*CHANNELS, TARGET),
        read=array.read,
        brain_channels=tuple(range(len(CHANNELS))),
        labels=tuple(labels),
        units=(*["uV" if broadband else "Hz"] * len(CHANNELS), "deg"),
    )


class _Array:
    def __init__(self, session: int, cues: list[task.Cue], broadband: bool) -> None:
        self.rate_hz = BROADBAND_HZ if broadband else RATES_HZ
        self._session, self._broadband = session, broadband
        self._hop = 3000 if broadband else 200
        anatomy, day = np.random.default_rng(4), np.random.default_rng([5, session])
        column = (len(CHANNELS), 1)
        self._base_hz = _BASE_HZ * anatomy.lognormal(0, 0.4, column)
        self._depth = anatomy.normal(_DEPTH / 2, _DEPTH, column)
        self._middle = anatomy.uniform(0.1, 0.9, column)
        self._artifact_uv = _ARTIFACT_UV * anatomy.uniform(0.5, 1, column)
        self._drift_hz = day.uniform(0.002, 0.05, column)
        self._drift_phase = day.uniform(0, 2 * np.pi, column)

        self._starts_s, _, self._cues_deg = np.array(cues).T
        shares = (self._cues_deg - REST_DEG) / (FULL_DEG - REST_DEG)
        shares += (shares > 0) * day.normal(0, _AIM_SD, len(cues))
        begins_s = self._starts_s + day.normal(_REACTION_S, _REACTION_SD_S, len(cues)).clip(0.1)
        self._knots_s = np.maximum.accumulate((begins_s[:, None] + [0, _MOVEMENT_S]).ravel())
        self._efforts = np.append(0, np.repeat(shares, 2)[:-1])
        frames = np.arange(-30, 31) / 8
        self._spike_uv = -_SPIKE_UV * (1 - frames**2) * np.exp(-(frames**2) / 2)
        self._pieces = Pieces(self._make_piece, self._hop)

    def read(self, picks: Sequence[int], first: int, end: int) -> Floats:
        times_s = np.arange(first, end) / self.rate_hz
        cue_deg = self._cues_deg[np.searchsorted(self._starts_s, times_s + 1e-9, "right") - 1]
        if list(picks) == [len(CHANNELS)]:
            return np.asarray(cue_deg[None])
        samples = self._pieces.read(first, end)
        return np.asarray(np.vstack([samples, cue_deg])[list(picks)])

    def _make_piece(self, index: int) -> Floats:
        random = np.random.default_rng([6, self._session, index])
        bins = round(self._hop / self.rate_hz * RATES_HZ)
        times_s = (index * bins + np.arange(bins) + 0.5) / RATES_HZ
        effort = np.interp(times_s, self._knots_s, self._efforts)
        drift = _DRIFT * np.sin(2 * np.pi * self._drift_hz * times_s + self._drift_phase)
        rates_hz = self._base_hz * np.exp(
            self._depth * 2 * expit(4 * (effort - self._middle)) + drift
        )
        counts = random.poisson(rates_hz / RATES_HZ)
        if not self._broadband:
            return np.asarray(counts * RATES_HZ)
        voltage = _NOISE_UV * random.standard_normal((len(CHANNELS), self._hop), np.float32)
        channels, places = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), bins)
        starts = places * _PULSE_FRAMES + random.integers(0, _PULSE_FRAMES, len(places))
        frames = (starts[:, None] + np.arange(len(self._spike_uv))) % self._hop
        np.add.at(voltage, (channels[:, None], frames), self._spike_uv.astype(np.float32))
        for place in np.flatnonzero(effort > 0.1):
            at = place * _PULSE_FRAMES + 700
            voltage[:, at : at + len(_ARTIFACT)] += self._artifact_uv * _ARTIFACT
        return voltage.astype(np.float64)


# A biphasic pulse through the amplifier's low-pass filter.
_ARTIFACT = signal.lfilter([0.3], [1, -0.7], np.repeat([-1.0, 1, 0, 0], _PHASE_FRAMES))
