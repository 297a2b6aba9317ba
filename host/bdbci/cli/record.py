"""bdbci record"""

import argparse
from pathlib import Path

from bdbci.cli import procedure
from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.protocols.procedures import RECORDING_S, record_training
from bdbci.protocols.terminal import at_terminal
from bdbci.runs.cues import Cues


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_argument(parser)
    procedure.add_log_argument(parser)
    procedure.add_cue_arguments(parser, RECORDING_S)
    procedure.add_names_argument(parser)


def run(args: argparse.Namespace) -> Outcome:
    cues = Cues(args.idle_cue, args.move_cue)
    with at_terminal(args.port, args.channel_names) as operator:
        done = record_training(operator, Path(args.output), cues, args.duration)
    lost = done.lost["blocks"]
    data = {"log": args.output, "simulated": operator.simulated, "duration_s": done.time_s}
    text = (
        f"Recorded {done.time_s:.0f} s{' (simulated)' * operator.simulated}. "
        f"Next: bdbci train {args.output} -o trained.npz"
    )
    warnings = [f"{lost} blocks of signal were lost; training leaves them out"] if lost else []
    return Outcome(data | {"lost_blocks": lost}, text, warnings)
