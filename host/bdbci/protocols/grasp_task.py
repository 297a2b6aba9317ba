"""The calibration task of Liu et al. 2024: cued grasps, judged each second, with a verdict.

Trials have one length, so that the run is an ordinary cued one that any decoder can train on.
"""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bdbci.device.events import Decided, Event
from bdbci.device.session import Jobs
from bdbci.errors import BdbciError
from bdbci.protocols.operator import Operator, require_finished
from bdbci.runs.cues import Cues

LEVELS = {"easy": 3, "medium": 4, "hard": 5}  # judgements of five that must be right
HANDS = ("right", "left")
_JUDGEMENTS = 5
_VERDICT_S, _REST_S, _READY_S = 2.0, 5.0, 1.0
_CUES = Cues(_VERDICT_S + _REST_S + _READY_S, float(_JUDGEMENTS))
_TRIAL_S = _CUES.due_s(2)
_MOST_TRIALS = 200
_SHAM_PERCENT = 85
_OLDEST_S = 1.0  # An older decision does not count.
_LINK_S = 0.3  # for a decision to arrive


@dataclass
class GraspTask:
    """Without a `boundary`, above which a value counts as a grasp, the verdicts are sham."""

    trials: int
    level: str
    hand: str
    boundary: float | None
    results: list[dict[str, Any]] = field(default_factory=list)
    _decisions: list[Decided] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not 1 <= self.trials <= _MOST_TRIALS:
            raise BdbciError(f"got {self.trials} trials. Ask for 1 to {_MOST_TRIALS}.")

    @property
    def duration_s(self) -> float:
        return self.trials * _TRIAL_S + _VERDICT_S + _REST_S

    def run(self, operator: Operator, jobs: Jobs, path: Path) -> None:
        with operator.start(jobs, path, _CUES, self.duration_s, "grasp calibration") as run:
            while not run.ended:
                result = self.judge(operator.poll(run), run.time_s)
                if result and not run.ended:
                    run.record("grasp trial", result)
        if run.ended != "stopped":
            require_finished(run)

    def judge(self, events: Iterable[Event], now_s: float) -> dict[str, Any] | None:
        """Gives a trial's result once, when it is over."""
        self._decisions += [each for each in events if isinstance(each, Decided)]
        trial = len(self.results) + 1
        end_s = trial * _TRIAL_S
        if trial > self.trials or now_s < end_s + _LINK_S:
            return None
        if self.boundary is None:
            right, success = None, secrets.randbelow(100) < _SHAM_PERCENT
        else:
            right = sum(
                self._grasps(end_s - second, self.boundary) for second in range(_JUDGEMENTS)
            )
            success = right >= LEVELS[self.level]
        self._decisions = [each for each in self._decisions if each.time_s > end_s]
        result = {"trial": trial, "hand": self.hand, "level": self.level, "right": right}
        self.results.append(result | {"success": success, "sham": self.boundary is None})
        return self.results[-1]

    def shown(self, now_s: float) -> dict[str, Any]:
        """What the participant sees. It does not say whether a verdict is sham."""
        done, into_s = divmod(now_s, _TRIAL_S)
        phase = "rest"
        if into_s >= _CUES.idle_s:
            phase = "imagine"
        elif into_s >= _CUES.idle_s - _READY_S:
            phase = "ready"
        elif done and into_s < _VERDICT_S:
            judged = self.results[int(done) - 1 :]
            phase = ("success" if judged[0]["success"] else "failure") if judged else "ready"
        return {"phase": phase, "hand": self.hand}

    def _grasps(self, at_s: float, boundary: float) -> bool:
        recent = [each for each in self._decisions if at_s - _OLDEST_S < each.time_s <= at_s]
        if not recent:
            return False
        return recent[-1].has_signal and not recent[-1].vetoed and recent[-1].value > boundary
