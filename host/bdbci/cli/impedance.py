"""bdbci impedance"""

import argparse

from bdbci.cli import procedure
from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.device import connect, impedance
from bdbci.device.session import Jobs, Session


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--measure", action="store_true", help="first measure both pairs, with a few pulses each"
    )
    procedure.add_arm_argument(parser)
    add_port_argument(parser)


def run(args: argparse.Namespace) -> Outcome:
    log = impedance.default_log()
    if args.measure:
        procedure.require_arm(args, "measuring passes a few pulses through each pair")
        with connect(args.port) as client:
            session = Session(client, impedance_log=log)
            session.start(Jobs(decode=False, stimulate=True))
            session.stop()
    readings, warnings = impedance.read_history(log)
    pairs = impedance.trends(readings)
    warnings += impedance.trend_warnings(pairs)
    return Outcome({"history": str(log), "pairs": pairs}, impedance.trend_text(pairs), warnings)
