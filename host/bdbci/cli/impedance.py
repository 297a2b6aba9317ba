"""bdbci impedance"""

import argparse

from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.device import connect, impedance
from bdbci.device.session import Jobs, Session


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--measure", action="store_true", help="first measure both pairs, with a few pulses each"
    )
    add_port_argument(parser)


def run(args: argparse.Namespace) -> Outcome:
    log = impedance.default_log()
    if args.measure:
        with connect(args.port) as client:
            session = Session(client, impedance_log=log)
            session.start(Jobs(decode=False, stimulate=True))
            session.stop()
    readings, warnings = impedance.read_history(log)
    pairs = impedance.trends(readings)
    warnings += impedance.trend_warnings(pairs)
    return Outcome({"history": str(log), "pairs": pairs}, impedance.trend_text(pairs), warnings)
