import warnings
from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy import signal

from bdbci.analyses import analyse, signals
from bdbci.analyses.methods.irasa import find_peaks, fit_power_law, irasa
from bdbci.errors import BdbciError
from bdbci.recordings import open_recording


def test_psd_is_scipys_welch_on_real_ecog_however_it_is_cut_up(fingers, fingers_uv, monkeypatch):
    monkeypatch.setattr(signals, "_VALUES_A_PIECE", 100_000)
    found = analyse("psd", fingers).numbers
    ours = [row["psd_uv2_per_hz"] for row in found["channels"]]
    np.testing.assert_allclose(ours, signal.welch(fingers_uv, 1000, nperseg=1000)[1], rtol=1e-6)


def test_psd_gives_a_sines_power_and_a_nan_spoils_only_its_windows(recording_of):
    x = np.tile(10 * np.sin(2 * np.pi * 18 * np.arange(10_000) / 500), (2, 1))
    x[1, 5100] = np.nan
    rows = analyse("psd", recording_of(x, 500)).numbers["channels"]
    assert [row["n_windows"] for row in rows] == [39, 37]
    assert [row["band_power_uv2"]["beta"] for row in rows] == pytest.approx([50, 50])


def test_ersp_is_the_planted_ratio_of_powers(recording_of, rng):
    times_s = np.arange(60_000) / 500
    moving = times_s // 3 % 2 == 1
    x = rng.standard_normal((3, len(times_s))) * np.where(moving, [[1], [2], [0.5]], 1)
    x[:, 10_000:11_000] = np.nan
    labels = [("move", start, start + 3) for start in range(3, 120, 6)]
    rows = analyse("ersp", recording_of(x, 500, labels)).numbers["channels"]
    for row, truth in zip(rows, [0, 3, -0.75], strict=True):
        gamma = row["bands"]["gamma"]
        assert 1 + gamma["ersp"] == pytest.approx(1 + truth, rel=0.07)
        assert gamma["ci"][0] < gamma["ersp"] < gamma["ci"][1]


def test_ersp_of_real_ecog_agrees_with_mnes_wavelets(fingers, fingers_uv):
    found = analyse("ersp", fingers).numbers
    times_s = np.arange(fingers_uv.shape[1]) / 1000
    task, rest = np.zeros((2, len(times_s)), bool)
    for _, start_s, stop_s in open_recording(fingers).labels:
        task |= (times_s > start_s + 0.2) & (times_s < min(stop_s, start_s + 2.5) - 0.2)
        rest |= (times_s > start_s - 1.8) & (times_s < start_s - 0.2)
    f = np.array([16.0, 100.0])
    power = mne.time_frequency.tfr_array_morlet(fingers_uv[None], 1000, f, f / 2, output="power")[0]
    theirs = power[..., task].mean(-1) / power[..., rest].mean(-1)
    ours = [np.interp(f, found["frequencies_hz"], row["ersp"]) + 1 for row in found["channels"]]
    np.testing.assert_allclose(ours, theirs, rtol=0.25)


@pytest.mark.parametrize("exponent", [0.0, 1.0, 2.0, 3.0])
def test_irasa_recovers_the_exponent_and_the_peaks(exponent, coloured, recording_of):
    x = coloured(2, 60_000, exponent=exponent)
    f, density = signal.welch(x[0], 500, nperseg=2000)
    for peak_hz, height in ((10, 30), (22, 8)):
        size = np.sqrt(height * density[np.abs(f - peak_hz) < 1].mean())
        x += size * np.sin(2 * np.pi * peak_hz * np.arange(60_000) / 500)
    x[:, 30_000:31_000] = np.nan
    found = analyse("irasa", recording_of(x + 75_000, 500)).numbers
    assert found["exponent"] == pytest.approx(exponent, abs=0.1)
    assert found["peaks_hz"] == pytest.approx([10, 22], abs=0.25)


@pytest.mark.parametrize("seconds", [20, 120])
def test_irasa_seldom_finds_a_peak_in_a_pure_power_law(seconds, coloured):
    noise = coloured(60, 200 * seconds, exponent=1.5)
    assert sum(len(find_peaks(irasa(x, 200))) > 0 for x in noise) <= 3


def test_irasa_agrees_with_neurodsp_on_real_ecog(fingers_uv):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Its docstrings have invalid escapes.
        from neurodsp.aperiodic import compute_irasa
    x = fingers_uv[2, :120_000]
    ours = irasa(x, 1000, (1, 30))
    f, aperiodic, _ = compute_irasa(x, 1000, f_range=[1, 30], noverlap=3000, avg_type="mean")
    np.testing.assert_allclose(ours.frequencies_hz, f, rtol=1e-3)
    np.testing.assert_allclose(ours.aperiodic, aperiodic, rtol=0.08)
    slope = np.polyfit(np.log(f), np.log(aperiodic), 1)[0]
    assert fit_power_law(ours)[0] == pytest.approx(-slope, abs=0.02)


def test_irasa_narrows_a_band_whose_resampling_would_pass_nyquist(coloured, recording_of):
    result = analyse("irasa", recording_of(coloured(1, 6000), 100))
    assert result.numbers["band_hz"] == pytest.approx([0.5, 45 / 1.9])
    assert "narrowed" in result.warnings[0]


def test_irasa_needs_its_longest_window(coloured, recording_of):
    with pytest.raises(BdbciError, match=r"7\.6 s of unbroken"):
        analyse("irasa", recording_of(coloured(1, 3500), 500))


def test_correlation_recovers_an_exponential_fall_with_distance(rng, recording_of):
    at_mm = 10.0 * np.arange(8)
    mixing = np.linalg.cholesky(0.5 ** (np.abs(at_mm - at_mm[:, None]) / 25))
    x = mixing @ rng.standard_normal((8, 40_000))
    x += 20 * np.sin(2 * np.pi * 50 * np.arange(40_000) / 500) + np.linspace(0, 500, 40_000)
    x[2, 9000:9500] = np.nan
    recording = recording_of(x, 500)
    found = analyse("correlation", recording, columns=8, pitch_mm=10).numbers
    assert found["half_distance_mm"] == pytest.approx(25, abs=2)


def test_a_trigger_in_the_first_column_does_not_shift_the_grid(rng, recording_of):
    recording = replace(
        recording_of(rng.standard_normal((5, 5000)), 500), brain_channels=(1, 2, 3, 4)
    )
    found = analyse("correlation", recording, channels=["E1", "E2"], columns=2, pitch_mm=10)
    assert [row["distance_mm"] for row in found.numbers["by_distance"]] == [10]


def test_correlation_of_real_eeg_agrees_with_mne_and_numpy(data_dir):
    path = data_dir / "eeg-motor" / "S002R03.edf"
    found = analyse("correlation", path, stop_s=60).numbers
    raw = mne.io.read_raw(path, preload=True, verbose="error").crop(0, 60)
    raw.filter(1, None, method="iir", verbose="error")
    ours = [row["r"] for row in found["channels"]]
    np.testing.assert_allclose(ours, np.corrcoef(raw.get_data()), atol=0.05)
    assert found["by_distance"][0]["r"] > found["by_distance"][-1]["r"] + 0.4


def test_correlation_uses_the_positions_of_a_bids_set(data_dir):
    (path,) = (data_dir / "ecog-grip-bids").rglob("*.vhdr")
    strip = [f"ECOG_RIGHT_{i}" for i in range(6)]
    found = analyse("correlation", open_recording(path, scale=1e-6), channels=strip).numbers
    assert found["by_distance"][0]["distance_mm"] == pytest.approx(11, abs=1.5)
