"""The actions that would pass current or move the exoskeleton. They only offer; `arm` begins."""

from collections.abc import Callable
from dataclasses import asdict, replace

from bdbci.bench.trial import CONDITIONS
from bdbci.console.arming import Offer
from bdbci.console.day import LOG, Day
from bdbci.console.fields import Fields
from bdbci.device.calibration import calibrate_duplex
from bdbci.device.session import Jobs
from bdbci.duplex import CALIBRATION_S
from bdbci.errors import BdbciError
from bdbci.protocols import procedures
from bdbci.protocols.blind_run import run_task
from bdbci.protocols.blind_trials import TASKS, check_task
from bdbci.protocols.operator import require_finished

MANUAL = "manual trains"
_PROBES = "First each pair is checked with 28 rising pulses, which may be felt."


def impedance(day: Day, _: Fields) -> None:
    attendant = day.station.device()

    def work() -> None:
        jobs, path = Jobs(decode=False, stimulate=True), day.folder.new("impedance", LOG)
        with attendant.start(jobs, path, None, condition="impedance") as run:
            run.stop("finished")
        day.station.tell("Impedance is measured, and the device is disarmed.")
        if procedures.carries_signal(attendant.session):
            attendant.watch_signal()

    _offer(day, "measuring impedance", "Then the device disarms.", work)


def manual(day: Day, _: Fields) -> None:
    attendant = day.station.device()

    def work() -> None:
        with procedures.start_manual(attendant, day.folder.new("mapping", LOG)) as run:
            attendant.follow(run)
        if run.ended != "stopped":
            require_finished(run)

    _offer(day, MANUAL, "Then each press of Deliver gives one train.", work)


def task(day: Day, fields: Fields) -> None:
    attendant, chosen = day.station.device(), TASKS[fields.choice("task", TASKS)]
    trials_each = fields.whole("trials")
    check_task(chosen, list(attendant.session.setup.legs()), trials_each)

    def work() -> None:
        attendant.stand_in = fields.flag("stand_in")
        log = day.folder.new(chosen.name, LOG)
        day.tasks.append(asdict(run_task(attendant, chosen, log, trials_each)))

    _offer(day, f"the {chosen.name} task", "Then each trial's trains follow unannounced.", work)


def duplex(day: Day, _: Fields) -> None:
    attendant = day.station.device()
    _require_model(day)

    def work() -> None:
        with attendant.at_rest():
            cleaner = calibrate_duplex(attendant.session)
        taken = f"{cleaner.suppression_db:.0f} dB"
        day.station.tell(f"Full duplex is calibrated: the cleaner takes {taken} off the artifact.")

    consequence = f"Then trains follow for about {CALIBRATION_S:.0f} s. The participant must rest."
    _offer(day, "calibrating full duplex", consequence, work)


def walk(day: Day, fields: Fields) -> None:
    attendant, cues, duration_s = day.station.device(), fields.cues(), fields.positive("duration_s")
    jobs = replace(
        CONDITIONS[fields.choice("condition", CONDITIONS)],
        duplex=fields.flag("duplex"),
        signal=procedures.carries_signal(attendant.session),
    )
    _require_model(day)
    if jobs.duplex and jobs.stimulate and not attendant.session.setup.cleaner:
        raise BdbciError(
            "full duplex is not calibrated for this model and these settings. "
            "Press Calibrate duplex, or untick it."
        )

    def work() -> None:
        with attendant.start(jobs, day.folder.new("walk", LOG), cues, duration_s) as run:
            attendant.follow(run)
        day.relist()
        if run.ended != "stopped":
            require_finished(run)
        day.station.tell(f"The run is {run.ended}, and its log is {run.path.name}.")

    if not (jobs.step or jobs.stimulate):
        day.station.begin("walking", work)
        return
    does = ["step the exoskeleton"] * jobs.step + ["stimulate"] * jobs.stimulate
    consequence = f"For {duration_s:g} s, a decoded MOVE will {' and '.join(does)}."
    _offer(day, "walking", consequence, work, jobs.stimulate)


def _require_model(day: Day) -> None:
    if not day.station.device().session.setup.image:
        raise BdbciError("the device has no model. Train and flash one in step 3.")


def _offer(
    day: Day, title: str, consequence: str, work: Callable[[], None], stimulates: bool = True
) -> None:
    session = day.station.ready_device().session
    if stimulates:
        consequence = f"{_PROBES} {consequence}"
        if not session.setup.settings:
            raise BdbciError("the device has no stimulation settings. Flash some in step 5.")
        for leg, held in session.setup.legs().items():
            if day.settings.blocks(*held["contacts"]):
                raise BdbciError(
                    f"the device's {leg} leg uses {'-'.join(held['contacts'])}, which is blocked. "
                    "Flash other settings in step 5."
                )
    day.station.offer = Offer(title, consequence, stimulates, session.setup, work)
