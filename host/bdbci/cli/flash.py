"""bdbci flash"""

import argparse

from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.device import connect
from bdbci.device.flashing import flash, roll_back
from bdbci.models.model import load_model
from bdbci.stimulation import read_stimulation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", metavar="M", help="the file that train wrote")
    parser.add_argument("--stim", metavar="S.toml", help="the stimulation settings")
    parser.add_argument(
        "--rollback", action="store_true", help="return to what it held before the last change"
    )
    add_port_argument(parser)


def run(args: argparse.Namespace) -> Outcome:
    if args.rollback:
        if args.model is not None or args.stim is not None:
            args.wrong_usage("--rollback takes neither --model nor --stim")
        return _roll_back(args.port)
    if args.model is None and args.stim is None:
        args.wrong_usage("give --model, --stim or both, or else --rollback")
    image = None if args.model is None else load_model(args.model).image
    plan = None if args.stim is None else read_stimulation(args.stim)
    with connect(args.port) as client:
        held = flash(client, image, plan)
    lines = []
    if image:
        lines.append(
            f"Model {held.model_id} is active: the device decoded the test vector as the host did."
        )
    if held.stimulation:
        kept = "stored" if plan else "kept from before"
        lines.append(f"The stimulation settings are {kept}. The device is not armed.")
    return Outcome(held._asdict(), "\n".join(lines), held.warnings)


def _roll_back(port: str | None) -> Outcome:
    with connect(port) as client:
        held = roll_back(client)
    model = f"model {held.model_id}" if held.model_id else "no model"
    settings = "no stimulation settings"
    if held.stimulation:
        settings = "the stimulation settings of that time"
    text = (
        f"The device is back to {model} and {settings}. "
        "It is not armed. Another rollback undoes this one."
    )
    return Outcome(held._asdict(), text)
