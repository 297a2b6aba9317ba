"""bdbci replay"""

import argparse

from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.cli.reading import add_reading_arguments, add_span_arguments, open_file_or_stream
from bdbci.decoders import declaration_of
from bdbci.device import connect
from bdbci.errors import BdbciError
from bdbci.files import check_writable
from bdbci.lsl.inlet import PREFIX
from bdbci.models.model import load_model
from bdbci.models.replay import replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", metavar="REC", help="or lsl:NAME, a live stream, with --stop")
    parser.add_argument("--model", metavar="M", help="the flashed file, if the host decodes it")
    add_port_argument(parser)
    add_span_arguments(parser)
    parser.add_argument("--trace", metavar="T.csv", help="write each decision to a CSV file")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> Outcome:
    if args.trace:
        check_writable(args.trace, [args.recording, *filter(None, [args.model])])
    if args.recording.startswith(PREFIX) and (args.start or not args.stop):
        raise BdbciError("a stream has no start or end. Give --stop, and leave out --start.")
    model = load_model(args.model) if args.model else None
    volts = model is None or declaration_of(model.decoder).needs_volts
    recording = open_file_or_stream(args.recording, args, require_units=volts)
    with connect(args.port) as client:
        trace, model_id, warnings = replay(client, recording, args.start, args.stop, model)
    if args.trace:
        trace.write_csv(args.trace)
    decisions = len(trace.time_s)
    text = f"The device made {decisions} decisions with model {model_id}."
    return Outcome({"model_id": model_id, "decisions": decisions}, text, warnings)
