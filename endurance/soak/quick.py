"""Cheaper parts for the bench, so that a day can be simulated in minutes."""

import math
import random
from array import array
from collections.abc import Callable, Sequence
from functools import cache
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from bdbci.bench.exoskeleton.machine import TONE_HZ
from bdbci.bench.exoskeleton.rig import ExoRig
from bdbci.models.training import train
from bdbci.recordings import Label, Recording
from bdbci.signals.frontend import AMPLIFIER_NV_PER_COUNT, DEVICE_RATE_HZ
from bdbci_core.image import AMPLIFIER_INPUTS

QUICK_POLL_US = 19_200  # an eighth of the exoskeleton node's usual rate

_CHANNELS = 4
_REST_COUNTS, _MOVE_COUNTS = 100.0, 400.0
_CUE_S, _CUES = 10, 8
_BLOCK_FRAMES, _BLOCKS = 50, 211
_BURSTS = 23


class PlainSubject:
    """A Source whose wish cannot be misread: it is white noise, four times as large for MOVE."""

    def __init__(self, now_us: Callable[[], int], seed: int) -> None:
        self.resting_since_us: int | None = now_us()
        self._now_us = now_us
        self._random = random.Random(seed)
        self._changes_us = 0
        shape = (_BLOCKS, _BLOCK_FRAMES, AMPLIFIER_INPUTS)
        noise = np.random.default_rng(seed).standard_normal(shape)
        self._rest = cycle((_REST_COUNTS * noise).astype(np.int16))
        self._move = cycle((_MOVE_COUNTS * noise).astype(np.int16))

    def __call__(self, frames: int, _rate_hz: float) -> NDArray[np.int16]:
        assert frames == _BLOCK_FRAMES
        now_us = self._now_us()
        if now_us >= self._changes_us:
            rests = self.resting_since_us is None
            self.resting_since_us = now_us if rests else None
            self._changes_us = now_us + self._random.randint(500_000, 10**7 * (1 if rests else 4))
        block: NDArray[np.int16] = next(self._move if self.resting_since_us is None else self._rest)
        return block


@cache
def plain_model() -> bytes:
    """The walking decoder, trained on four channels of the plain subject."""
    counts = np.repeat([_REST_COUNTS, _MOVE_COUNTS] * (_CUES // 2), round(_CUE_S * DEVICE_RATE_HZ))
    noise = np.random.default_rng(0).standard_normal((_CHANNELS, len(counts)))
    signal_uv = noise * counts * AMPLIFIER_NV_PER_COUNT / 1000

    def read(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        return np.asarray(signal_uv[list(picks), first:end])

    recording = Recording(
        name="plain subject",
        rate_hz=DEVICE_RATE_HZ,
        n_samples=len(counts),
        channels=tuple(f"L{number + 1}" for number in range(_CHANNELS)),
        read=read,
        brain_channels=tuple(range(_CHANNELS)),
        labels=tuple(
            Label("move" if i % 2 else "idle", i * _CUE_S, (i + 1) * _CUE_S) for i in range(_CUES)
        ),
    )
    return train(recording, bands_hz=[(80, 160)]).image


class PacedRig(ExoRig):
    """It begins at `start_us`, polls the node every `poll_us`, and plays recorded bursts."""

    def __init__(self, seed: int, start_us: int, poll_us: int) -> None:
        super().__init__(seed)
        self.time_us = self._machine_due_us = start_us
        self._poll_us = poll_us
        self._sounds: dict[bool, Callable[[], array[int]]] = {}
        self.microphone.record = self._record  # type: ignore[method-assign]
        self.restart_node()

    def run_until(self, time_us: int) -> None:
        while self._machine_due_us <= time_us:
            self.time_us = now_us = self._machine_due_us
            self._machine_due_us += self._poll_us
            self.machine.advance(now_us)
            if now_us >= self._node_due_us and now_us >= self.microphone.busy_until_us:
                self.node.poll(self.node_ticks_us())
        if time_us > self.time_us:
            self.time_us = time_us

    def _record(self, destination: "array[int]", destination_length: int) -> int:
        rate_hz = self.microphone.sample_rate
        if not self._sounds:
            noise = np.random.default_rng(0).normal(32768, 300, (_BURSTS, destination_length))
            tone = 3000 * np.sin(math.tau * TONE_HZ / rate_hz * np.arange(destination_length))
            for sounding in (False, True):
                bursts = (noise + sounding * tone).astype(np.uint16)
                self._sounds[sounding] = cycle([array("H", row) for row in bursts]).__next__
        self.microphone.busy_until_us = self.time_us + destination_length * 10**6 // rate_hz
        destination[:] = self._sounds[self.machine.tone_sounds(self.time_us)]()
        return destination_length
