"""The actions that would pass current to the cortex. They only offer; `arm` begins."""

from collections.abc import Callable
from dataclasses import asdict

from bdbci.console.arming import Offer
from bdbci.console.day import LOG, Day
from bdbci.console.fields import Fields
from bdbci.device.session import Jobs
from bdbci.duplex import CALIBRATION_S
from bdbci.errors import BdbciError
from bdbci.protocols import procedures
from bdbci.protocols.blind_run import run_task
from bdbci.protocols.blind_trials import TASKS, check_task
from bdbci.protocols.operator import require_finished
from bdbci.protocols.settings_file import is_surface

MANUAL = "manual trains"
_PROBES = "First each pair is checked with 28 rising pulses, which may be felt."


def impedance(day: Day, _: Fields) -> None:
    attendant = day.station.device()

    def work() -> None:
        jobs, path = Jobs(decode=False, stimulate=True), day.folder.new("impedance", LOG)
        with attendant.start(jobs, path, None, condition="impedance") as run:
            run.stop("finished")
        day.station.tell("Impedance is measured, and the device is disarmed.")
        if procedures.watching_jobs(attendant.session):
            attendant.watch_signal()

    offer(day, "measuring impedance", "Then the device disarms.", work)


def manual(day: Day, _: Fields) -> None:
    attendant = day.station.device()

    def work() -> None:
        with procedures.start_manual(attendant, day.folder.new("mapping", LOG)) as run:
            attendant.follow(run)
        if run.ended != "stopped":
            require_finished(run)

    offer(day, MANUAL, "Then each press of Deliver gives one train.", work)


def task(day: Day, fields: Fields) -> None:
    attendant, chosen = day.station.device(), TASKS[fields.choice("task", TASKS)]
    trials_each = fields.whole("trials")
    check_task(chosen, list(attendant.session.setup.legs()), trials_each)

    def work() -> None:
        attendant.stand_in = fields.flag("stand_in")
        log = day.folder.new(chosen.name, LOG)
        day.tasks.append(asdict(run_task(attendant, chosen, log, trials_each)))

    offer(day, f"the {chosen.name} task", "Then each trial's trains follow unannounced.", work)


def duplex(day: Day, _: Fields) -> None:
    attendant = day.station.device()
    require_model(day)

    def work() -> None:
        cleaner = procedures.calibrate_duplex(attendant, day.folder.new("duplex", LOG))
        taken = f"{cleaner.suppression_db:.0f} dB"
        day.station.tell(f"Full duplex is calibrated: the cleaner takes {taken} off the artifact.")

    consequence = f"Then trains follow for about {CALIBRATION_S:.0f} s. The participant must rest."
    offer(day, "calibrating full duplex", consequence, work)


def require_model(day: Day) -> None:
    if not day.station.device().session.setup.image:
        raise BdbciError("the device has no model. Train and flash one in step 3.")


def offer(
    day: Day, title: str, consequence: str, work: Callable[[], None], stimulates: bool = True
) -> None:
    session = day.station.ready_device().session
    if stimulates:
        consequence = f"{_PROBES} {consequence}"
        if not session.setup.settings or is_surface(session.setup):
            raise BdbciError(
                "the device has no stimulation settings for the cortex. Flash some in step 5."
            )
        for leg, held in session.setup.legs().items():
            if day.settings.blocks(*held["contacts"]):
                raise BdbciError(
                    f"the device's {leg} leg uses {'-'.join(held['contacts'])}, which is blocked. "
                    "Flash other settings in step 5."
                )
    day.station.offer = Offer(title, consequence, stimulates, session.setup, work)
