"""bdbci doctor"""

import argparse
from itertools import groupby

from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.provision.doctor import FAILED, examine


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_argument(parser, "every attached board")


def run(args: argparse.Namespace) -> Outcome:
    checks = examine(args.port)
    width = max(len(check.name) for check in checks)
    lines = []
    for port, group in groupby(checks, lambda check: check.port):
        lines.append(port or "This computer")
        for check in group:
            lines.append(f"  {check.result:8} {check.name:{width}}  {check.detail}")
            if check.remedy:
                lines.append(f"{'':{width + 13}}{check.remedy}")
    failures = sum(check.result == FAILED for check in checks)
    lines.append(f"{failures} of {len(checks)} checks failed." if failures else "No check failed.")
    data = {"ok": not failures, "checks": [check._asdict() for check in checks]}
    return Outcome(data, "\n".join(lines), failed=bool(failures))
