"""Calibrating full duplex: trains to a subject at rest, and a cleaner fitted to what they do."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bdbci import duplex
from bdbci.device import advice
from bdbci.device.events import Event, Faulted, Lost, Signal, Train
from bdbci.device.link import RefusedError
from bdbci.device.session import Jobs, Session
from bdbci.errors import BdbciError
from bdbci.progress import progress_bar
from bdbci.signals.frontend import Frontend
from bdbci.stimulation.plan import LEG_NAMES
from bdbci_core import protocol

Fitting = Callable[[], duplex.Cleaner]

JOBS = Jobs(decode=False, stimulate=True, signal=True)
_AFTER_PROBES_S = 1.5  # for their artifact to die away
_LISTEN_S = 0.05


def calibrate_duplex(session: Session) -> duplex.Cleaner:
    """Arms, stimulates, stops, and stores the cleaner, with no log: for the virtual bench."""
    require_model(session)
    session.start(JOBS)
    try:
        events = give_trains(session, session.events, session.now_s)
    finally:
        session.stop()
    return store_cleaner(session, events + session.events())


def require_model(session: Session) -> None:
    if not session.setup.image:
        raise RefusedError(protocol.NO_MODEL)


def give_trains(
    session: Session, poll: Callable[[float], list[Event]], now_s: Callable[[], float]
) -> list[Event]:
    """On a device that is armed with JOBS. `now_s` is its clock, which an emulator may hurry."""
    plan = duplex.calibration_plan(tuple(map(LEG_NAMES.index, session.setup.legs())) or (0,))
    longest_s, listen = session.setup.longest_train_s(), partial(_listen, poll, now_s)
    listen(_AFTER_PROBES_S)
    events: list[Event] = []
    reached_s = 0.0
    with progress_bar("calibrating", len(plan)) as bar:
        for start_s, leg, duration_s in plan:
            events += listen(start_s - reached_s)
            reached_s = start_s
            session.train(LEG_NAMES[leg], min(duration_s, longest_s))
            bar.update(1)
    return events + listen(plan[-1][2] + _AFTER_PROBES_S)


def store_cleaner(
    session: Session,
    events: list[Event],
    compute: Callable[[Fitting], duplex.Cleaner] = lambda fit: fit(),
) -> duplex.Cleaner:
    """A setup that must interleave leaves the device with none. `compute` runs the slow fit."""
    frontend = Frontend.from_image(session.setup.image)
    if any(isinstance(each, Lost) and each.what == "events" for each in events):
        raise BdbciError("the link lost a train's report. Check the cable and calibrate again.")
    blocks = [each for each in events if isinstance(each, Signal)]
    if not blocks or blocks[-1].block - blocks[0].block != len(blocks) - 1:
        raise BdbciError("the link lost part of the signal. Check the cable and calibrate again.")
    counts = np.concatenate([block.counts for block in blocks])[:, list(frontend.inputs)]
    trains = [
        duplex.Train(
            LEG_NAMES.index(each.leg),
            round((each.time_s - blocks[0].time_s) * 1e6),
            each.period_us,
            each.pulses,
        )
        for each in events
        if isinstance(each, Train)
    ]
    try:
        cleaner = compute(partial(duplex.fit_cleaner, frontend, counts, trains))
    except duplex.DuplexRefusedError:
        if session.setup.cleaner:
            session.store(replace(session.setup, cleaner=b""))
        raise
    session.store(replace(session.setup, cleaner=cleaner.params))
    return cleaner


def _listen(
    poll: Callable[[float], list[Event]], now_s: Callable[[], float], duration_s: float
) -> list[Event]:
    end_s = now_s() + duration_s
    events: list[Event] = []
    while (left_s := end_s - now_s()) > 1e-6:
        events += poll(min(left_s, _LISTEN_S))
        for event in events:
            if isinstance(event, Faulted):
                raise BdbciError(
                    f"a fault ended the calibration: {event.fault}. {event.advice} "
                    f"{advice.CLEAR_FAULT}"
                )
    return events
