"""The procedures that are one run or a few: check, record, calibrate, deliver a train."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from bdbci.device import calibration
from bdbci.device.events import Event, Train
from bdbci.device.session import Jobs, Session
from bdbci.duplex import CALIBRATION_S, Cleaner
from bdbci.errors import BdbciError
from bdbci.files import check_writable
from bdbci.models.model import Model
from bdbci.protocols import thresholds
from bdbci.protocols.operator import Operator, require_finished
from bdbci.protocols.signal_quality import WINDOW_S, ChannelQuality, SignalWindow, assess
from bdbci.runs.controller import Run
from bdbci.runs.cues import Cues
from bdbci.runs.header import describe_run
from bdbci.runs.record import RunRecord, Span
from bdbci_core import protocol

RECORDING_S = 300.0
CALIBRATION_RUNS, CALIBRATION_RUN_S = 5, 60.0

SIGNAL_ONLY = Jobs(decode=False, signal=True)

_MOST_CALIBRATION_RUNS = 50
_LONGEST_DUPLEX_S = 4 * CALIBRATION_S  # On a slow link, each train adds its delay.
_REPORT_PATIENCE_S = 3.0  # from a train's planned end to its report


def input_names(session: Session, given: Sequence[str] | None = None) -> list[str]:
    """As a log would name the amplifier's inputs."""
    return describe_run(session, SIGNAL_ONLY, None, None, "", given).channels


def carries_signal(session: Session) -> bool:
    link = session.client.link
    return link.reply_bytes >= protocol.SIGNAL_BYTES and not link.narrow


def watching_jobs(session: Session) -> Jobs | None:
    """The signal, or over the radio each input's level. None if the board can give neither."""
    if session.client.link.narrow:
        return Jobs(decode=False, levels=True)
    return SIGNAL_ONLY if carries_signal(session) else None


def check_signal(operator: Operator) -> list[ChannelQuality]:
    session = operator.session
    names = input_names(session, operator.channel_names)
    clock_s = session.client.link.transport.now_s
    window = SignalWindow(session.start(SIGNAL_ONLY))
    give_up_s = clock_s() + 5 * WINDOW_S
    try:
        while not window.full and clock_s() < give_up_s:
            window.add(session.events(0.1))
    finally:
        status = session.stop()
    if (counts := window.counts()) is None:
        advice = status.advice or "Check the cable."
        raise BdbciError(f"no unbroken second of signal came from the device. {advice}")
    return assess(counts, window.acquisition, names)


def impedances_ohm(session: Session) -> dict[str, int | None]:
    """Of the stimulating pairs, by contact; each pair is measured as a whole."""
    totals = session.totals()
    legs = session.setup.legs().items()
    return {name: totals[leg].access_ohm for leg, each in legs for name in each["contacts"]}


def record_training(operator: Operator, path: Path, cues: Cues, duration_s: float) -> Run:
    with operator.start(SIGNAL_ONLY, path, cues, duration_s) as run:
        operator.follow(run)
    require_finished(run)
    return run


def calibrate_thresholds(
    operator: Operator,
    model: Model,
    next_log: Callable[[], Path],
    cues: Cues,
    runs: int,
    duration_s: float,
) -> Iterator[tuple[thresholds.Calibration, Model]]:
    """After each run, choose from all the runs so far, and flash the model that results."""
    check_calibration(model, cues, runs, duration_s)
    session, records = operator.session, []
    if session.setup.image != model.image:
        session.configure(model.image)
    jobs = Jobs(signal=carries_signal(session))
    moves = [Span(cues.due_s(i), cues.due_s(i + 1)) for i in range(1, cues.count(duration_s), 2)]
    for _ in range(runs):
        with operator.start(jobs, next_log(), cues, duration_s, "threshold calibration") as run:
            events = operator.follow(run, keep=True)
        require_finished(run)
        records.append(RunRecord.from_events(events, 0.0, duration_s, moves))
        found = operator.compute(partial(thresholds.calibrate, model, records))
        if found.chosen != found.before:
            model = model.with_thresholds(*found.chosen)
            session.configure(model.image)
        yield found, model


