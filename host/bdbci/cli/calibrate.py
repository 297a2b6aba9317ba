"""bdbci calibrate"""

import argparse
from pathlib import Path

from bdbci.cli import procedure
from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.duplex import CALIBRATION_S
from bdbci.models.model import load_model
from bdbci.protocols import procedures
from bdbci.protocols.terminal import at_terminal
from bdbci.protocols.thresholds import calibration_text
from bdbci.runs.cues import Cues


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = procedure.add_actions(parser)
    thresholds = add("thresholds", "choose them from cued runs with outputs off", _thresholds)
    thresholds.add_argument("--model", required=True, metavar="M", help="the model to start from")
    thresholds.add_argument(
        "-o", "--output", required=True, metavar="M2", help="a new model; the logs go beside it"
    )
    thresholds.add_argument(
        "--runs",
        type=int,
        default=procedures.CALIBRATION_RUNS,
        metavar="N",
        help="default: %(default)s",
    )
    procedure.add_cue_arguments(thresholds, procedures.CALIBRATION_RUN_S)
    add_port_argument(thresholds)
    duplex = add("duplex", "fit the cleaner that lets a device decode while it stimulates", _duplex)
    procedure.add_log_argument(duplex)
    procedure.add_arm_argument(duplex)
    add_port_argument(duplex)


def run(args: argparse.Namespace) -> Outcome:
    outcome: Outcome = args.action(args)
    return outcome


def _thresholds(args: argparse.Namespace) -> Outcome:
    model, cues = load_model(args.model), Cues(args.idle_cue, args.move_cue)
    with at_terminal(args.port) as operator:
        rounds, model = procedures.calibrate_into(
            operator, model, Path(args.output), cues, args.runs, args.duration
        )
    data = {"model": args.output, "model_id": model.model_id, "simulated": operator.simulated}
    shown = ("before", "before_rho", "proposed", "proposed_rho", "chosen")
    data |= rounds[-1].chosen._asdict()
    data["rounds"] = [{key: getattr(each, key) for key in shown} for each in rounds]
    text = (
        f"{calibration_text(rounds)}\nWrote {args.output}, model {model.model_id}, which the "
        f"{'simulated ' * operator.simulated}device now holds."
    )
    return Outcome(data, text, rounds[-1].warnings)


def _duplex(args: argparse.Namespace) -> Outcome:
    procedure.require_arm(args, f"calibrating stimulates for about {CALIBRATION_S:.0f} s")
    with at_terminal(args.port) as operator:
        cleaner = procedures.calibrate_duplex(operator, Path(args.output))
    data = {"log": args.output, "simulated": operator.simulated}
    data |= {"method": cleaner.method, "suppression_db": cleaner.suppression_db}
    text = (
        f"Full duplex is calibrated: {cleaner.method} takes {cleaner.suppression_db:.0f} dB off "
        "the artifact. The device is disarmed."
    )
    return Outcome(data, text)
