"""bdbci gait"""

import argparse

from bdbci import values
from bdbci.cli.outcome import Outcome
from bdbci.gait import DPS_PER_UNIT, find_swings, read_gyro

_SIGNS = {"auto": 0, "positive": 1, "negative": -1}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", metavar="REC", help="a CSV or other text table")
    parser.add_argument(
        "--channel", required=True, metavar="NAME", help="the gyro's side-to-side axis"
    )
    parser.add_argument("--units", choices=DPS_PER_UNIT, help="if the column's name has none")
    parser.add_argument(
        "--rate", type=values.positive, metavar="HZ", help="if the file has no times or rate"
    )
    parser.add_argument(
        "--forward",
        choices=_SIGNS,
        default="auto",
        help="the sign of the channel in swing (default: auto)",
    )
    parser.add_argument(
        "--encoding", metavar="NAME", help="the file's code page, if it is not Unicode"
    )


def run(args: argparse.Namespace) -> Outcome:
    gyro = read_gyro(
        args.recording, args.channel, units=args.units, rate_hz=args.rate, encoding=args.encoding
    )
    swings = find_swings(gyro.time_s, gyro.rate_dps, _SIGNS[args.forward])
    forward = "positive" if swings.sign > 0 else "negative"
    data = {
        "swings": [[round(start_s, 6), round(end_s, 6)] for start_s, end_s in swings.spans_s],
        "forward": forward,
        "units": gyro.units,
        "clock": gyro.clock,
    }
    lines = [
        f"Swings in {gyro.channel} ({gyro.units}, forward {forward}): {len(swings.spans_s)}",
        f"Times are from {gyro.clock}.",
        f"{'start_s':>10}{'end_s':>10}",
        *(f"{start_s:10.3f} {end_s:9.3f}" for start_s, end_s in swings.spans_s),
    ]
    return Outcome(data, "\n".join(lines), gyro.warnings + swings.warnings)
