"""bdbci stop"""

import argparse

from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.device import connect
from bdbci.errors import BdbciError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_argument(parser)


def run(args: argparse.Namespace) -> Outcome:
    try:
        with connect(args.port) as client:
            client.stop()
            status = client.status()
    except BdbciError as error:
        raise BdbciError(
            f"{error}\nSTOP is NOT CONFIRMED. If any output may be on, use the emergency stop."
        ) from error
    text = "The device confirms that it is disarmed. A step already begun runs to its end."
    warnings = [f"the fault {status.fault} is latched; see `bdbci status`"] if status.fault else []
    return Outcome({"state": status.state, "fault": status.fault}, text, warnings)
