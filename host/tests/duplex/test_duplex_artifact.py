"""The artifact model against an independent simulation of its circuit, and its promises."""

import numpy as np
import pytest
from scipy import signal

from bdbci.bench.stimulator import artifact as model
from bdbci.bench.stimulator.artifact import Artifact, Drive, Pulse
from bdbci.errors import BdbciError


def stimulated(hz, seconds, rms_uv=500, leg=0, channels=8, period_us=None, **options):
    artifact = Artifact(channels, 500, [Drive(3800, 250, hz)] * 2, rms_uv, **options)
    times_us = np.arange(10_000, seconds * 1e6, period_us or 1e6 / hz)
    artifact.add(Pulse(time_us, leg, 3800, 250, 250) for time_us in times_us)
    return artifact


def test_a_pulse_matches_the_amplifier_simulated_every_microsecond(monkeypatch):
    for name in ("_CORNER_SD", "_JITTER_US"):
        monkeypatch.setattr(model, name, 0.0)
    monkeypatch.setattr(model, "_TAIL_SHARE", (0, 0))
    artifact = Artifact(1, 500, [Drive(3800, 250, 100)], 500, variation=0, drift=0)
    artifact.add([Pulse(1300, 0, 3800, 250, 200, second_gain=1.1)])
    found = artifact.take(20)[:, 0]

    current = np.zeros(40_000)
    current[1300:1550], current[1560:1760] = -1, 1.1
    sections = np.vstack(
        [
            signal.butter(3, 200, fs=1e6, output="sos"),
            signal.butter(1, 1, "highpass", fs=1e6, output="sos"),
        ]
    )
    wanted = signal.sosfilt(sections, current)[::2000]
    wanted *= found @ wanted / (wanted @ wanted)
    assert np.abs(found - wanted).max() < 0.002 * np.abs(found).max()


def test_the_frames_do_not_depend_on_how_they_are_taken():
    whole = stimulated(300, 1, rms_uv=4000).record(np.zeros((600, 8)))
    artifact = stimulated(300, 1, rms_uv=4000)
    pieces = [artifact.record(np.zeros((frames, 8))) for frames in [1, 7, 50, 2] * 10]
    np.testing.assert_allclose(np.vstack(pieces), whole, atol=1e-6)


@pytest.mark.parametrize(("hz", "period_us"), [(100, 10_020), (300, 3340)])
def test_the_size_is_the_one_set(hz, period_us):
    # The period is a little off, so that the samples pass through every phase.
    steady = stimulated(hz, 6, period_us=period_us, drift=0).take(3000)[1000:]
    assert np.sqrt(np.mean(steady**2)) == pytest.approx(500, rel=0.03)


def test_a_300_hz_train_aliases_to_200_and_100_hz():
    power = np.abs(np.fft.rfft(stimulated(300, 4).take(2000)[1500:], axis=0)) ** 2
    assert list(power.sum(axis=1).argsort()[-2:]) == [100, 200]


def test_legs_have_their_own_patterns():
    left, right = (stimulated(300, 1, leg=leg, channels=32).take(500).std(axis=0) for leg in (0, 1))
    assert np.ptp(np.log(left / right)) > 0.5


def test_pulses_vary_and_the_gain_drifts():
    def periods(**options):
        return stimulated(100, 40, **options).take(20_000)[1000:, 0].reshape(-1, 5)

    steady = periods(variation=0, drift=0)
    varied = periods(variation=0.02, drift=0)
    # Against the period's mean, since the tails of earlier pulses pile up into a slow wander.
    assert (varied.std(axis=1) / steady.std(axis=1)).std() == pytest.approx(0.02, rel=0.3)
    gains = periods(variation=0, drift=0.03).std(axis=1) / steady.std(axis=1)
    assert np.ptp(gains) > 0.02
    assert np.abs(np.diff(gains)).max() < 0.001


def test_an_overload_clips_and_leaves_an_offset_that_fades():
    recorded = stimulated(300, 0.5, rms_uv=20_000).record(np.zeros((2000, 8)))
    linear = stimulated(300, 0.5, rms_uv=20_000).take(2000)
    assert np.abs(recorded).max() == 6390
    left_over = np.abs(recorded - linear)
    assert left_over[400].max() > 200
    assert left_over[-1].max() < 1


@pytest.mark.parametrize("rms_uv", [-1, np.nan, np.inf])
def test_an_impossible_size_is_refused(rms_uv):
    with pytest.raises(BdbciError, match="finite numbers of 0 or more"):
        stimulated(100, 1, rms_uv=rms_uv)
