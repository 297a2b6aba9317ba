"""The virtual bench inside the console: a paced device, and a participant who plays along."""

import time
from collections.abc import Iterable

import numpy as np

from bdbci.bench.trial import whole_bench
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.decoders.walk.subject import CHANNELS
from bdbci.device.events import Event, Train
from bdbci.protocols.operator import Prompt

_MOST_BEHIND_S = 0.1  # Time lost to a busy computer is not made up in a rush.
_MISSED_SHARE = 0.02  # of trains, which the simulated participant does not feel


class VirtualBench(VirtualDevice):
    """Simulated time keeps to the wall clock, or runs at `speed` while `hurrying`."""

    channel_names = CHANNELS

    def __init__(self, speed: float) -> None:
        super().__init__("cpython", whole_bench())
        self.name = "the virtual bench"
        self.speed, self.hurrying = speed, False
        self._due_s = time.monotonic()
        self._felt: list[str] = []
        self._lapses = np.random.default_rng()

    def read(self, timeout_s: float) -> bytes:
        before_s = self.now_s()
        data = super().read(timeout_s)
        passed_s = (self.now_s() - before_s) / (self.speed if self.hurrying else 1.0)
        self._due_s = max(self._due_s + passed_s, time.monotonic() - _MOST_BEHIND_S)
        time.sleep(max(self._due_s - time.monotonic(), 0.0))
        return data

    def feel(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Train) and event.probe:  # A new run is being armed.
                self._felt = []
            elif isinstance(event, Train):
                self._felt += [event.leg] * (self._lapses.random() > _MISSED_SHARE)

    def answer(self, prompt: Prompt) -> str:
        """From the trains that the device gave; it knows nothing of the trial."""
        felt, self._felt = self._felt, []
        if "null" in prompt.answers:
            return felt[0] if felt else "null"
        return str(len(felt))
