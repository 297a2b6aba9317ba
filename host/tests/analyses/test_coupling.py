import warnings

import numpy as np
import pytest
from scipy import signal

from bdbci.analyses import analyse
from bdbci.analyses.methods import pac
from bdbci.errors import BdbciError


def coupled(rng, rate_hz, seconds, depth):
    """Fast noise whose envelope is 1 + depth cos(phase - 90 degrees) of a 2 Hz wave."""
    phase = 2 * np.pi * 2 * np.arange(rate_hz * seconds) / rate_hz
    sections = signal.butter(4, (100, 300), "bandpass", fs=rate_hz, output="sos")
    fast = signal.sosfilt(sections, rng.standard_normal(len(phase)))
    return 5 * np.cos(phase) + (1 + depth * np.sin(phase)) * fast


@pytest.mark.parametrize("rate_hz", [1000, 2048, 10_000])
def test_index_and_phase_are_those_of_the_planted_envelope(rate_hz, rng, recording_of):
    x = np.array([coupled(rng, rate_hz, 40, depth) for depth in (0.6, 0.0)]) + 75_000
    found = analyse("pac", recording_of(x, rate_hz)).numbers
    shares = (1 + 0.6 * np.sin(np.radians(np.arange(-171, 180, 18)))) / 20
    truth = (shares * np.log(20 * shares)).sum() / np.log(20)
    assert found["coupled"] == ["E0"]
    assert found["channels"][0]["modulation_index"] == pytest.approx(truth, rel=0.08)
    assert found["channels"][0]["preferred_phase_deg"] == pytest.approx(90, abs=5)


def test_the_sliding_index_follows_coupling_and_skips_gaps(rng):
    x = np.concatenate([coupled(rng, 1000, 20, 0.0), coupled(rng, 1000, 20, 0.9)])
    x[10_000] = np.nan
    found = pac.coupling(x, 1000, rng)
    assert np.diff(found.times_s) == pytest.approx(0.2)
    assert np.isnan(found.sliding[np.abs(found.times_s - 10) <= 0.5]).all()
    assert np.isfinite(found.sliding[np.abs(found.times_s - 14) <= 2]).all()
    early, late = (found.sliding[np.abs(found.times_s - at_s) < 4] for at_s in (15, 30))
    assert late.min() > 3 * early.max()


def test_the_index_of_real_ecog_agrees_with_tensorpac(fingers_uv, rng):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Compiling it gives syntax warnings.
        from tensorpac.methods import modulation_index
    x = fingers_uv[2, :200_000]
    slow, fast = (
        signal.hilbert(
            signal.sosfiltfilt(signal.butter(4, band, "bandpass", fs=1000, output="sos"), x)
        )[None, 600:-600]
        for band in ((1, 4), (70, 450))
    )
    theirs = modulation_index(np.angle(slow), np.abs(fast), n_bins=20).item()
    found = pac.coupling(x, 1000, rng)
    assert found.overall == pytest.approx(theirs, rel=0.05)
    assert found.p < 0.001


def test_false_positives_stay_within_the_level_under_drift_and_slow_envelopes(coloured, rng):
    n, rate_hz = 8000, 400
    sections = signal.butter(2, (1, 4), "bandpass", fs=rate_hz, output="sos")
    p = []
    for _ in range(400):
        other_delta = signal.sosfilt(sections, rng.standard_normal(n))
        gain = np.exp(0.4 * other_delta / other_delta.std() + 0.7 * coloured(n, exponent=2))
        x = 100 * coloured(n, exponent=2) + gain * np.diff(rng.standard_normal(n + 2), 2)
        p.append(pac.coupling(x, rate_hz, rng, amplitude_hz=(70, 180)).p)
    assert 0.01 < np.mean(np.array(p) < 0.05) < 0.075


def test_a_band_past_nyquist_is_narrowed_or_refused(coloured, recording_of):
    result = analyse("pac", recording_of(coloured(1, 10_000), 500))
    assert result.numbers["amplitude_hz"] == [70, 225]
    assert "narrowed" in result.warnings[0]
    with pytest.raises(BdbciError, match="160 Hz serves only up to 72 Hz"):
        analyse("pac", recording_of(coloured(1, 10_000), 160))
