"""A cued run at a terminal, from the choice of its jobs to its closed log."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from bdbci.decoders import DECODERS, declaration_of, find_decoder
from bdbci.decoders.declaration import Option
from bdbci.decoders.interface import Control, HostDecoder
from bdbci.device.events import Event
from bdbci.device.session import Jobs, Session
from bdbci.errors import BdbciError
from bdbci.files import PathLike
from bdbci.lsl.outlets import Outlets
from bdbci.models.model import Model, check_model_file
from bdbci.notes import Notes
from bdbci.runs.controller import Run
from bdbci.runs.cues import Cues
from bdbci.runs.header import describe_run
from bdbci.runs.jobs import check_outputs, choose_jobs, limitations
from bdbci.runs.reader import Log, read_log
from bdbci.runs.unattended import progress_lines, see_through
from bdbci_core.image import Image


@dataclass(frozen=True)
class Order:
    path: PathLike
    wanted: Jobs
    cues: Cues
    duration_s: float
    patience_s: float  # for a lost link
    condition: str
    notes: Sequence[str]
    channel_names: Sequence[str] | None
    lsl_name: str | None  # under which to publish
    lsl_patience_s: float  # for the streams' readers
    model: Model | None
    model_options: Mapping[str, Any]  # of a decoder that runs on the host


def host_options() -> dict[str, Option]:
    return {each.keyword: each for name in DECODERS for each in declaration_of(name).run_options}


def cued_run(session: Session, order: Order) -> Log:
    """Cues, alarms and limitations go to standard error as they come."""
    cues: Cues | None = order.cues
    outlets = None

    def start() -> Run:
        return Run(
            session,
            jobs,
            order.path,
            cues,
            duration_s=order.duration_s,
            condition=order.condition,
            channel_names=order.channel_names,
            notes=order.notes,
        )

    def tell(run: Run, events: Sequence[Event]) -> None:
        said = control.step(run, events) if control and not run.ended else ()
        for line in chain(said, progress_lines(run, events)):
            with suppress(OSError):  # The terminal may have gone, and the log matters more.
                print(line, file=sys.stderr, flush=True)
        if outlets:
            outlets.publish(run, events)

    image = session.setup.image
    check_model_file(Image(image) if image else None, order.model)
    with ExitStack() as stack:
        if control := _control(session, order):
            jobs, cues = replace(control.jobs, independent=order.wanted.independent), None
        else:
            jobs = choose_jobs(session, order.wanted)
        for limitation in limitations(Notes.from_image(image), jobs):
            print(f"warning: {limitation}", file=sys.stderr)
        if order.lsl_name:
            header = describe_run(session, jobs, cues, None, "", order.channel_names)
            outlets = stack.enter_context(closing(Outlets(order.lsl_name, header)))
            outlets.await_readers(order.lsl_patience_s)
        return read_log(see_through(start, order.patience_s, tell).path)


def _control(session: Session, order: Order) -> Control | None:
    """The host's part, if the decoder runs there."""
    model, wanted = order.model, order.wanted
    decoder = find_decoder(model.decoder) if model else None
    own = declaration_of(model.decoder).run_options if model else ()
    if wrong := order.model_options.keys() - {option.keyword for option in own}:
        raise BdbciError(
            f"{host_options()[wrong.pop()].flag} is for a decoder that runs on the host, named by "
            "--model. Leave it out."
        )
    if model is None or not isinstance(decoder, HostDecoder):
        return None
    if not wanted.decode:
        raise BdbciError("--model asks for decoding. Leave out it or --no-decode.")
    check_outputs(model.notes, replace(wanted, stimulate=False))
    return decoder.control(model, session, {**order.model_options, "stimulate": wanted.stimulate})
