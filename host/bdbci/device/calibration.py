"""Calibrating full duplex: trains to a subject at rest, and a cleaner fitted to what they do."""

from dataclasses import replace

import numpy as np

from bdbci import duplex
from bdbci.device import advice
from bdbci.device.events import Event, Faulted, Signal, Train
from bdbci.device.link import RefusedError
from bdbci.device.session import Jobs, Session
from bdbci.errors import BdbciError
from bdbci.progress import progress_bar
from bdbci.signals.frontend import Frontend
from bdbci.stimulation.plan import LEG_NAMES
from bdbci_core import protocol

_AFTER_PROBES_S = 1.5  # for their artifact to die away
_LISTEN_S = 0.05


def calibrate_duplex(session: Session) -> duplex.Cleaner:
    """Arms, stimulates, stops, and stores the cleaner. A refusal leaves the device with none."""
    if not session.setup.image:
        raise RefusedError(protocol.NO_MODEL)
    frontend = Frontend.from_image(session.setup.image)
    events = _stimulate(session)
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
        cleaner = duplex.fit_cleaner(frontend, counts, trains)
    except duplex.DuplexRefusedError:
        if session.setup.cleaner:
            session.store(replace(session.setup, cleaner=b""))
        raise
    session.store(replace(session.setup, cleaner=cleaner.params))
    return cleaner


def _stimulate(session: Session) -> list[Event]:
    plan = duplex.calibration_plan(tuple(map(LEG_NAMES.index, session.setup.legs())) or (0,))
    longest_s = session.setup.longest_train_s()
    session.start(Jobs(decode=False, stimulate=True, signal=True))
    try:
        _listen(session, _AFTER_PROBES_S)
        lost_before = session.lost["events"]
        events: list[Event] = []
        reached_s = 0.0
        with progress_bar("calibrating", len(plan)) as bar:
            for start_s, leg, duration_s in plan:
                events += _listen(session, start_s - reached_s)
                reached_s = start_s
                session.train(LEG_NAMES[leg], min(duration_s, longest_s))
                bar.update(1)
        events += _listen(session, plan[-1][2] + _AFTER_PROBES_S)
    finally:
        session.stop()
    if session.lost["events"] > lost_before:
        raise BdbciError("the link lost a train's report. Check the cable and calibrate again.")
    return events + session.events()


def _listen(session: Session, duration_s: float) -> list[Event]:
    """For so long on the device's clock, which an emulator runs at its own speed."""
    end_s = session.now_s() + duration_s
    events: list[Event] = []
    while (left_s := end_s - session.now_s()) > 1e-6:
        events += session.events(min(left_s, _LISTEN_S))
        for event in events:
            if isinstance(event, Faulted):
                raise BdbciError(
                    f"a fault ended the calibration: {event.fault}. {event.advice} "
                    f"{advice.CLEAR_FAULT}"
                )
    return events
