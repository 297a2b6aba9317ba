"""bdbci flash"""

import argparse

from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.device import connect
from bdbci.model import load_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", required=True, metavar="M", help="the file that train wrote")
    add_port_argument(parser)


def run(args: argparse.Namespace) -> Outcome:
    image = load_model(args.model).image
    with connect(args.port) as client:
        model_id = client.flash(image)
    text = f"Model {model_id} is active: the device decoded the test vector as the host did."
    return Outcome({"model_id": model_id}, text)
