"""bdbci calibrate"""

import argparse

from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.device import connect
from bdbci.device.calibration import calibrate_duplex
from bdbci.device.impedance import default_log
from bdbci.device.session import Session
from bdbci.duplex import CALIBRATION_S
from bdbci.errors import BdbciError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("what", choices=["duplex"])
    parser.add_argument("--arm", action="store_true", help="confirm that it may stimulate")
    add_port_argument(parser)


def run(args: argparse.Namespace) -> Outcome:
    if not args.arm:
        raise BdbciError(
            f"calibrating stimulates for about {CALIBRATION_S:.0f} s, with the settings that "
            "`bdbci status` shows. When the subject is at rest, run it again with --arm."
        )
    with connect(args.port) as client:
        cleaner = calibrate_duplex(Session(client, impedance_log=default_log()))
    data = {"method": cleaner.method, "suppression_db": cleaner.suppression_db}
    text = (
        f"Full duplex is calibrated: {cleaner.method} takes {cleaner.suppression_db:.0f} dB off "
        "the artifact. The device is disarmed."
    )
    return Outcome(data, text)
