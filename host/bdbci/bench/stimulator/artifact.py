"""What stimulation pulses do to the recording amplifier. A model: it was fitted to no hardware.

Each pulse reaches a channel twice. The current itself is conducted through the tissue, as the
field of a dipole. It also polarises the recording contact, which then recovers at its own pace.
Both pass the amplifier's filters in continuous time and are then sampled, so they alias as they
would. The filters are those of the Intan RHD2132; the other sizes are assumptions.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

_GAP_US = 10.0  # between a pulse's phases
_LOW_PASS_HZ, _HIGH_PASS_HZ = 200.0, 1.0
_CORNER_SD = 0.02  # of each filter's corner, between channels
_HIGH_PASS_MODE = 3  # in the order of `_modes`
_SKEW_US = 2.0  # from one channel's conversion to the next
_TAIL_SHARE = (0.05, 0.3)  # of the conducted pulse's peak
_TAIL_S = (0.002, 0.03)
_JITTER_US = 1.0
_DRIFT_HZ = (0.002, 0.05)
_LINEAR_UV, _RAIL_UV = 5000.0, 6390.0
_COMPRESSION = 0.01  # of the gain, at the edge of the linear range
_OVERLOAD_S, _RECOVERY_S = 0.02, (0.05, 0.2)  # how fast an overload builds an offset, and loses it
_HARMONICS = 200


class Pulse(NamedTuple):
    time_us: float  # when it begins, from the first frame's sample
    leg: int
    current_ua: float
    first_us: float
    second_us: float
    second_gain: float = 1.0  # the second phase's current over the first's


class Drive(NamedTuple):
    """A leg's nominal train, at which the artifact has its set size."""

    current_ua: float
    phase_us: float
    frequency_hz: float


