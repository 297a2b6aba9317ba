"""bdbci flash"""

import argparse

from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.device import connect
from bdbci.models.model import load_model
from bdbci.stimulation import read_stimulation
from bdbci_core.image import Image


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", metavar="M", help="the file that train wrote")
    parser.add_argument("--stim", metavar="S.toml", help="the stimulation settings")
    parser.add_argument(
        "--rollback", action="store_true", help="return to what it held before the last change"
    )
    add_port_argument(parser)
    parser.set_defaults(wrong_usage=parser.error)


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
        had_cleaner, old = client.has_cleaner(), client.read_setup_for(image)
        new = old.updated(image, plan)
        client.store(new)
    model_id = Image(new.image).model_id if new.image else None
    lines, warnings = [], list(plan.warnings if plan else ())
    if image:
        lines.append(
            f"Model {model_id} is active: the device decoded the test vector as the host did."
        )
    if new.settings:
        kept = "stored" if plan else "kept from before"
        lines.append(f"The stimulation settings are {kept}. The device is not armed.")
    elif old.settings:
        warnings.append("the old stimulation settings do not suit this model, and were removed")
    if had_cleaner and not new.cleaner:
        warnings.append("full duplex must be calibrated again: run `bdbci calibrate duplex`")
    data = {"model_id": model_id, "stimulation": new.legs() or None}
    return Outcome(data, "\n".join(lines), warnings)


def _roll_back(port: str | None) -> Outcome:
    with connect(port) as client:
        client.roll_back()
        model_id, legs = client.status().model_id, client.read_settings().legs()
    model = f"model {model_id}" if model_id else "no model"
    settings = "the stimulation settings" if legs else "no stimulation settings"
    text = (
        f"The device is back to {model} and {settings}{' of that time' * bool(legs)}. "
        "It is not armed. Another rollback undoes this one."
    )
    return Outcome({"model_id": model_id, "stimulation": legs or None}, text)
