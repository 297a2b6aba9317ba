"""The cleaning kernel over a whole recording, given what the firmware would give it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bdbci.duplex.trains import Train
from bdbci.errors import BdbciError
from bdbci.kernel import Kernel
from bdbci_core.kernel_ids import CLEAN, CLEAN_TRAINS
from bdbci_core.twins.clean import LEAD_US


def kernel_input(
    params: bytes, blocks: NDArray[np.int16], trains: Sequence[Train]
) -> NDArray[np.int16]:
    """[block, value]: each block's samples, followed by the trains that reach it."""
    channels, frames, frame_us_q8, span_us = np.frombuffer(params, "<i4", 4).tolist()
    if blocks.shape[1:] != (frames, channels):
        raise BdbciError(
            f"got blocks of the shape {blocks.shape}, but the cleaner was fitted to {frames} "
            f"frames of {channels} channels. Calibrate again with this model."
        )
    block_us = frames * frame_us_q8 / 256
    starts_us = np.rint(np.arange(len(blocks)) * block_us).astype(np.int64)
    rows = np.zeros((len(blocks), CLEAN_TRAINS, len(Train._fields)), "<i4")
    listed = np.zeros(len(blocks), int)
    for train in trains:
        begun = starts_us + block_us > train.first_us - LEAD_US
        reached = np.flatnonzero(begun & (starts_us < train.last_us + span_us))
        if (listed[reached] == CLEAN_TRAINS).any():
            raise BdbciError(
                f"more than {CLEAN_TRAINS} trains reach the block at {train.first_us / 1e6:.3f} s. "
                "List each train once, and not pulse by pulse."
            )
        rows[reached, listed[reached]] = train._replace(first_us=0)
        rows[reached, listed[reached], 1] = train.first_us - starts_us[reached]
        listed[reached] += 1
    halves = rows.view("<i2").reshape(len(blocks), -1)
    return np.hstack([blocks.reshape(len(blocks), -1), halves], dtype=np.int16)


def clean(
    params: bytes, blocks: NDArray[np.int16], trains: Sequence[Train]
) -> tuple[NDArray[np.int16], NDArray[np.int32]]:
    """Clean [block, frame, channel] from rest. Gives the cleaned blocks and each one's status."""
    words = Kernel(CLEAN, params).run(kernel_input(params, blocks, trains))
    return words.view(np.int16)[:, : blocks[0].size].reshape(blocks.shape), words[:, -1]
