"""bdbci analyse KIND: one subcommand for each row of the table of kinds."""

import argparse
import math
from functools import partial
from typing import Any

from bdbci import values
from bdbci.analyses import analyse
from bdbci.analyses.kinds import KINDS
from bdbci.analyses.signals import REFERENCES
from bdbci.analyses.sources import open_source
from bdbci.cli import reading
from bdbci.cli.outcome import Outcome
from bdbci.files import check_writable


def _pair(text: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        first = second = math.nan
    if not math.isfinite(first + second):
        raise argparse.ArgumentTypeError(f"expected two numbers such as 1,40, got {text!r}")
    return first, second


def _whole(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number of 0 or more, got {text!r}")
    return int(text)


def _count(text: str) -> int:
    if not 1 <= _whole(text) <= 100_000:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 to 100000, got {text!r}")
    return int(text)


# keyword: (type, metavar, help). The defaults are those of the run's own signature.
_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "reference": (str, "|".join(REFERENCES), "as recorded (default), or the channels' average"),
    "count": (_count, "N", "select at most N channels (default 32)"),
    "columns": (_count, "N", "the channels form a grid with N in a row"),
    "pitch_mm": (values.positive, "MM", "the distance between neighbours in that grid"),
    "at": (values.names, "A,B", "the labels that mark the events"),
    "blank_ms": (values.non_negative, "MS", "bridge the stimulus artifact up to here (default 5)"),
    "model": (str, "M", "score this model on each recording"),
    "min_rho": (values.positive, "RHO", "retrain below this score (default: by its first scores)"),
    "impedances": (str, "TABLE", "columns recording, channel and impedance_kohm"),
    "band_hz": (_pair, "LOW,HIGH", "the band in Hz (default: irasa 0.5,30; spikes 250,5000)"),
    "phase_hz": (_pair, "LOW,HIGH", "the slow band in Hz (default 1,4)"),
    "amplitude_hz": (_pair, "LOW,HIGH", "the fast band in Hz (default 70,450)"),
    "threshold_rms": (values.positive, "K", "a spike falls below -K x RMS (default 4.5)"),
    "aperture": (str, "CHANNEL", "compare the closings and openings in this channel"),
    "closed_open": (_pair, "C,O", "the aperture channel's values when fully closed and open"),
    "window_s": (_pair, "FROM,TO", "seconds about each event (default: --window=-0.5,1)"),
    "shuffles": (_count, "N", "how often to shuffle the labels (default 200)"),
    "compare": (values.names, "A,B", "the earlier and the later condition"),
    "raters": (values.names, "A,B", "the raters, or their columns"),
    "measure": (str, "NAME", "the clinical scale, if the table holds several"),
    "seed": (_whole, "N", "of the random numbers (default 0)"),
}
# Seconds and hertz go without saying in a flag.
_FLAGS = {
    "band_hz": "--band",
    "phase_hz": "--phase-band",
    "amplitude_hz": "--amplitude-band",
    "window_s": "--window",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(dest="kind", required=True, metavar="KIND")
    for name, kind in KINDS.items():
        if name != "map":  # which is a command of its own
            command = kinds.add_parser(
                name, help=kind.title, description=kind.title, allow_abbrev=False
            )
            add_kind_arguments(command, name)
            command.add_argument(
                "--json",
                action="store_true",
                default=argparse.SUPPRESS,
                help="print one JSON object",
            )


def add_kind_arguments(parser: argparse.ArgumentParser, name: str) -> None:
    kind = KINDS[name]
    parser.set_defaults(kind=name)
    parser.add_argument(
        "inputs",
        nargs="+" if kind.takes == "recordings" else 1,
        metavar="TABLE" if kind.takes == "table" else "REC",
        help="the earliest first" if kind.takes == "recordings" else f"one {kind.takes}",
    )
    parser.add_argument("-o", "--output", metavar="R.html", help="write the report here")
    if "move" in kind.options:
        reading.add_class_arguments(parser)
    for option in kind.options:
        if option not in ("move", "idle"):
            parse, metavar, text = _OPTIONS[option]
            choices = REFERENCES if option == "reference" else None
            flag = _FLAGS.get(option, "--" + option.replace("_", "-"))
            parser.add_argument(
                flag, dest=option, type=parse, choices=choices, metavar=metavar, help=text
            )
    if kind.takes != "table":
        parser.add_argument(
            "--channels", type=values.names, metavar="A,B", help="default: the brain channels"
        )
        reading.add_span_arguments(parser)
        reading.add_reading_arguments(parser)


def run(args: argparse.Namespace) -> Outcome:
    kind, sources = KINDS[args.kind], args.inputs
    options = {name: value for name in kind.options if (value := getattr(args, name)) is not None}
    if args.output:
        texts = [value for value in vars(args).values() if isinstance(value, str)]
        texts.remove(args.output)
        check_writable(args.output, [*sources, *texts, *(getattr(args, "events", None) or ())])
    if kind.takes != "table":
        opener = partial(reading.open_from_arguments, args=args)
        sources = [open_source(args.kind, path, opener, args.stream) for path in sources]
        options |= {"channels": args.channels, "start_s": args.start, "stop_s": args.stop}
    analysis = analyse(args.kind, *sources, **options)
    if args.output:
        analysis.write_report(args.output)
    ending = f"Report: {args.output}" if args.output else "Add -o report.html for the figures."
    return Outcome(analysis.numbers, f"{analysis.summary}\n{ending}", analysis.warnings)
