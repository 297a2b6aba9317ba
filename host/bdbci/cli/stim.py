"""bdbci stim check"""

import argparse
from pathlib import Path

from bdbci.cli.outcome import Outcome
from bdbci.stimulation import read_stimulation
from bdbci.stimulation.summary import summarise, summary_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=["check"], help="exit 0 if the device would accept it")
    parser.add_argument("settings", type=Path, metavar="S.toml", help="see docs/stimulation.md")


def run(args: argparse.Namespace) -> Outcome:
    plan = read_stimulation(args.settings)
    summary = summarise(plan)
    return Outcome(summary, summary_text(summary), plan.warnings)
