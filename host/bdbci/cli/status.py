"""bdbci status"""

import argparse

from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.device import connect
from bdbci.device.overview import overview, overview_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_argument(parser)
    parser.add_argument("--clear-fault", action="store_true", help="first clear a latched fault")


def run(args: argparse.Namespace) -> Outcome:
    with connect(args.port) as client:
        if args.clear_fault:
            client.clear_fault()
        seen = overview(client)
    return Outcome(seen, overview_text(seen))