def calibrate_into(
    operator: Operator, model: Model, output: Path, cues: Cues, runs: int, duration_s: float
) -> tuple[list[thresholds.Calibration], Model]:
    """Keeps `output` equal to what the device holds. Each run's log goes beside it."""
    check_calibration(model, cues, runs, duration_s)
    check_writable(output)
    logs = [output.with_name(f"{output.stem}-run{n + 1}.bdlog") for n in range(runs)]
    if taken := [path for path in (output, *logs) if path.exists()]:
        raise BdbciError(f"will not overwrite {taken[0]}. Choose another name for the new model.")
    rounds, latest = [], model
    next_log = partial(logs.pop, 0)
    for found, latest in calibrate_thresholds(operator, model, next_log, cues, runs, duration_s):
        latest.save(output)
        rounds.append(found)
    return rounds, latest


def check_calibration(model: Model, cues: Cues, runs: int, duration_s: float) -> None:
    if model.notes.thresholds is None:
        raise BdbciError(f"the {model.decoder} decoder has no thresholds to calibrate.")
    if not 1 <= runs <= _MOST_CALIBRATION_RUNS or duration_s < cues.due_s(2):
        raise BdbciError(
            f"got {runs} runs of {duration_s:g} s. Ask for 1 to {_MOST_CALIBRATION_RUNS} runs, "
            f"each of at least {cues.due_s(2):g} s, which holds both cues."
        )


def calibrate_duplex(operator: Operator, path: Path) -> Cleaner:
    """Arms, gives the calibration's trains, disarms, and stores the cleaner."""
    session = operator.session
    calibration.require_model(session)

    def poll(wait_s: float) -> list[Event]:
        events = operator.poll(run, wait_s)
        if run.ended:
            require_finished(run)
            raise BdbciError("the calibration fell far behind its plan. Check the link.")
        return events

    with operator.start(
        calibration.JOBS, path, None, _LONGEST_DUPLEX_S, "duplex calibration"
    ) as run:
        events = calibration.give_trains(session, poll, lambda: run.time_s)
        run.stop("finished")
    return calibration.store_cleaner(session, events + operator.poll(run), operator.compute)


def start_manual(operator: Operator, path: Path) -> Run:
    """Arms for trains given by hand."""
    jobs = Jobs(decode=False, stimulate=True, signal=carries_signal(operator.session))
    return operator.start(jobs, path, None)


def check_train(session: Session, leg: str, duration_s: float) -> None:
    """Before arming, whose probes may be felt."""
    legs, longest_s = session.setup.legs(), session.setup.longest_train_s()
    if leg not in legs:
        raise BdbciError(f"the device has no settings for the leg '{leg}'. Flash some first.")
    if not 0.001 <= duration_s <= longest_s:
        raise BdbciError(
            f"got a train of {duration_s:g} s. Ask for 0.001 to {longest_s:g} s, the longest "
            "train of the device's settings."
        )


def deliver_train(operator: Operator, run: Run, leg: str, duration_s: float) -> Train | None:
    """Gives the device's report of it, or None if that never came."""
    operator.session.train(leg, duration_s)
    # By both clocks: an emulator's may leap ahead of what the host last knew, or fall behind.
    host_s = operator.session.client.link.transport.now_s
    began_s, host_began_s = run.time_s, host_s()
    while True:
        waited_s = min(run.time_s - began_s, host_s() - host_began_s)
        last = run.ended or waited_s > duration_s + _REPORT_PATIENCE_S
        for event in operator.poll(run):
            if isinstance(event, Train) and not event.probe:
                return event
        if last:
            return None


def deliver_once(operator: Operator, path: Path, leg: str, duration_s: float) -> Train:
    """Arm, give one train, and disarm."""
    check_train(operator.session, leg, duration_s)
    with start_manual(operator, path) as run:
        train = deliver_train(operator, run, leg, duration_s)
        run.stop("finished")
    require_finished(run)
    if train is None:
        raise BdbciError("the device's report of the train was lost. Check the link.")
    return train
