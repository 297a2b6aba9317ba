"""Signals whose answers are known."""

import mne
import numpy as np
import pytest
from scipy import io

from bdbci.recordings import Label, Recording, open_recording


@pytest.fixture
def rng():
    return np.random.default_rng(2026)


@pytest.fixture
def coloured(rng):
    """Gaussian noise [..., sample] of unit variance whose power falls as 1 / f^exponent."""

    def make(*shape, exponent=1.0):
        spectrum = np.fft.rfft(rng.standard_normal(shape))
        spectrum[..., 0] = 0
        spectrum[..., 1:] *= np.arange(1, spectrum.shape[-1]) ** (-exponent / 2)
        x = np.fft.irfft(spectrum, shape[-1])
        return x / x.std(-1, keepdims=True)

    return make


@pytest.fixture
def recording_of():
    """A recording of x [channel, sample] with the channels E0, E1..."""

    def make(x, rate_hz, labels=(), name="made", channels=None, **more):
        return Recording(
            name=name,
            rate_hz=float(rate_hz),
            n_samples=x.shape[1],
            channels=tuple(channels or (f"E{i}" for i in range(len(x)))),
            read=lambda picks, first, end: x[list(picks), first:end].astype(float),
            brain_channels=tuple(range(len(x))),
            labels=tuple(Label(*label) for label in labels),
            **more,
        )

    return make


@pytest.fixture
def fingers(data_dir):
    return data_dir / "ecog-fingers" / "fingers.edf"


@pytest.fixture
def fingers_uv(fingers):
    """The same file as MNE reads it."""
    return mne.io.read_raw(fingers, verbose="error").get_data() * 1e6


@pytest.fixture
def wrist(data_dir, tmp_path):
    """A monkey's binned rates, with the go cue of each trial labelled by its target."""
    path = data_dir / "spikes" / "wrist-force.mat"
    trials = io.loadmat(path, simplify_cells=True)["binnedData"]["trialtable"]
    rows = [f"{row[6]},0,{row[9]:.0f}" for row in trials if row[8] == ord("R")]
    events = tmp_path / "targets.csv"
    events.write_text("\n".join(["onset,duration,trial_type", *rows]))
    return open_recording(path, events=events, units="Hz")
