"""bdbci inspect: show what was understood of a recording."""

import argparse

from bdbci.cli import reading
from bdbci.cli.outcome import Outcome
from bdbci.recordings.summary import describe, summarise, warnings_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", metavar="REC", help="a file, or a folder that holds one")
    reading.add_reading_arguments(parser)


def run(args: argparse.Namespace) -> Outcome:
    recording = reading.open_from_arguments(args.recording, args, require_units=False)
    summary = summarise(recording, args.recording, reading.reading_words(args))
    return Outcome(summary, describe(summary), warnings_of(recording, summary))
