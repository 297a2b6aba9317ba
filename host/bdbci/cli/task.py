"""bdbci task"""

import argparse
from dataclasses import asdict
from pathlib import Path

from bdbci.cli import procedure
from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.errors import BdbciError
from bdbci.protocols.blind_run import run_task
from bdbci.protocols.blind_trials import TASKS
from bdbci.protocols.terminal import at_terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("task", choices=TASKS, help="answers are read from standard input")
    parser.add_argument(
        "--trials", type=int, metavar="N", help="a leg (default: 14), or of each percept (25)"
    )
    add_port_argument(parser)
    procedure.add_log_argument(parser)
    procedure.add_arm_argument(parser)


def run(args: argparse.Namespace) -> Outcome:
    procedure.require_arm(args, "the task stimulates")
    with at_terminal(args.port) as operator:
        result = run_task(operator, TASKS[args.task], Path(args.output), args.trials)
    if not result.complete:
        raise BdbciError(f"{'; '.join(result.warnings)}. So far: {result.text()}")
    return Outcome(asdict(result), result.text(), result.warnings)
