import mne
import numpy as np
import pytest
from scipy import signal

from bdbci.models.training import train


def _make_raw(seconds=120, rate_hz=500, channels=4, seed=0, period_s=5, depth=1.0, responsive=(0,)):
    """Noise whose 15-25 Hz rhythm falls, and whose high gamma rises, during `move`."""
    random = np.random.default_rng(seed)
    times_s = np.arange(round(seconds * rate_hz)) / rate_hz
    moving = (times_s // period_s) % 2
    signal_uv = signal.lfilter([8], [1, -0.9], random.normal(size=(channels, len(times_s))))
    for band_hz, size_uv, change in (((15, 25), 80, -depth), ((80, 150), 15, depth)):
        if band_hz[1] < rate_hz / 2:
            sections = signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
            for channel in responsive:
                rhythm = signal.sosfilt(sections, random.normal(size=len(times_s)))
                signal_uv[channel] += (
                    size_uv * (rate_hz / 500) ** 0.5 * rhythm * np.exp(change * moving)
                )
    info = mne.create_info([f"E{i}" for i in range(channels)], rate_hz, "ecog")
    raw = mne.io.RawArray(signal_uv * 1e-6, info, verbose="error")
    onsets_s = np.arange(period_s, seconds - period_s + 1e-9, 2 * period_s)
    return raw.set_annotations(mne.Annotations(onsets_s, period_s, "move"))


@pytest.fixture(scope="session")
def make_raw():
    return _make_raw


@pytest.fixture(scope="session", params=[None, "paper"], ids=["default", "paper"])
def model(request):
    return train(_make_raw(), preset=request.param)
