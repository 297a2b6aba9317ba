"""bdbci status"""

import argparse

from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.device import connect
from bdbci.device.advice import CLEAR_FAULT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_argument(parser)
    parser.add_argument("--stop", action="store_true", help="first end live decoding")
    parser.add_argument("--clear-fault", action="store_true", help="first clear a latched fault")


def run(args: argparse.Namespace) -> Outcome:
    with connect(args.port) as client:
        if args.stop:
            client.stop()
        if args.clear_fault:
            client.clear_fault()
        status = client.status()
    fault = f"{status.fault}: {status.fault_detail}. {CLEAR_FAULT}" if status.fault else "none"
    lines = (
        f"board  {status.board}",
        f"state  {status.state}",
        f"model  {status.model_id or 'none'}",
        f"fault  {fault}",
    )
    return Outcome(status._asdict(), "\n".join(lines))
