"""bdbci emulate"""

import argparse
import json
import sys
from pathlib import Path

from bdbci.bench.emulator import emulate
from bdbci.bench.virtual_device import TARGETS
from bdbci.cli import values
from bdbci.cli.outcome import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--target",
        choices=list(TARGETS),
        default="cpython",
        help="run the firmware in this Python (default), or in MicroPython on a Cortex-M0",
    )
    parser.add_argument("--state", type=Path, metavar="DIR", help="keep the flash memory in DIR")
    parser.add_argument(
        "--speed",
        type=values.positive,
        default=1.0,
        metavar="X",
        help="simulated seconds to a real one, at most (default: 1)",
    )


def run(args: argparse.Namespace) -> Outcome:
    def announce(port: str) -> None:
        print(json.dumps({"port": port}) if args.json else port, flush=True)
        if sys.stderr.isatty():
            print(
                f"A virtual {args.target} device is on that port; Ctrl-C ends it.", file=sys.stderr
            )

    emulate(args.target, args.state, args.speed, announce)
    raise SystemExit(0)  # The port was the whole output.
