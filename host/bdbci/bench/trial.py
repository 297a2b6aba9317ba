"""The paper's conditions on the virtual bench. Whatever comes of them is simulated."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from bdbci.bench.bench import Bench
from bdbci.bench.exoskeleton.rig import ExoRig
from bdbci.bench.playback import Playback
from bdbci.bench.stimulator.tissue import TYPICAL_ARTIFACT_UV
from bdbci.bench.subjects import subject_for
from bdbci.bench.virtual_device import Target, VirtualDevice
from bdbci.decoders.walk.subject import CUE_S, simulated_recording
from bdbci.device import Client
from bdbci.device.calibration import calibrate_duplex
from bdbci.device.events import Faulted
from bdbci.device.session import Jobs, Session
from bdbci.duplex import Cleaner
from bdbci.errors import BdbciError
from bdbci.notes import Notes
from bdbci.recordings import Recording
from bdbci.runs.record import RunRecord, Span
from bdbci.stimulation import StimulationPlan
from bdbci_core.stim_codes import LEFT, RIGHT
from bdbci_core.stim_settings import LegSettings, Settings

CONDITIONS = {
    "decoder": Jobs(),
    "exoskeleton": Jobs(step=True),
    "stimulation": Jobs(stimulate=True),
    "both": Jobs(step=True, stimulate=True),
}

_EMULATED_S = 3600.0
_RESTING_S = 120.0
_CALIBRATION_SESSION = 1000


class Rig(NamedTuple):
    device: VirtualDevice
    session: Session

    def calibrate(self) -> Cleaner:
        self.device.bench.play(simulated_recording(_RESTING_S, _CALIBRATION_SESSION, resting=True))
        return calibrate_duplex(self.session)

    def run(self, jobs: Jobs, subject: Recording) -> RunRecord:
        """A run as long as the recording, whose `move` labels are the cues."""
        self.device.bench.play(subject)
        self.session.events()
        start_s = self.session.start(jobs).start_s
        events = self.session.events(start_s + subject.duration_s - self.session.now_s())
        self.session.stop()
        events += self.session.events()
        for event in events:
            if isinstance(event, Faulted):
                raise BdbciError(f"the simulated run met the fault {event.fault}. {event.advice}")
        cues = [Span(cue.start_s, cue.stop_s) for cue in subject.labels if cue.name == "move"]
        scale = Notes.from_image(self.session.setup.image).scale
        return RunRecord.from_events(events, start_s, subject.duration_s, cues, scale)


def whole_bench(
    recording: Recording | None = None,
    state_dir: Path | None = None,
    artifact_uv: float = TYPICAL_ARTIFACT_UV,
    resting: bool = False,
    subject: str = "walk",
    kind: type[Bench] = Bench,
) -> Bench:
    """Electrodes, artifacts, an exoskeleton, and the recording or else a simulated subject.

    That is the one of the decoder `subject`, until a model brings its own.
    """

    def simulated(run: int) -> Recording:
        cues_s = bench.earshot.take_cues_s() or (CUE_S, CUE_S)
        duration_s = math.ceil(_EMULATED_S / sum(cues_s)) * sum(cues_s)  # It repeats in step.
        model = bench.storage.loadout().model
        image = bytes(model.data) if model else b""
        return subject_for(image, subject, duration_s, 1 + run, resting or not cues_s[1], cues_s)

    playback = Playback(lambda run: recording or simulated(run))
    bench = kind(playback, state_dir, exo=ExoRig(), artifact_uv=artifact_uv)
    return bench


def bench_stimulation(right_hz: int = 100) -> StimulationPlan:
    """As examples/stim.toml: the paper's settings, with the right leg's current within limits."""
    settings = Settings(
        4154, LegSettings(0, 1, 3800, 300, 250), LegSettings(2, 3, 4900, right_hz, 250)
    )
    return StimulationPlan(settings, {LEFT: ("R13", "R14"), RIGHT: ("L29", "L30")}, (), True, ())


@contextmanager
def configured_rig(
    target: Target,
    image: bytes,
    plan: StimulationPlan | None = None,
    artifact_uv: float = TYPICAL_ARTIFACT_UV,
) -> Iterator[Rig]:
    with VirtualDevice(target, whole_bench(artifact_uv=artifact_uv)) as device:
        session = Session(Client(device), impedance_log=None)
        session.configure(image, plan or bench_stimulation())
        yield Rig(device, session)
