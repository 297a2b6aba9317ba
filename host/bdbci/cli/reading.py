"""The options of every command that takes a recording."""

import argparse

from bdbci import values
from bdbci.errors import BdbciError
from bdbci.lsl.inlet import PREFIX, open_stream
from bdbci.recordings import Recording, open_recording

# Each option that takes one value, with its keyword in open_recording.
_KEYWORDS = {
    "--rate": "rate_hz",
    "--units": "units",
    "--scale": "scale",
    "--stream": "stream",
    "--channel-names": "channel_names",
    "--encoding": "encoding",
}


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Options that say how a file is to be read."""
    add = parser.add_argument_group("reading a recording").add_argument
    add("--rate", dest="rate_hz", type=values.positive, metavar="HZ", help="if the file has none")
    add("--units", metavar="UNIT", help="of the signal: V, mV, uV or nV")
    add("--scale", type=float, metavar="X", help="multiply the signal by X")
    add("--stream", "--variable", metavar="NAME", help="the signal in a MAT, NPZ, XDF or NWB file")
    add("--events", action="append", metavar="FILE", help="labels from a file; once a recording")
    add("--channel-names", type=values.names, metavar="A,B", help="name the file's channels")
    add("--encoding", metavar="NAME", help="of text that is not Unicode, such as cp1251")


def open_from_arguments(
    path: str, args: argparse.Namespace, *, require_units: bool = True
) -> Recording:
    """Open one of a command's recordings. Each takes the next --events file, if there are any."""
    opened: list[str] = vars(args).setdefault("recordings_opened", [])
    if path not in opened:
        opened.append(path)
    events = None
    if args.events:
        if opened.index(path) >= len(args.events):
            raise BdbciError(
                f"there is no --events file left for {path}. "
                "Give --events once for each recording, in the same order."
            )
        events = args.events[opened.index(path)]
    options = {keyword: getattr(args, keyword) for keyword in _KEYWORDS.values()}
    recording = open_recording(path, events=events, require_units=require_units, **options)
    # Kept for a later refusal, whose cause is often one of these.
    vars(args).setdefault("reading_warnings", []).extend(recording.warnings)
    return recording


def open_file_or_stream(
    name: str, args: argparse.Namespace, *, require_units: bool = True
) -> Recording:
    if name.startswith(PREFIX):
        return open_stream(name.removeprefix(PREFIX), args.units, args.scale, args.channel_names)
    return open_from_arguments(name, args, require_units=require_units)


def reading_words(args: argparse.Namespace) -> list[str]:
    """The reading options that were given, as they would be typed."""
    given = [(option, getattr(args, keyword)) for option, keyword in _KEYWORDS.items()]
    given += [("--events", path) for path in args.events or ()]
    return [word for option, value in given if value for word in (option, _typed(value))]


def _typed(value: float | str | list[str]) -> str:
    if isinstance(value, list):
        return ",".join(value)
    return value if isinstance(value, str) else f"{value:.12g}"


def add_span_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--start", type=values.non_negative, default=0.0, metavar="S", help="begin at S seconds"
    )
    parser.add_argument("--stop", type=values.positive, metavar="S", help="end at S seconds")


def add_class_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--move",
        type=values.names,
        metavar="A,B",
        help="labels that mean MOVE; also, in quotes, 'CHANNEL=CODE', 'CHANNEL>LEVEL' or "
        "'MARKER@2s'",
    )
    parser.add_argument(
        "--idle", type=values.names, metavar="A,B", help="labels that mean IDLE (default: the rest)"
    )
