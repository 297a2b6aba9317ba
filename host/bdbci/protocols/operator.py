"""Whoever attends a procedure: a terminal, or the console."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from bdbci.device.events import Event, Signal
from bdbci.device.impedance import SIMULATED_BOARDS
from bdbci.device.session import Jobs, Session
from bdbci.errors import BdbciError
from bdbci.runs.controller import Run
from bdbci.runs.cues import Cues

Result = TypeVar("Result")

POLL_S = 0.04


class Prompt(NamedTuple):
    """All that may be shown of a blind trial."""

    trial: int  # from 1
    trials: int
    question: str | None = None  # None while the trial is being given
    answers: tuple[str, ...] = ()


class Operator:
    """Attends in silence. A subclass shows what happens, and may stop the run in `poll`."""

    def __init__(self, session: Session, channel_names: Sequence[str] | None = None) -> None:
        self.session, self.channel_names = session, channel_names
        self.simulated = session.client.link.board in SIMULATED_BOARDS

    def rest_simulated_subject(self) -> None:
        """For an acquisition that is not a run, and so has no cues."""
        if self.simulated:
            self.session.client.cue_simulated_subject(Cues.idle_s, 0.0)

    def start(
        self,
        jobs: Jobs,
        path: Path,
        cues: Cues | None,
        duration_s: float | None = None,
        condition: str = "",
    ) -> Run:
        named = partial(Run, condition=condition, channel_names=self.channel_names)
        make = partial(named, self.session, jobs, path, cues, duration_s=duration_s)
        return self.attend_start(make, timed=duration_s is not None)

    def attend_start(self, make: Callable[[], Run], timed: bool) -> Run:
        """`make` waits for as long as arming takes."""
        return make()

    def poll(self, run: Run, wait_s: float = POLL_S) -> list[Event]:
        return run.poll(wait_s)

    def prompt(self, prompt: Prompt) -> None:
        """Show it to the participant."""

    def answer(self) -> str | None:
        """To the latest prompt's question, once there is one. It must not wait."""
        return None

    def compute(self, work: Callable[[], Result]) -> Result:
        """Do long work that does not touch the device."""
        return work()

    def follow(self, run: Run, keep: bool = False) -> list[Event]:
        """Until the run ends. With `keep`, gives its events, less the raw signal."""
        kept: list[Event] = []
        over = False
        while not over:
            over = bool(run.ended)  # One more poll gives the last events.
            kept += [each for each in self.poll(run) if keep and not isinstance(each, Signal)]
        return kept


def require_finished(run: Run) -> None:
    if run.ended != "finished":
        raise BdbciError(
            f"the run ended early, at {run.time_s:.0f} s: {run.ended}. "
            f"{run.alarm or 'Start it again when ready.'} What there was is in {run.path.name}."
        )
