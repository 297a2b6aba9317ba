"""The options of every command that takes a recording."""

import argparse

from bdbci.cli import values
from bdbci.recordings import Recording, open_recording


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Options that say how a file is to be read."""


def open_from_arguments(path: str, args: argparse.Namespace) -> Recording:
    return open_recording(path)


def add_span_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--start", type=values.non_negative, default=0.0, metavar="S", help="begin at S seconds"
    )
    parser.add_argument("--stop", type=values.positive, metavar="S", help="end at S seconds")


def add_class_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--move", type=values.names, metavar="A,B", help="labels that mean MOVE")
    parser.add_argument(
        "--idle", type=values.names, metavar="A,B", help="labels that mean IDLE (default: the rest)"
    )
