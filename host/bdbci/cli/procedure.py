"""Options that the commands for the operator's procedures share."""

import argparse
from collections.abc import Callable

from bdbci import values
from bdbci.cli.outcome import Outcome
from bdbci.errors import BdbciError

Adder = Callable[[str, str, Callable[[argparse.Namespace], Outcome]], argparse.ArgumentParser]


def add_actions(parser: argparse.ArgumentParser) -> Adder:
    """Gives a function of an action's name, its summary and what runs it."""
    actions = parser.add_subparsers(required=True, metavar="ACTION")

    def add(
        name: str, summary: str, run: Callable[[argparse.Namespace], Outcome]
    ) -> argparse.ArgumentParser:
        action = actions.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        action.add_argument(
            "--json", action="store_true", default=argparse.SUPPRESS, help="print one JSON object"
        )
        action.set_defaults(action=run)
        return action

    return add


def add_seconds(parser: argparse.ArgumentParser, option: str, default: float, what: str) -> None:
    described = f"{what} (default: %(default)g)"
    parser.add_argument(option, type=values.positive, default=default, metavar="S", help=described)


def add_cue_arguments(parser: argparse.ArgumentParser, duration_s: float) -> None:
    from bdbci.runs.cues import Cues

    add_seconds(parser, "--duration", duration_s, "of a run")
    add_seconds(parser, "--idle-cue", Cues.idle_s, "its length")
    add_seconds(parser, "--move-cue", Cues.move_s, "its length")


def add_names_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--channel-names", type=values.names, metavar="A,B", help="of the inputs, from the first"
    )


def add_log_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="RUN", help="a new .bdlog file")


def add_arm_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--arm", action="store_true", help="confirm that it may stimulate")


def require_arm(args: argparse.Namespace, what: str) -> None:
    if not args.arm:
        raise BdbciError(
            f"{what}, with the settings that `bdbci status` shows. "
            "When the subject is ready and at rest, run it again with --arm."
        )
