"""bdbci report"""

import argparse

from bdbci.cli.outcome import Outcome
from bdbci.reports.runs import report, report_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("runs", nargs="+", metavar="RUN", help="logs; several are compared")
    parser.add_argument("-o", "--output", metavar="R.html", help="default: beside the first log")


def run(args: argparse.Namespace) -> Outcome:
    result = report(args.runs, args.output)
    return Outcome(result, report_text(result), result["warnings"])
