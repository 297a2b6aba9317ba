"""bdbci evaluate"""

import argparse

from bdbci import values
from bdbci.cli import reading
from bdbci.cli.outcome import Outcome
from bdbci.decoders import declaration_of
from bdbci.decoders.measures import headings, score_lines
from bdbci.files import check_writable
from bdbci.models.evaluation import DEFAULT_MAX_LAG_S, ENGINES, evaluate
from bdbci.models.model import load_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", metavar="REC", help="a recording with the model's channels")
    parser.add_argument("--model", required=True, metavar="M", help="a file from `bdbci train`")
    parser.add_argument(
        "--engine", choices=ENGINES, default="fixed", help="fixed (default) is the device's"
    )
    reading.add_span_arguments(parser)
    parser.add_argument(
        "--max-lag",
        type=values.non_negative,
        metavar="S",
        help=f"the longest lag (default: 0.3 of a cycle of labels, up to {DEFAULT_MAX_LAG_S:g} s)",
    )
    parser.add_argument("--trace", metavar="T.csv", help="write every decision to this file")
    parser.add_argument("--report", metavar="R.html", help="write a page about the result")
    reading.add_reading_arguments(parser)


def run(args: argparse.Namespace) -> Outcome:
    inputs = [args.recording, args.model, *(args.events or ())]
    if args.trace:
        check_writable(args.trace, inputs)
    if args.report:
        from bdbci.reports import decoder  # Matplotlib is slow to load.

        decoder.check_path(args.report, inputs, args.trace)
    model = load_model(args.model)
    volts = declaration_of(model.decoder).needs_volts
    recording = reading.open_from_arguments(args.recording, args, require_units=volts)
    result = evaluate(
        recording,
        model,
        engine=args.engine,
        start_s=args.start,
        stop_s=args.stop,
        max_lag_s=args.max_lag,
    )
    if args.trace:
        result.trace.write_csv(args.trace)
    if args.report:
        decoder.evaluation_page(model, recording, result, args.start).write(args.report)
    decisions = len(result.trace.time_s)
    text = f"{decisions} decisions by the {args.engine} engine"
    if result.rho is not None:
        text = f"rho {result.rho:.3f} at a lag of {result.lag_s:.2f} s, from {text}"
    data = {"rho": result.rho, "lag_s": result.lag_s, "decisions": decisions, "engine": args.engine}
    text = "\n".join([text, *score_lines(result.scores, headings(model.notes))])
    return Outcome({**data, **result.scores}, text, result.warnings)