class Artifact:
    """Add pulses before the frames that they reach, and take the frames in order.

    `rms_uv` is the size of a steady train over all channels; those near the pair get several times
    more. `variation` and `drift` are standard deviations of the gain: from pulse to pulse, and over
    tens of seconds. `seed` fixes the anatomy, and `session` the variation and drift. The result
    does not depend on how the frames are split between calls.
    """

    def __init__(
        self,
        channels: int,
        rate_hz: float,
        drives: Sequence[Drive],
        rms_uv: float,
        *,
        seed: int = 0,
        session: int = 0,
        variation: float = 0.005,
        drift: float = 0.03,
    ) -> None:
        if not all(0 <= each < math.inf for each in (rms_uv, variation, drift)):
            raise BdbciError(
                f"got an artifact of {rms_uv} uV with variation {variation} and drift {drift}. "
                "Give finite numbers of 0 or more."
            )
        anatomy, day = np.random.default_rng([0, seed]), np.random.default_rng([1, seed, session])
        self._noise = np.random.default_rng([2, seed, session])
        self._frame_us, self._variation, self._drift = 1e6 / rate_hz, variation, drift
        self._skew_us = _SKEW_US * np.arange(channels)
        self._poles, self._from_step, self._from_tail = _modes(anatomy, channels)
        sizes = [self._leg_sizes(anatomy, drive, rms_uv) for drive in drives]
        self._uv_per_ua, self._tail_uv_per_pc = np.array(sizes).swapaxes(0, 1)  # [leg, channel]
        self._recovery = np.exp(-1 / rate_hz / anatomy.uniform(*_RECOVERY_S, channels))
        self._drift_hz = day.uniform(*_DRIFT_HZ, (3, 2, 1, channels))
        self._drift_phase = day.uniform(0, 2 * np.pi, (3, 2, 1, channels))

        self._frames = 0
        self._state = np.zeros_like(self._poles)
        self._offset_uv = np.zeros(channels)
        self._waiting = np.zeros((0, len(Pulse._fields) + 1))  # the last column is the gain

    def add(self, pulses: Iterable[Pulse]) -> None:
        rows = np.array(list(pulses), np.float64).reshape(-1, len(Pulse._fields))
        errors = self._noise.standard_normal((len(rows), 2))
        rows[:, 0] += _JITTER_US * errors[:, 0]
        rows = np.column_stack([rows, 1 + self._variation * errors[:, 1]])
        self._waiting = np.vstack([self._waiting, rows])

    def record(self, signal_uv: Floats) -> Floats:
        """The amplifier's next output for this signal, both [frame, channel], overload included."""
        total_uv = signal_uv + self.take(len(signal_uv))
        excess_uv = total_uv - total_uv.clip(-_LINEAR_UV, _LINEAR_UV)
        if excess_uv.any() or np.abs(self._offset_uv).max() > 1e-3:
            charging = self._frame_us * 1e-6 / _OVERLOAD_S
            for frame_uv, over_uv in zip(total_uv, excess_uv, strict=True):
                frame_uv += self._offset_uv
                self._offset_uv = self._offset_uv * self._recovery + charging * over_uv
                self._offset_uv = self._offset_uv.clip(-2 * _RAIL_UV, 2 * _RAIL_UV)
        squeeze = 1 - _COMPRESSION * np.minimum((total_uv / _LINEAR_UV) ** 2, 2)
        return np.asarray((total_uv * squeeze).clip(-_RAIL_UV, _RAIL_UV))

    def settle(self) -> None:
        """Discharge the amplifier's high-pass filter. What the electrodes hold remains."""
        self._state[:, _HIGH_PASS_MODE] = 0
        self._offset_uv[:] = 0

    def take(self, frames: int) -> Floats:
        """The next frames of the artifact alone, as a linear amplifier would give them."""
        modes = self._kicks(frames)
        decay = np.exp(self._poles * self._frame_us * 1e-6)
        for frame in modes:
            frame += self._state * decay
            self._state = frame
        self._frames += frames
        return np.asarray(modes.real.sum(axis=2))

    def _kicks(self, frames: int) -> Complexes:
        """What each edge of a pulse adds to each mode, at the first sample that follows it."""
        kicks = np.zeros((frames, *self._poles.shape), np.complex128)
        last_us = (self._frames + frames - 1) * self._frame_us
        due = self._waiting[self._waiting[:, 0] <= last_us + self._skew_us[-1]]
        ends_us = self._waiting[:, [0, 3, 4]].sum(axis=1) + _GAP_US
        self._waiting = self._waiting[ends_us > last_us]
        if not len(due):
            return kicks
        start_us, legs, current_ua, first_us, second_us, second_gain, gain = due.T[..., None]
        legs = legs[:, 0].astype(int)
        slow = np.sin(2e-6 * np.pi * self._drift_hz * start_us + self._drift_phase).sum(axis=0)
        conducted, polarised = gain * current_ua * (1 + self._drift * slow / np.sqrt(1.5))
        step_uv = (conducted * self._uv_per_ua[legs])[..., None] * self._from_step
        tail_uv = (polarised * first_us * self._tail_uv_per_pc[legs])[..., None] * self._from_tail
        back_uv = step_uv * second_gain[..., None]
        turn_us = start_us + first_us + _GAP_US
        for at_us, sizes_uv in (
            (start_us, -step_uv),
            (start_us + first_us, step_uv),
            (turn_us, back_uv),
            (turn_us + second_us, tail_uv - back_uv),
        ):
            at = (at_us - self._skew_us) / self._frame_us
            frame = np.ceil(at).astype(int) - self._frames
            pulse, channel = np.nonzero((frame >= 0) & (frame < frames))
            wait_s = (np.ceil(at) - at)[pulse, channel, None] * self._frame_us * 1e-6
            aged_uv = sizes_uv[pulse, channel] * np.exp(self._poles[channel] * wait_s)
            np.add.at(kicks, (frame[pulse, channel], channel), aged_uv)
        return kicks

    def _leg_sizes(
        self, anatomy: np.random.Generator, drive: Drive, rms_uv: float
    ) -> tuple[Floats, Floats]:
        """Each channel's conducted size and its tail's, scaled by a steady train's harmonics."""
        channels = len(self._skew_us)
        conducted = _dipole(anatomy, channels)
        edges_s = 1e-6 * np.cumsum([0, drive.phase_us, _GAP_US, drive.phase_us])
        steps_ua = drive.current_ua * np.array([-1, 1, 1, -1])
        ages_s = np.linspace(0, 0.005, 100)[:, None, None, None] + edges_s[-1] - edges_s
        shape = self._from_step[..., None] * np.exp(self._poles[..., None] * ages_s) @ steps_ua
        peak = np.abs(shape.real.sum(axis=2)).max(axis=0)
        share = anatomy.uniform(*_TAIL_SHARE, channels) * anatomy.choice([-1, 1], channels)
        tail = share * peak * np.hypot(conducted, 0.2 * conducted.std())

        s = 2j * np.pi * drive.frequency_hz * np.arange(1, _HARMONICS + 1)[:, None]
        delays, resonances = np.exp(-s * edges_s), 1 / (s[..., None] - self._poles)
        lines = (
            conducted * (self._from_step * resonances).sum(axis=2) * (delays @ steps_ua)[:, None]
        )
        lines += tail * (self._from_tail * resonances).sum(axis=2) * delays[:, -1:]
        scale = rms_uv / drive.frequency_hz / np.sqrt(2 * (np.abs(lines) ** 2).sum(axis=0).mean())
        return scale * conducted, scale * tail / (drive.current_ua * drive.phase_us)


def _dipole(anatomy: np.random.Generator, channels: int) -> Floats:
    """A pair of contacts one pitch apart, near a grid four wide, less what the reference sees."""
    places = np.array([(i % 4, i // 4) for i in range(channels)] + [(-4, -3)], np.float64)
    cathode = np.array([anatomy.uniform(7, 9), anatomy.uniform(-1, channels / 4)])
    angle = anatomy.uniform(0, 2 * np.pi)
    anode = cathode + np.array([np.cos(angle), np.sin(angle)])
    near, far = (1 / np.linalg.norm(places - contact, axis=1) for contact in (cathode, anode))
    field = near - far
    return np.asarray((field[:-1] - field[-1]) * anatomy.lognormal(0, 0.2, channels))


def _modes(anatomy: np.random.Generator, channels: int) -> tuple[Complexes, Complexes, Complexes]:
    """Poles in 1/s, and their residues after a unit step and a unit tail, as [channel, mode]."""
    low, high = 2 * np.pi * anatomy.lognormal(0, _CORNER_SD, (2, channels, 1))
    low, high = low * _LOW_PASS_HZ, high * _HIGH_PASS_HZ
    tail = np.exp(-anatomy.uniform(np.log(_TAIL_S[0]), np.log(_TAIL_S[1]), (channels, 1)))
    poles = np.hstack([low * np.exp(1j * np.pi * np.array([2, 3, 4]) / 3), -high, -tail])
    gaps = poles[:, :, None] - poles[:, None, :] + np.eye(poles.shape[1])
    common = low**3 / gaps.prod(axis=2)
    return poles, common * (poles + tail), common * poles
