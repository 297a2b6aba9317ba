"""The two blind tasks of Lim et al. (2026, section 2.8): drawing their trials, and scoring them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError

MONTE_CARLO_DRAWS = 1_000_000
STEP_COUNTS = range(2, 9)
PERCEPTS = ("left", "right", "null")

_BATCH_DRAWS = 20_000
_MOST_TRIALS = 100
_LEAD_IN_S = 1.0
_COUNTING_TRIAL_S, _CLOSEST_STEPS_S = 10.0, 1.0


@dataclass(frozen=True)
class Task:
    name: str
    trials_each: int  # for each leg, or for each percept
    trial_s: float  # the same for every trial, so that its length tells nothing
    train_s: float
    question: str
    answers: tuple[str, ...]


# A trial lasts over twice as long as its trains, so that no order can meet the duty limit.
TASKS = {
    "counting": Task(
        name="counting",
        trials_each=14,
        trial_s=_COUNTING_TRIAL_S,
        train_s=0.5,
        question="How many steps did you feel?",
        answers=tuple(map(str, range(13))),
    ),
    "discrimination": Task(
        name="discrimination",
        trials_each=25,
        trial_s=4.5,
        train_s=2.0,
        question="Left leg, right leg, or nothing?",
        answers=PERCEPTS,
    ),
}


@dataclass(frozen=True)
class Trial:
    leg: str  # or "null", which passes no current
    onsets_s: tuple[float, ...]  # of its trains
    truth: str  # the right answer


@dataclass(frozen=True)
class TaskScore:
    group: str  # a leg, a percept or "all"
    trials: int
    correct: int
    p: float | None  # None for a part of a task that is tested only as a whole
    draws_as_good: int | None


def check_task(task: Task, legs: Sequence[str], trials_each: int) -> None:
    if not 1 <= trials_each <= _MOST_TRIALS:
        raise BdbciError(f"got {trials_each} trials. Ask for 1 to {_MOST_TRIALS} of each kind.")
    if len(legs) < (1 if task.name == "counting" else 2):
        raise BdbciError(
            f"the device has settings for {' and '.join(legs) or 'no'} leg, and the {task.name} "
            "task needs more. Set and flash the stimulation first."
        )


def draw_trials(
    task: Task, legs: Sequence[str], trials_each: int, rng: np.random.Generator
) -> list[Trial]:
    check_task(task, legs, trials_each)
    if task.name == "counting":
        trials = [_counting_trial(leg, rng) for leg in legs for _ in range(trials_each)]
    else:
        trials = [Trial(each, (_LEAD_IN_S,) * (each != "null"), each) for each in PERCEPTS]
        trials *= trials_each
    return [trials[i] for i in rng.permutation(len(trials))]


def score(
    task: Task, answered: Sequence[tuple[Trial, str]], rng: np.random.Generator
) -> list[TaskScore]:
    """p is how often the same answers do as well against trials that are drawn afresh."""
    groups = {leg: [each for each in answered if each[0].leg == leg] for leg in PERCEPTS}
    scores = []
    for group, members in {**groups, "all": list(answered)}.items():
        if not members:
            continue
        truth = np.array([task.answers.index(trial.truth) for trial, _ in members], np.int8)
        given = np.array([task.answers.index(answer) for _, answer in members], np.int8)
        correct, p, as_good = int((truth == given).sum()), None, None
        if task.name == "counting" or group == "all":
            redraw = _redraw_counts if task.name == "counting" else _permute
            as_good = _draws_as_good(truth, given, redraw, rng)
            p = (as_good + 1) / (MONTE_CARLO_DRAWS + 1)  # so never 0 (Phipson and Smyth 2010)
        scores.append(TaskScore(group, len(members), correct, p, as_good))
    return scores


def _counting_trial(leg: str, rng: np.random.Generator) -> Trial:
    """The count is drawn afresh each time, so that earlier trials tell nothing of it."""
    steps = int(rng.choice(STEP_COUNTS))
    slack_s = _COUNTING_TRIAL_S - _LEAD_IN_S - steps * _CLOSEST_STEPS_S
    delays_s = np.sort(rng.uniform(0, slack_s, steps))
    onsets_s = _LEAD_IN_S + delays_s + _CLOSEST_STEPS_S * np.arange(steps)
    return Trial(leg, tuple(onsets_s.round(3).tolist()), str(steps))


Codes = NDArray[np.int8]  # indices into a task's answers


def _redraw_counts(truth: Codes, rng: np.random.Generator) -> Codes:
    return rng.integers(STEP_COUNTS.start, STEP_COUNTS.stop, (_BATCH_DRAWS, len(truth)), np.int8)


def _permute(truth: Codes, rng: np.random.Generator) -> Codes:
    return rng.permuted(np.tile(truth, (_BATCH_DRAWS, 1)), axis=1)


def _draws_as_good(
    truth: Codes,
    given: Codes,
    redraw: Callable[[Codes, np.random.Generator], Codes],
    rng: np.random.Generator,
) -> int:
    correct = (truth == given).sum()
    return sum(
        int(((redraw(truth, rng) == given).sum(axis=1) >= correct).sum())
        for _ in range(MONTE_CARLO_DRAWS // _BATCH_DRAWS)
    )
