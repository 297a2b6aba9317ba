"""Finding channels that cannot be decoded from: missing, flat, railed or duplicate."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings import Recording
from bdbci.signals.feed import unusable_blocks

_BLOCK_S = 0.1
_CHUNK_SAMPLES = 1 << 20
_MOST_UNUSABLE = 0.05  # of the blocks
_MOST_RAILED = 0.01  # of the samples
_DUPLICATE_CORRELATION = 1 - 1e-9


def sound_channels(
    recordings: Sequence[Recording], names: Sequence[str], start_s: float, stop_s: float | None
) -> tuple[list[str], list[str]]:
    """Those that are sound in every recording, and a warning for each of the others."""
    sound, reasons = list(names), []
    for recording in recordings:
        for name, fault in screen_channels(recording, list(sound), start_s, stop_s).items():
            reasons.append(f"{name} {fault} in {recording.name}")
            sound.remove(name)
        if not sound:
            raise BdbciError(
                f"no usable channel is left: {'; '.join(reasons[:8])}. "
                "Check the recording with `bdbci inspect`."
            )
    return sound, [f"channel {reason}, and was left out" for reason in reasons]


def screen_channels(
    recording: Recording, names: Sequence[str], start_s: float, stop_s: float | None
) -> dict[str, str]:
    """The channels to leave out, each with its reason."""
    picks, (first, end) = recording.pick(names), recording.span(start_s, stop_s)
    block = max(8, round(_BLOCK_S * recording.rate_hz))
    chunk = block * max(1, _CHUNK_SAMPLES // len(picks) // block)
    tally = _Tally(len(picks))
    for at in range(first, end - block + 1, chunk):
        tally.add(recording.read(picks, at, min(at + chunk, end - (end - at) % block)), block)

    faults: dict[str, str] = {}
    sizes = np.sqrt(np.diag(tally.step_products))
    for i, name in enumerate(names):
        if fault := tally.fault(i):
            faults[name] = fault
            continue
        alike = np.abs(tally.step_products[i, :i]) > _DUPLICATE_CORRELATION * sizes[i] * sizes[:i]
        if originals := [
            names[j] for j in np.flatnonzero(alike).tolist() if names[j] not in faults
        ]:
            faults[name] = f"is a duplicate of {originals[0]}"
    return faults


class _Tally:
    def __init__(self, channels: int) -> None:
        self.step_products = np.zeros((channels, channels))
        self._blocks = self._live_blocks = self._samples = 0
        self._missing, self._unusable, self._ever_usable = np.zeros((3, channels))
        self._extremes = np.full((2, channels), -np.inf)  # the highest, and minus the lowest
        self._at_extremes = np.zeros((2, channels))

    def add(self, raw_uv: NDArray[np.float64], block: int) -> None:
        starts = np.arange(0, raw_uv.shape[1], block)
        finite = np.isfinite(raw_uv)
        unusable = unusable_blocks(raw_uv, starts)
        live = ~unusable.all(axis=0)  # A gap in every channel is no channel's fault.
        self._blocks += len(starts)
        self._live_blocks += int(live.sum())
        self._samples += raw_uv.shape[1]
        self._unusable += unusable[:, live].sum(axis=1)
        self._ever_usable += (~unusable).sum(axis=1)
        self._missing += (~np.logical_and.reduceat(finite, starts, axis=1)).sum(axis=1)

        present_uv = np.where(finite, raw_uv, np.nan)
        steps_uv = np.nan_to_num(np.diff(present_uv, axis=1), copy=False)
        self.step_products += steps_uv @ steps_uv.T
        for side, signed in enumerate((present_uv, -present_uv)):
            highest = np.fmax(np.fmax.reduce(signed, axis=1), self._extremes[side])
            self._at_extremes[side, highest > self._extremes[side]] = 0
            self._at_extremes[side] += (signed == highest[:, None]).sum(axis=1)
            self._extremes[side] = highest

    def fault(self, channel: int) -> str | None:
        if not self._blocks:
            return None
        unusable = 1.0
        if self._ever_usable[channel]:
            unusable = self._unusable[channel] / self._live_blocks
        missing = self._missing[channel] / self._blocks
        # Each extreme is reached once, however good the channel.
        railed = (self._at_extremes[:, channel].sum() - 2) / self._samples
        if unusable > _MOST_UNUSABLE and missing > unusable / 2:
            return f"is missing (NaN) in {unusable:.0%} of its blocks"
        if railed > _MOST_RAILED and unusable < 1:
            return f"is railed in {min(railed, 1):.0%} of its samples"
        if unusable > _MOST_UNUSABLE:
            return f"is flat {unusable:.0%} of the time"
        return None
