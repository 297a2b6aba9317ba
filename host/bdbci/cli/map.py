"""bdbci map: the analysis that every user needs, under a name of its own."""

import argparse
import shlex

from bdbci.cli import analyse
from bdbci.cli.outcome import Outcome
from bdbci.cli.reading import reading_words


def add_arguments(parser: argparse.ArgumentParser) -> None:
    analyse.add_kind_arguments(parser, "map")


def run(args: argparse.Namespace) -> Outcome:
    outcome = analyse.run(args)
    if options := outcome.data["train_options"]:
        start = shlex.join(["bdbci", "train", *args.inputs, *reading_words(args)])
        return outcome._replace(text=f"{outcome.text}\nTry next: {start} {options} -o trained.npz")
    return outcome
