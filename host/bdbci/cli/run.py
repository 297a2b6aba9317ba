"""bdbci run"""

import argparse
from functools import partial

from bdbci import values
from bdbci.cli.options import add_options, given_options
from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.device import connect
from bdbci.device.impedance import default_log
from bdbci.device.session import Jobs, Session
from bdbci.models.model import load_model
from bdbci.protocols.cued_run import Order, cued_run, host_options
from bdbci.reports import summary
from bdbci.runs.cues import Cues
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
    output("--stimulate", help="stimulate, with the settings that `bdbci status` shows")
    output("--duplex", help="go on decoding through steps and trains")
    output("--hand", help="MOVE closes the glove or orthosis")
    output("--independent", help="keep the outputs on even if this host falls silent")
    add = parser.add_argument_group("for a decoder that runs on the host").add_argument
    add("--model", metavar="M", help="the file that was flashed")
    add_options(add, host_options().values())


def run(args: argparse.Namespace) -> Outcome:
    check_new(args.output)
    jobs = {
        name: getattr(args, name) for name in ("step", "stimulate", "duplex", "hand", "independent")
    }
    order = Order(
        path=args.output,
        wanted=Jobs(decode=not args.no_decode, signal=not args.no_signal, **jobs),
        cues=Cues(args.idle_cue, args.move_cue),
        duration_s=args.duration,
        patience_s=args.wait,
        condition=args.condition,
        notes=args.note,
        channel_names=args.channel_names,
        lsl_name=args.lsl,
        lsl_patience_s=args.lsl_wait,
        model=load_model(args.model) if args.model else None,
        model_options=given_options(args, host_options()),
    )
    with connect(args.port) as client:
        log = cued_run(Session(client, impedance_log=default_log()), order)
    figures = summary.summarise(log)
    following = "report" if figures["decisions"] else "train -o trained.npz"
    text = (
        f"{summary.headline(figures)}\nThe device confirms that its outputs are off. "
        f"Next: bdbci {following} {log.path}"
    )
    return Outcome(figures, text, summary.warnings(log, figures))
