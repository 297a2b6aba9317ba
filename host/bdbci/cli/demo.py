"""bdbci demo"""

import argparse
import sys
from pathlib import Path

from bdbci.bench.demo import demo, demo_text
from bdbci.bench.virtual_device import TARGETS
from bdbci.cli.outcome import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("bdbci-demo"),
        metavar="PATH",
        help="a folder, or a report's name that ends in .html (default: bdbci-demo)",
    )
    parser.add_argument(
        "--target",
        choices=list(TARGETS),
        default="cpython",
        help="run the firmware in this Python (default), or in MicroPython on a Cortex-M0",
    )


def run(args: argparse.Namespace) -> Outcome:
    result = demo(args.output, args.target, lambda text: print(text, file=sys.stderr))
    return Outcome(result, demo_text(result))
