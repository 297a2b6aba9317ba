"""The command line. Each command is a module here with `add_arguments` and `run`."""

import argparse
import importlib
import io
import json
import os
import sys
from collections.abc import Sequence

from bdbci.cli.outcome import Outcome
from bdbci.errors import BdbciError

# Only the chosen command's module is imported, which keeps --help quick.
_GROUPS = {
    "start here": {
        "demo": "run the whole job on the virtual bench, with a simulated subject",
        "console": "open the operator's console in a browser",
    },
    "from a recording to a model": {
        "inspect": "show what was understood of a recording",
        "map": "find the channels that follow movement",
        "train": "train a decoder from recordings",
        "evaluate": "score a model on a recording",
        "compare": "compare decoders on the same recordings",
    },
    "set up a device": {
        "emulate": "run a virtual device until stopped",
        "firmware": "build a board's firmware, or install it on the board",
        "doctor": "check the tools, the port, the firmware's version and the chips",
        "pair": "give a node the rig's radio key, over its cable",
        "flash": "load a model and stimulation settings on a device",
        "status": "show a device's model, stimulation, state and fault",
        "replay": "stream a recording through a device's decoder",
    },
    "with a subject": {
        "signal": "judge each channel of a device's signal",
        "record": "record training data through a device, with cues",
        "calibrate": "calibrate the thresholds, or decoding during stimulation",
        "stim": "check, try and calibrate stimulation; note a percept; block a pair",
        "impedance": "show how the stimulating pairs' impedance has changed",
        "task": "run a blind sensory task: step counting or discrimination",
        "run": "give cues, drive the outputs, and log the run",
        "stop": "stop a device's stimulation, stepping and decoding",
    },
    "afterwards": {
        "report": "score runs, compare conditions, and write a page about them",
        "export": "write a run as iEEG-BIDS, EDF+ or CSV",
        "analyse": "run an offline analysis",
        "gait": "find leg swings in a gyro recording",
    },
}
COMMANDS = {name: summary for group in _GROUPS.values() for name, summary in group.items()}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Gives 0 for success and 1 for a refusal; wrong usage exits with 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Labels outlive an ASCII terminal.
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        return _run(words)
    except KeyboardInterrupt:  # also in the seconds that a command's libraries take to load
        print(f"{' '.join(['bdbci', *words[:1]])}: interrupted", file=sys.stderr)
        return 1


def _run(words: list[str]) -> int:
    parser = _parser(chosen=words[0] if words else None)
    if not words:
        parser.exit(2, parser.format_help())
    args, unknown = parser.parse_known_args(words)
    if unknown:  # argparse would show the usage of bdbci, and not of the command.
        args.wrong_usage(f"unrecognized arguments: {' '.join(unknown)}")
    try:
        outcome: Outcome = args.run(args)
    except (BdbciError, OSError) as error:
        _warn(getattr(args, "reading_warnings", ()))  # A wrong unit is often the real cause.
        print(f"bdbci {args.command}: {error}", file=sys.stderr)
        return 1
    _warn(outcome.warnings)
    text = outcome.text
    if args.json:
        text = json.dumps({**outcome.data, "warnings": list(outcome.warnings)}, allow_nan=False)
    try:
        print(text, end="\n" if text else "", flush=True)
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return int(outcome.failed)


def _warn(warnings: Sequence[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bdbci",
        description="A bidirectional brain-computer interface toolchain, for bench research.",
        epilog=_overview(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=_version(chosen))
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="COMMAND", help="one of those below"
    )
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, description=summary, allow_abbrev=False)
        command.set_defaults(wrong_usage=command.error)
        if name == chosen:
            module = importlib.import_module(f"bdbci.cli.{name}")
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print one JSON object")
            command.set_defaults(run=module.run)
    return parser


def _overview() -> str:
    parts = [
        "\n".join([f"{title}:", *(f"  {name:11}{summary}" for name, summary in group.items())])
        for title, group in _GROUPS.items()
    ]
    return "\n\n".join([*parts, "For a command's options: bdbci COMMAND --help"])


def _version(chosen: str | None) -> str:
    if chosen != "--version":
        return ""
    from importlib.metadata import version

    return f"bdbci {version('bdbci')}"
