"""bdbci run"""

import argparse
import sys
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial

from bdbci.cli import values
from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.device import connect
from bdbci.device.events import Event
from bdbci.device.impedance import default_log
from bdbci.device.session import Jobs, Session
from bdbci.lsl.outlets import Outlets
from bdbci.runs import summary
from bdbci.runs.controller import Run
from bdbci.runs.cues import Cues
from bdbci.runs.header import describe_run
from bdbci.runs.reader import read_log
from bdbci.runs.unattended import choose_jobs, progress_lines, see_through
from bdbci.runs.writer import check_new


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, seconds = (
        parser.add_argument,
        partial(parser.add_argument, type=values.positive, metavar="S"),
    )
    add_port_argument(parser)
    add("-o", "--output", required=True, metavar="RUN", help="a new log, such as walk1.bdlog")
    seconds("--duration", default=300.0, help="on the device's clock (default: %(default)g)")
    seconds("--idle-cue", default=Cues.idle_s, help="its length (default: %(default)g)")
    seconds("--move-cue", default=Cues.move_s, help="its length (default: %(default)g)")
    seconds("--wait", default=30.0, help="for a lost link to come back (default: %(default)g)")
    add("--condition", default="", metavar="NAME", help="for comparing runs (default: the outputs)")
    add("--note", action="append", default=[], metavar="TEXT", help="keep this in the log")
    add("--channel-names", type=values.names, metavar="A,B", help="of the inputs, from the first")
    add("--no-decode", action="store_true", help="only record, even if the device has a model")
    add("--no-signal", action="store_true", help="do not log the raw signal")
    add("--lsl", nargs="?", const="bdbci", metavar="NAME", help="publish to Lab Streaming Layer")
    seconds("--lsl-wait", default=0.0, help="first wait up to S for each stream to have a reader")
    output = partial(
        parser.add_argument_group("outputs, all off by default").add_argument, action="store_true"
    )
    output("--step", help="MOVE steps the exoskeleton")
    output("--stimulate", help="give trains, with the settings that `bdbci status` shows")
    output("--duplex", help="go on decoding through steps and trains")


def run(args: argparse.Namespace) -> Outcome:
    check_new(args.output)
    cues = Cues(args.idle_cue, args.move_cue)
    wanted = Jobs(not args.no_decode, args.step, args.stimulate, args.duplex, not args.no_signal)
    outlets = None

    def start() -> Run:
        return Run(
            session,
            jobs,
            args.output,
            cues,
            duration_s=args.duration,
            condition=args.condition,
            channel_names=args.channel_names,
            notes=args.note,
        )

    def tell(run: Run, events: Sequence[Event]) -> None:
        for line in progress_lines(run, events):
            with suppress(OSError):  # The terminal may have gone, and the log matters more.
                print(line, file=sys.stderr, flush=True)
        if outlets:
            outlets.publish(run, events)

    with connect(args.port) as client, ExitStack() as stack:
        session = Session(client, impedance_log=default_log())
        jobs = choose_jobs(session, wanted)
        if args.lsl:
            header = describe_run(session, jobs, cues, None, "", args.channel_names)
            outlets = stack.enter_context(closing(Outlets(args.lsl, header)))
            outlets.await_readers(args.lsl_wait)
        log = read_log(see_through(start, args.wait, tell).path)
    figures = summary.summarise(log)
    following = "report" if log.header.jobs["decode"] else "train -o trained.npz"
    text = (
        f"{summary.headline(figures)}\nThe device confirms that its outputs are off. "
        f"Next: bdbci {following} {log.path}"
    )
    return Outcome(figures, text, summary.warnings(log, figures))
