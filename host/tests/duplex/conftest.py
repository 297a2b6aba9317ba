from functools import cache
from types import SimpleNamespace

import pytest

from bdbci.bench.stimulator.artifact import Artifact
from bdbci.decoders.walk.subject import CHANNELS, simulated_recording
from bdbci.duplex import CALIBRATION_S, calibration_plan
from bdbci.duplex.calibration import fit_methods
from bdbci.signals.feed import to_counts
from bdbci.signals.frontend import Frontend
from testkit.stimulated import drives, stimulated_counts, swings, trains_of


@cache
def resting_uv(session, duration_s):
    recording = simulated_recording(duration_s, session=session, resting=True)
    return recording.read(range(8), 0, recording.n_samples).T


@cache
def make_scene(channels=8, hz=300, rms_uv=530, variation=0.005, legs=(0, 1), rate_hz=500.0):
    """A calibration, and another day's walk, of a resting subject."""
    frontend = Frontend(CHANNELS[:channels], tuple(range(channels)), rate_hz, int(rate_hz / 10))

    def record(session, duration_s, plan):
        signal_uv = resting_uv(session, duration_s)[: int(duration_s * rate_hz), :channels]
        trains = trains_of(plan, hz)
        artifact = Artifact(
            channels, rate_hz, drives(hz), rms_uv, seed=2, session=session, variation=variation
        )
        counts = stimulated_counts(signal_uv, frontend, artifact, trains)
        return counts, trains, to_counts(signal_uv, frontend.uv_per_count)

    calibration = (frontend, *record(0, CALIBRATION_S, calibration_plan(legs))[:2])
    counts, trains, truth = record(1, 20.0, swings(20.0, 0))
    return SimpleNamespace(
        calibration=calibration,
        cleaners=cache(lambda: {each.method: each for each in fit_methods(*calibration)}),
        blocks=counts.reshape(-1, frontend.block_frames, channels),
        truth=truth.reshape(-1, frontend.block_frames, channels),
        trains=trains,
    )


@pytest.fixture(scope="session")
def scene():
    return make_scene
