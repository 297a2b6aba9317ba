"""A recording as the amplifier's signal."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings import Recording
from bdbci.recordings.recording import plain_name
from bdbci.signals.feed import Feed
from bdbci.signals.frontend import Frontend
from bdbci_core.image import AMPLIFIER_INPUTS
from bdbci_core.loadout import Loadout


class Playback:
    """A Source. Each run plays `recording_for(its number)` from the start, over and over."""

    def __init__(self, recording_for: Callable[[int], Recording]) -> None:
        self._recording_for = recording_for
        self._runs = 0
        self._blocks: Iterator[NDArray[np.int16]] = iter(())

    def begin(self, loadout: Loadout, rate_mhz: int, block_frames: int) -> bool:
        """False if the recording is too slow or too short for such blocks."""
        recording = self._recording_for(self._runs)
        self._runs += 1
        wiring = _wire(recording, loadout)
        frontend = Frontend(tuple(wiring.values()), tuple(wiring), rate_mhz / 1000, block_frames)
        try:
            feed = Feed(recording, frontend)
        except BdbciError:
            return False
        self._blocks = _repeat(feed)
        return feed.n_blocks > 0

    def __call__(self, _frames: int, _rate_hz: float) -> NDArray[np.int16]:
        return next(self._blocks)


def _wire(recording: Recording, loadout: Loadout) -> dict[int, str]:
    """Each input's channel: the model's where the recording has it, then the others in order."""
    wiring: dict[int, str] = {}
    spelling = {plain_name(name): name for name in recording.channels}
    for name, wired in _model_inputs(loadout):
        if plain_name(name) in spelling:
            wiring[wired] = spelling[plain_name(name)]
    names = [recording.channels[i] for i in recording.brain_channels]
    spare = [name for name in names if name not in wiring.values()]
    free = [wired for wired in range(AMPLIFIER_INPUTS) if wired not in wiring]
    return wiring | dict(zip(free, spare, strict=False))


def _model_inputs(loadout: Loadout) -> list[tuple[str, int]]:
    try:
        frontend = Frontend.from_image(bytes(loadout.model.data) if loadout.model else b"")
    except BdbciError:  # There is no model, or it names no channels.
        return []
    return list(zip(frontend.channels, frontend.inputs, strict=False))


def _repeat(feed: Feed) -> Iterator[NDArray[np.int16]]:
    while True:
        for blocks, flags in feed.counts():
            for block in blocks:
                frames = np.zeros((len(block), AMPLIFIER_INPUTS), np.int16)
                if not flags:  # A gap in the recording is a dead input, which decodes as IDLE.
                    frames[:, feed.frontend.inputs] = block
                yield frames
