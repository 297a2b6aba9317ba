"""The actions that run a decoder. With outputs they only offer; `arm` begins."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from bdbci.console import outputs
from bdbci.console.attendant import Attendant
from bdbci.console.catalogue import OUTPUTS
from bdbci.console.day import LOG, Day
from bdbci.console.fields import Fields
from bdbci.decoders import declaration_of, find_decoder
from bdbci.decoders.interface import HostDecoder
from bdbci.device.session import Jobs
from bdbci.errors import BdbciError
from bdbci.notes import Notes
from bdbci.protocols.grasp_task import HANDS, LEVELS, GraspTask
from bdbci.protocols.operator import require_finished
from bdbci.protocols.procedures import carries_signal
from bdbci.protocols.settings_file import is_surface
from bdbci.runs.controller import Run
from bdbci.runs.jobs import has_outputs, limitations, outputs_of

Follow = Callable[[Path], Run]  # makes a run with this log, and sees it to its end


def walk(day: Day, fields: Fields) -> None:
    """A run of whichever decoder the device holds, with that decoder's effector."""
    attendant, duration_s = day.station.device(), fields.positive("duration_s")
    outputs.require_model(day)
    notes = Notes.from_image(attendant.session.setup.image)
    effector = notes.effector
    _, jobs, consequence = OUTPUTS[effector][fields.choice("condition", OUTPUTS[effector])]
    if "set_points" in outputs_of(effector):
        follow = _decoded_on_host(day, fields, jobs, duration_s)
        consequence += _muscle(attendant) if jobs.set_points else ""
    else:
        jobs = replace(
            jobs,
            duplex=fields.flag("duplex") and "duplex" in outputs_of(effector),
            signal=carries_signal(attendant.session),
            independent=fields.flag("independent"),
        )
        follow = _decoded_on_device(attendant, fields, jobs, duration_s)
    walking = effector == "exoskeleton"
    title = "walking" if walking else f"a run of the {effector}"

    def work() -> None:
        run = follow(day.folder.new("walk" if walking else "run", LOG))
        day.relist()
        if run.ended != "stopped":
            require_finished(run)
        day.station.tell(f"The run is {run.ended}, and its log is {run.path.name}.")

    if not has_outputs(replace(jobs, duplex=False)):
        day.station.begin(title, work)
        return
    alone = " It will go on even if this computer falls silent." * jobs.independent
    limits = "".join(f" Note that {each}." for each in limitations(notes, jobs))
    consequence = f"For {duration_s:g} s, {consequence}.{alone}{limits}"
    outputs.offer(day, title, consequence, work, jobs.stimulate)


def grasp_task(day: Day, fields: Fields) -> None:
    attendant = day.station.device()
    notes = Notes.from_image(attendant.session.setup.image)
    judged = "hand" in outputs_of(notes.effector) and notes.thresholds
    task = GraspTask(
        fields.whole("trials"),
        fields.choice("level", LEVELS),
        fields.choice("hand", HANDS),
        fmean(judged) if judged else None,
    )
    # Without a model the signal is the whole point, so a link that cannot carry it may refuse.
    signal = not judged or carries_signal(attendant.session)
    jobs = Jobs(decode=bool(judged), hand=fields.flag("move_hand"), signal=signal)
    if jobs.hand and not judged:
        raise BdbciError(
            "the hand follows a decoder, and the device has none for a hand. Untick it for the "
            "first session, then train and flash."
        )

    def work() -> None:
        path = day.folder.new("training" if signal else "calibration", LOG)
        day.grasp_task = task, path
        task.run(attendant, jobs, path)
        day.relist()
        day.station.tell(f"The task is over, and its log is {path.name}.")

    if jobs.hand:
        consequence = f"For {task.duration_s:g} s, {OUTPUTS[notes.effector]['hand'].consequence}."
        outputs.offer(day, "the grasp task", consequence, work, stimulates=False)
    else:
        day.station.begin("the grasp task", work)


def _decoded_on_device(
    attendant: Attendant, fields: Fields, jobs: Jobs, duration_s: float
) -> Follow:
    cues = fields.cues()
    if jobs.duplex and jobs.stimulate and not attendant.session.setup.cleaner:
        raise BdbciError(
            "full duplex is not calibrated for this model and these settings. "
            "Press Calibrate duplex, or untick it."
        )

    def follow(path: Path) -> Run:
        with attendant.start(jobs, path, cues, duration_s) as run:
            attendant.follow(run)
        return run

    return follow


def _decoded_on_host(day: Day, fields: Fields, jobs: Jobs, duration_s: float) -> Follow:
    attendant, model = day.station.device(), day.active_model()
    decoder = find_decoder(model.decoder)
    assert isinstance(decoder, HostDecoder)
    known = {each.keyword: each for each in declaration_of(model.decoder).run_options}
    given = {key: known[key].checked(value) for key, value in fields.options(known).items()}
    given["stimulate"] = jobs.set_points

    def follow(path: Path) -> Run:
        control = decoder.control(model, attendant.session, given)
        with attendant.start(control.jobs, path, None, duration_s) as run:
            while not run.ended:
                events = attendant.poll(run)
                if not run.ended:
                    control.step(run, events)
        return run

    return follow


def _muscle(attendant: Attendant) -> str:
    setup = attendant.session.setup
    if not is_surface(setup):
        raise BdbciError("the device has no surface settings. Name their file, and flash it.")
    (held,) = setup.legs().values()
    return (
        f": up to {held['current_ma']:g} mA on {'-'.join(held['contacts'])}, at "
        f"{held['frequency_hz']} Hz and {held['phase_us']} µs a phase. First the pads are checked "
        "with rising pulses, which may be felt"
    )
