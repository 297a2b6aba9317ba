"""bdbci demo"""

import argparse
import sys
from pathlib import Path

from bdbci.bench.demos.job import demo
from bdbci.bench.virtual_device import TARGETS
from bdbci.cli.outcome import Outcome
from bdbci.decoders import DECODERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--decoder", choices=DECODERS, default="walk", help="default: walk")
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
    result, text = demo(
        args.decoder, args.output, args.target, lambda step: print(step, file=sys.stderr)
    )
    return Outcome(result, text)
