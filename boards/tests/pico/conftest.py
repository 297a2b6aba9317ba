"""A modelled Pico whose clock wraps soon after it boots."""

import pytest

from bdbci.bench.stimulator.waveform import Phase, Short
from testkit.chips.pico import ModelledPico


class Probed(ModelledPico):
    """Keeps the stimulator's waveform."""

    def __init__(self, wraps_in_us=30_000, without=()):
        super().__init__(2**32 - wraps_in_us, without)
        self.waveform = []
        if "stimulator" not in without:
            self.stage.listeners.append(self.waveform.append)

    def phases(self):
        return [piece for piece in self.waveform if isinstance(piece, Phase)]

    def shorts(self):
        return [piece for piece in self.waveform if isinstance(piece, Short)]

    def since_us(self, ticks_us, true_us):
        """How much later a true instant is than a reading of the board's clock."""
        return (true_us - ticks_us + 2**29) % 2**30 - 2**29


@pytest.fixture
def new_pico():
    return Probed


@pytest.fixture
def pico():
    return Probed()
