"""A whole device on the virtual bench, with an independent observer on its outputs."""

from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import pytest

from bdbci.bench.stimulator.waveform import Phase
from bdbci.bench.trial import Rig, bench_stimulation, configured_rig
from bdbci.decoders.walk.subject import simulated_recording
from bdbci.device import Client
from bdbci.device.session import Session
from bdbci.models.training import train
from testkit.stim_observer import Observer


@dataclass
class Watched:
    rig: Rig
    observer: Observer = field(
        default_factory=lambda: Observer(4.154, {(0, 1), (2, 3)}, source_error=0.05)
    )
    pulses: list = field(default_factory=list)  # their first phases

    def __post_init__(self):
        self.device, self.session = self.rig
        self.bench = self.device.bench
        self.hardware, self.exo = self.bench.tissue.hardware, self.bench.exo
        self.steps = self.exo.machine.steps
        self.hardware.listeners += [self.observer.see, self._see]

    def _see(self, piece):
        if isinstance(piece, Phase) and piece.current_ua < 0:
            self.pulses.append(piece)

    def reconnect(self):
        self.bench.from_device.clear()
        self.session = Session(Client(self.device), impedance_log=None)
        return self.session

    def run_into_swing(self, number=1):
        """Until 0.3 s into the swing of that step."""
        for _ in range(300):
            if len(self.steps) >= number:
                self.device.run_until(self.steps[number - 1].swing_start_us + 300_000)
                return
            self.device.run_for(0.1)
        raise AssertionError(f"no step {number}: {self.session.status()}")

    def assert_at_rest(self):
        self.hardware.catch_up()
        self.observer.finish()
        assert self.observer.violations == []
        assert self.exo.machine.presses_in_step == 0


@pytest.fixture(scope="session")
def model():
    return train(simulated_recording(120), bands_hz=[(30, 50), (80, 160)])


@pytest.fixture(scope="session")
def calibrated(model):
    """What a device holds after `flash` and `calibrate duplex`."""
    with configured_rig("cpython", model.image) as rig:
        rig.calibrate()
        return rig.session.setup


@pytest.fixture(scope="session")
def eager_subject():
    """Wants to walk from about 3 s to 11 s of a run, and then rests until 21 s."""
    whole = simulated_recording(32, session=1)
    skip = 4500

    def read(picks, first, end):
        return whole.read(picks, first + skip, end + skip)

    return replace(whole, n_samples=whole.n_samples - skip, read=read, labels=())


@pytest.fixture
def watch(model, eager_subject):
    with ExitStack() as stack:

        def make(target="cpython", setup=None, **options):
            rig = stack.enter_context(
                configured_rig(target, model.image, bench_stimulation(), **options)
            )
            if setup:
                rig.session.store(setup)
            rig.device.bench.play(eager_subject)
            return Watched(rig)

        yield make
