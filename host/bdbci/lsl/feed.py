"""A live stream as the amplifier would deliver it."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bdbci.feed import Feed, _HighPass, _Resampler, unusable_blocks
from bdbci_core.kernel_ids import SPOILT


class LiveFeed(Feed):
    """Reads a block at a time, where a Feed would wait for a minute of signal."""

    def microvolts(self) -> Iterator[tuple[NDArray[np.float64], int]]:
        count, first = len(self._picks), 0
        high_pass = _HighPass(self.recording.rate_hz, count)
        resampler = _Resampler(self._ratio, count)
        for block in range(1, self.n_blocks + 1):
            end = -(-block * self._samples_a_block // 1)
            raw_uv, first = self.recording.read(self._picks, first, end), end
            faulty = unusable_blocks(raw_uv, np.zeros(1, int))[:, 0]
            self.spoilt_by_channel += faulty
            signal_uv = resampler.take(high_pass.filter(raw_uv), self.frontend.block_frames)
            yield signal_uv.T[None], SPOILT if faulty.any() else 0
