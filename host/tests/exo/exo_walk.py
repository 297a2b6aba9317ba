"""A `Walker` on an `ExoRig` with no decoder, for measuring the two alone."""

import random
from dataclasses import dataclass

from bdbci.bench.exoskeleton.rig import ExoRig
from bdbci_core.exo_messages import LONGEST_STEP_US
from bdbci_core.ticks import TICKS_MAX
from bdbci_device.exo import walker
from bdbci_device.exo.walker import Walker


@dataclass
class Percept:
    """A time for which the brain node took a leg to be in swing."""

    leg: int
    start_us: int
    end_us: int | None = None


class ScriptedWalk:
    def __init__(self, rig: ExoRig, seed: int = 0, poll_every_us: int = 2_000) -> None:
        self.rig = rig
        self.percepts: list[Percept] = []
        self._poll_every_us = poll_every_us
        self._rng = random.Random(f"brain {seed}")
        self.restart_brain()

    def restart_brain(self, ticks_us: int | None = None) -> None:
        """Boot the brain node's end, with its clock at `ticks_us` or else at random."""
        start_us = self._rng.randint(0, TICKS_MAX) if ticks_us is None else ticks_us
        self._clock_offset_us = start_us - self.rig.time_us
        self.walker = Walker(self.rig.brain_link, self._rng.randint(1, TICKS_MAX), start_us)
        self._end_percept()

    def start(self) -> None:
        """Stand until the node has waited out its boot, then enable."""
        self.run(LONGEST_STEP_US / 1e6 + 0.1, move=False)
        self.walker.enable()

    def run(self, duration_s: float, move: bool) -> None:
        for _ in range(round(duration_s * 1e6 / self._poll_every_us)):
            self.poll(move)

    def poll(self, move: bool) -> int:
        """Move time on by one polling period; gives the walker's events."""
        self.rig.run_until(self.rig.time_us + self._poll_every_us)
        events = self.walker.poll(self.brain_ticks_us(), move)
        if events & walker.SWING_ENDED:
            self._end_percept()
        if events & walker.SWING_BEGAN:
            self.percepts.append(Percept(self.walker.swing_leg, self.rig.time_us))
        return events

    def brain_ticks_us(self) -> int:
        return (self.rig.time_us + self._clock_offset_us) & TICKS_MAX

    def _end_percept(self) -> None:
        if self.percepts and self.percepts[-1].end_us is None:
            self.percepts[-1].end_us = self.rig.time_us
