"""bdbci compare. The numerical libraries load only when it runs, which keeps --help quick."""

import argparse
from typing import TYPE_CHECKING

from bdbci import values
from bdbci.cli import reading
from bdbci.cli.outcome import Outcome

if TYPE_CHECKING:
    from bdbci.contest.ranking import Ranking

_HEADINGS = ("rho", "lag (s)", "event F1", "by chance", "latency (s)", "false/min")
_TITLES = {
    "recorded": "As recorded",
    "gain_drift": "With modelled gain drift",
    "chewing": "With modelled chewing",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", nargs="+", metavar="REC", help="labelled recordings")
    parser.add_argument(
        "--decoders",
        type=values.names,
        default="walk,grasp,linear,csp",
        metavar="A,B",
        help="decoders, presets such as grasp:paper, and the controls (default: %(default)s)",
    )
    parser.add_argument(
        "--folds", type=int, default=5, metavar="N", help="stretches to test on (default: 5)"
    )
    parser.add_argument(
        "--max-lag",
        type=values.non_negative,
        metavar="S",
        help="the longest lag (default: 0.3 of a cycle of labels, up to 2 s)",
    )
    reading.add_class_arguments(parser)
    parser.add_argument("--channels", type=values.names, metavar="A,B", help="use only these")
    reading.add_span_arguments(parser)
    reading.add_reading_arguments(parser)


def run(args: argparse.Namespace) -> Outcome:
    from bdbci.contest.ranking import rank
    from bdbci.decoders.interface import Request
    from bdbci.recordings import find_classes

    recordings = [reading.open_from_arguments(path, args) for path in args.recordings]
    classes = find_classes(recordings, args.move, args.idle)
    channels = tuple(args.channels) if args.channels else None
    request = Request(channels=channels, start_s=args.start, stop_s=args.stop)
    ranking = rank(recordings, args.decoders, classes, request, args.folds, args.max_lag)
    rows = [
        {"decoder": name, **{key: each._asdict() for key, each in by_condition.items()}}
        for name, by_condition in ranking.scores.items()
    ]
    data = {
        "folds": args.folds,
        "modelled": [key for key in _TITLES if key != "recorded"],
        "ranking": rows,
        "refused": ranking.refused,
    }
    tables = [_table(ranking, condition) for condition in _TITLES]
    return Outcome(data, "\n\n".join(tables), ranking.warnings)


def _table(ranking: "Ranking", condition: str) -> str:
    rows = [[_TITLES[condition], *_HEADINGS]]
    for name in sorted(ranking.scores, key=lambda name: -ranking.scores[name][condition].rho):
        scores = ranking.scores[name][condition]
        rows.append([f"  {name}", *("-" if each is None else f"{each:.2f}" for each in scores)])
    width = max(map(len, _TITLES.values()))
    return "\n".join(
        f"{first:<{width}}" + "".join(f"{cell:>13}" for cell in cells) for first, *cells in rows
    )
