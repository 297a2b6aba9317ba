"""bdbci export"""

import argparse

from bdbci import values
from bdbci.cli.outcome import Outcome
from bdbci.exports import FORMATS, export


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("log", metavar="RUN", help="a run's log")
    add("-o", "--output", metavar="PATH", help="a file, or a BIDS folder (default: beside the log)")
    add("--format", choices=FORMATS, help="default: by the ending of -o, else bids")
    add("--subject", metavar="LABEL", help="for BIDS: letters and digits (default: 01)")
    add("--mains", type=values.positive, metavar="HZ", help="for BIDS: the power line's frequency")


def run(args: argparse.Namespace) -> Outcome:
    done = export(args.log, args.output, args.format, args.subject, args.mains)
    files = [str(each) for each in done.files]
    text = "\n".join(f"Wrote {each}" for each in files)
    return Outcome({"format": done.file_format, "files": files}, text, done.warnings)
