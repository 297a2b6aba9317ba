"""A 32-input amplifier that fills blocks of frames on its own clock."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bdbci_core.image import AMPLIFIER_INPUTS

# Takes a number of frames and their rate in Hz; gives the next counts, int16 [frames, 32].
Source = Callable[[int, float], NDArray[np.int16]]

_SLOWEST_MHZ, _FASTEST_MHZ = 100_000, 2_000_000
_TYPICAL_OHM = 1200


def white_noise(seed: int = 0, sd_counts: float = 200.0) -> Source:
    random = np.random.default_rng(seed)
    return lambda frames, _: random.normal(0, sd_counts, (frames, AMPLIFIER_INPUTS)).astype("i2")


class Amplifier:
    def __init__(self, source: Source, now_us: Callable[[], int]) -> None:
        self.source = source
        self.distort: Callable[[NDArray[np.int16]], NDArray[np.int16]] = lambda counts: counts
        self._now_us = now_us
        self._started_us: int | None = None
        self._rate_mhz = self._block_frames = self._blocks_read = 0
        # Assumed values, of the size that clinical contacts have.
        spread = np.random.default_rng(0).lognormal(0, 0.25, AMPLIFIER_INPUTS)
        self.impedances_ohm = (_TYPICAL_OHM * spread).astype(int).tolist()

    def measure_ohm(self, number: int) -> int:
        assert self._started_us is None, "a test current would have spoilt the signal"
        return int(self.impedances_ohm[number])

    def start(self, rate_mhz: int, block_frames: int) -> bool:
        if not _SLOWEST_MHZ <= rate_mhz <= _FASTEST_MHZ:
            return False
        self._started_us = self._now_us()
        self._rate_mhz = rate_mhz
        self._block_frames = block_frames
        self._blocks_read = 0
        return True

    def stop(self) -> None:
        self._started_us = None

    def running_s(self) -> float:
        """The true time since its first frame."""
        return (self._now_us() - self._block_us(0)) / 1e6

    def next_block_us(self) -> int | None:
        """When the first unread block is complete; None while stopped."""
        if self._started_us is None:
            return None
        return self._block_us(self._blocks_read + 1)

    def last_block_us(self) -> int:
        """When the first frame of the block last read was sampled."""
        return self._block_us(self._blocks_read - 1)

    def read(self) -> tuple[int, bytes]:
        """The number of blocks completed since the last read, and the newest of them."""
        blocks, newest = 0, b""
        while (due_us := self.next_block_us()) is not None and due_us <= self._now_us():
            self._blocks_read += 1
            counts = self.source(self._block_frames, self._rate_mhz / 1000)
            newest = self.distort(counts).astype("<i2").tobytes()
            blocks += 1
        return blocks, newest

    def _block_us(self, block: int) -> int:
        assert self._started_us is not None, "the amplifier is stopped"
        return self._started_us + block * self._block_frames * 10**9 // self._rate_mhz
