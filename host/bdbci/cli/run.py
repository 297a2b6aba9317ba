"""bdbci run"""

import argparse
import sys
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from itertools import chain

from bdbci import values
from bdbci.cli.options import add_options, given_options
from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.decoders import DECODERS, declaration_of, find_decoder
from bdbci.decoders.declaration import Option
from bdbci.decoders.interface import Control, HostDecoder
from bdbci.device import connect
from bdbci.device.events import Event
from bdbci.device.impedance import default_log
from bdbci.device.session import Jobs, Session
from bdbci.errors import BdbciError
from bdbci.lsl.outlets import Outlets
from bdbci.models.model import Model, check_model_file, load_model
from bdbci.notes import Notes
from bdbci.reports import summary
from bdbci.runs.controller import Run
from bdbci.runs.cues import Cues
from bdbci.runs.header import describe_run
from bdbci.runs.jobs import check_outputs, choose_jobs, limitations
from bdbci.runs.reader import read_log
from bdbci.runs.unattended import progress_lines, see_through
from bdbci.runs.writer import check_new
from bdbci_core.image import Image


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
    add_options(add, _host_options().values())


def _host_options() -> dict[str, Option]:
    return {each.keyword: each for name in DECODERS for each in declaration_of(name).run_options}


def run(args: argparse.Namespace) -> Outcome:
    check_new(args.output)
    cues: Cues | None = Cues(args.idle_cue, args.move_cue)
    model = load_model(args.model) if args.model else None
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
        said = control.step(run, events) if control and not run.ended else ()
        for line in chain(said, progress_lines(run, events)):
            with suppress(OSError):  # The terminal may have gone, and the log matters more.
                print(line, file=sys.stderr, flush=True)
        if outlets:
            outlets.publish(run, events)

    with connect(args.port) as client, ExitStack() as stack:
        session = Session(client, impedance_log=default_log())
        check_model_file(Image(session.setup.image) if session.setup.image else None, model)
        if control := _control(args, model, session):
            stack.callback(control.close)
            jobs, cues = replace(control.jobs, independent=args.independent), None
        else:
            jobs = choose_jobs(session, _wanted(args))
        for limitation in limitations(Notes.from_image(session.setup.image), jobs):
            print(f"warning: {limitation}", file=sys.stderr)
        if args.lsl:
            header = describe_run(session, jobs, cues, None, "", args.channel_names)
            outlets = stack.enter_context(closing(Outlets(args.lsl, header)))
            outlets.await_readers(args.lsl_wait)
        log = read_log(see_through(start, args.wait, tell).path)
    figures = summary.summarise(log)
    following = "report" if figures["decisions"] else "train -o trained.npz"
    text = (
        f"{summary.headline(figures)}\nThe device confirms that its outputs are off. "
        f"Next: bdbci {following} {log.path}"
    )
    return Outcome(figures, text, summary.warnings(log, figures))


def _wanted(args: argparse.Namespace) -> Jobs:
    outputs = {name: getattr(args, name) for name in ("step", "stimulate", "duplex", "hand")}
    return Jobs(
        not args.no_decode, signal=not args.no_signal, independent=args.independent, **outputs
    )


def _control(args: argparse.Namespace, model: Model | None, session: Session) -> Control | None:
    """The host's part, if the decoder runs there."""
    known = _host_options()
    given = given_options(args, known)
    decoder = find_decoder(model.decoder) if model else None
    own = declaration_of(model.decoder).run_options if model else ()
    if wrong := given.keys() - {option.keyword for option in own}:
        raise BdbciError(
            f"{known[wrong.pop()].flag} is for a decoder that runs on the host, named by --model. "
            "Leave it out."
        )
    if model is None or not isinstance(decoder, HostDecoder):
        return None
    if args.no_decode:
        raise BdbciError("--model asks for decoding. Leave out it or --no-decode.")
    check_outputs(model.notes, replace(_wanted(args), stimulate=False))
    return decoder.control(model, session, {**given, "stimulate": args.stimulate})
