"""Giving a blind task on a device. Nothing of a trial's truth is shown until the task is over."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bdbci.device.session import Jobs
from bdbci.errors import BdbciError
from bdbci.files import replacing
from bdbci.protocols.blind_trials import (
    MONTE_CARLO_DRAWS,
    Task,
    TaskScore,
    Trial,
    draw_trials,
    score,
)
from bdbci.protocols.operator import Operator, Prompt
from bdbci.protocols.procedures import deliver_train
from bdbci.runs.controller import Run
from bdbci.text.writing import write_table

BLIND = "blind"  # how a task's condition begins
FORMAT_VERSION = 1
_COLUMNS = ("version", "simulated", "task", "trial", "leg", "truth", "answer", "delivered")


@dataclass(frozen=True)
class TaskResult:
    task: str
    table: str  # the CSV file of its trials, beside the log
    simulated: bool
    complete: bool
    planned: int
    scored: int
    draws: int
    scores: list[TaskScore]
    warnings: list[str]

    def text(self) -> str:
        lines = [f"{self.task}{' (simulated)' * self.simulated}"]
        for each in self.scores:
            p = f", p = {each.p:.2g}" if each.p else ""
            lines.append(f"  {each.group:6}{each.correct:3} of {each.trials} correct{p}")
        return "\n".join(lines)


def run_task(
    operator: Operator,
    task: Task,
    log: Path,
    trials_each: int | None = None,
    rng: np.random.Generator | None = None,
) -> TaskResult:
    """Arms, and writes the trials and the scores beside the log.

    A task that ends early is scored as far as it went, and marked incomplete.
    """
    rng = rng or np.random.default_rng()
    each = task.trials_each if trials_each is None else trials_each
    trials = draw_trials(task, list(operator.session.setup.legs()), each, rng)
    table, scores = log.with_suffix(".csv"), log.with_suffix(".json")
    if taken := [path for path in (table, scores) if path.exists() or path == log]:
        raise BdbciError(f"will not overwrite {taken[0]}. Choose a new name that ends in .bdlog.")
    rows: list[dict[str, Any]] = []
    warnings: list[str] = []
    jobs = Jobs(decode=False, stimulate=True)
    with operator.start(jobs, log, None, condition=f"{BLIND} {task.name}") as run:
        with _warning_instead(warnings):
            _give_trials(operator, run, task, trials, rows.append)
        run.stop("finished" if len(rows) == len(trials) else "stopped")
    answered = [
        (t, row["answer"]) for t, row in zip(trials, rows, strict=False) if row["delivered"]
    ]
    if len(rows) < len(trials):
        warnings.append(f"only {len(rows)} of {len(trials)} trials were answered: {run.ended}")
    if spoilt := len(rows) - len(answered):
        warnings.append(f"{spoilt} trials are not scored: a train was cut short or not reported")
    with _warning_instead(warnings):
        write_table(table, _COLUMNS, ([row[column] for column in _COLUMNS] for row in rows))
    result = TaskResult(
        task=task.name,
        table=table.name,
        simulated=run.header.simulated,
        complete=len(rows) == len(trials),
        planned=len(trials),
        scored=len(answered),
        draws=MONTE_CARLO_DRAWS,
        scores=operator.compute(lambda: score(task, answered, rng)),
        warnings=warnings + ([run.alarm] if run.alarm else []),
    )
    with _warning_instead(result.warnings), replacing(scores) as scratch:
        scratch.write_text(json.dumps({"version": FORMAT_VERSION, **asdict(result)}, indent=2))
    return result


@contextmanager
def _warning_instead(warnings: list[str]) -> Iterator[None]:
    """What was answered is still scored and shown."""
    try:
        yield
    except (BdbciError, KeyboardInterrupt) as error:
        warnings.append(str(error) or "interrupted")


def _give_trials(
    operator: Operator,
    run: Run,
    task: Task,
    trials: list[Trial],
    keep: Callable[[dict[str, Any]], None],
) -> None:
    for number, trial in enumerate(trials, 1):
        operator.prompt(Prompt(number, len(trials)))
        delivered = _present(operator, run, task, trial)
        if run.ended:
            return
        operator.prompt(Prompt(number, len(trials), task.question, task.answers))
        while (answer := operator.answer()) is None:
            operator.poll(run)
            if run.ended:
                return
        row = {"task": task.name, "trial": number, **asdict(trial), "answer": answer}
        row |= {
            "version": FORMAT_VERSION,
            "simulated": run.header.simulated,
            "delivered": delivered,
        }
        keep(row)
        run.record("trial", row)


def _present(operator: Operator, run: Run, task: Task, trial: Trial) -> bool:
    """Gives whether the device reported every train whole."""
    start_s, delivered = run.time_s, True
    train_s = min(task.train_s, operator.session.setup.longest_train_s())

    def wait_until(time_s: float) -> None:
        while not run.ended and run.time_s < start_s + time_s:
            operator.poll(run)

    for onset_s in trial.onsets_s:
        wait_until(onset_s)
        if run.ended:
            return False
        train = deliver_train(operator, run, trial.leg, train_s)
        delivered &= train is not None and not train.cut_by
    wait_until(task.trial_s)
    return delivered
