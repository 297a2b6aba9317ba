import mne
import numpy as np
import pytest
from scipy import signal

from bdbci.analyses import analyse
from bdbci.analyses.methods.evoked import growth_p
from bdbci.errors import BdbciError

ONSETS_S = np.arange(1, 81, 0.5)
LABELS = [("median", onset, onset) for onset in ONSETS_S]


def response(times_s, centre_s, width_s, hz=140):
    return np.exp(-(((times_s - centre_s) / width_s) ** 2)) * np.sin(2 * np.pi * hz * times_s)


def stimulated(background, early_uv, late_uv, rate_hz=1000, artifact_uv=0):
    x, times_s = background.copy(), np.arange(round(0.12 * rate_hz)) / rate_hz
    wave = np.outer(early_uv, response(times_s, 0.025, 0.006))
    wave += np.outer(late_uv, response(times_s, 0.06, 0.01))
    wave[:, :2] += artifact_uv
    for onset in np.rint(ONSETS_S * rate_hz).astype(int):
        x[:, onset : onset + len(times_s)] += wave
    return x


def test_amplitudes_are_the_planted_ones_despite_a_huge_artifact(rng, recording_of):
    x = stimulated(rng.standard_normal((2, 82_000)), [20, 0], [0, 10], artifact_uv=20_000)
    x[:, 5020] = np.nan
    first, second = analyse("sep", recording_of(x, 1000, LABELS)).numbers["recordings"][0][
        "channels"
    ]
    early = 20 * np.abs(response(np.arange(15, 36) / 1000, 0.025, 0.006)).mean()
    late = 10 * np.abs(response(np.arange(40, 81) / 1000, 0.06, 0.01)).mean()
    assert first["n_trials"] == 159
    assert first["early"]["amplitude_uv"] == pytest.approx(early, rel=0.04)
    assert second["late"]["ci_uv"][0] < late < second["late"]["ci_uv"][1]
    assert second["early"]["amplitude_uv"] < 2 * second["early"]["noise_uv"]


def test_the_average_agrees_with_mne(coloured, recording_of):
    x = stimulated(300 * coloured(3, 82_000), [30] * 3, [15] * 3)
    found = analyse("sep", recording_of(x, 1000, LABELS), blank_ms=0).numbers["recordings"][0]
    raw = mne.io.RawArray(x, mne.create_info(3, 1000, "ecog"), verbose="error")
    raw.filter(20, 400, method="iir", verbose="error")
    events = np.outer(np.rint(ONSETS_S * 1000), [1, 0, 0]).astype(int)
    theirs = mne.Epochs(raw, events, None, -0.05, 0.15, None, verbose="error").average().data
    np.testing.assert_allclose([row["average_uv"] for row in found["channels"]], theirs, atol=0.02)


def test_only_the_grown_component_is_found_with_channels_in_another_order(fingers_uv, recording_of):
    first = stimulated(fingers_uv[:, :82_000], [20, 20, 20], [10, 10, 10])
    last = stimulated(fingers_uv[:, 100_000:182_000], [20, 40, 20], [10, 10, 0])
    dates = [
        recording_of(first, 1000, LABELS),
        recording_of(last[::-1], 1000, LABELS, channels=["e2", "e1", "e0"]),
    ]
    growth = analyse("sep", *dates).numbers["growth"]
    assert [(r["channel"], r["component"]) for r in growth if r["q"] < 0.05] == [("E1", "early")]


def test_hum_that_is_locked_to_the_stimuli_is_no_response(rng, recording_of):
    hum = np.sin(2 * np.pi * np.outer([50, 150], np.arange(82_000)) / 1000 + 1).sum(0)
    x = stimulated(rng.standard_normal((1, 82_000)) + 50 * hum, [0], [0], artifact_uv=5000)
    (row,) = analyse("sep", recording_of(x, 1000, LABELS)).numbers["recordings"][0]["channels"]
    assert np.abs(row["average_uv"]).max() < 0.5


def test_dates_at_different_rates_are_compared(rng, recording_of):
    dates = [
        recording_of(stimulated(rng.standard_normal((1, 82 * hz)), [5], [late], hz), hz, LABELS)
        for hz, late in ((1000, 5), (2048, 10))
    ]
    early, late = analyse("sep", *dates).numbers["growth"]
    assert late["ratio"] == pytest.approx(2, rel=0.1)
    assert late["q"] < 0.05 < early["q"]


@pytest.mark.parametrize("size", [0.0, 1.0])
@pytest.mark.parametrize(("first", "last"), [((80, 1), (40, 2)), ((40, 2), (80, 1))])
def test_a_change_in_noise_and_trials_is_not_taken_for_growth(size, first, last, rng):
    wave = size * np.sin(np.arange(21) / 2)

    def session(n_trials, noise):
        gain = noise * np.linspace(0.7, 1.3, n_trials)[:, None]
        return wave + gain * signal.lfilter([1], [1, -0.8], rng.standard_normal((n_trials, 21)))

    p = np.array([growth_p(session(*first), session(*last), rng) for _ in range(400)])
    assert np.mean(p < 0.05) < 0.075


def test_late_markers_are_warned_of(rng, recording_of):
    x = stimulated(rng.standard_normal((1, 82_000)), [20], [0])
    late = [(name, onset + 0.06, onset + 0.06) for name, onset, _ in LABELS]
    assert analyse("sep", recording_of(x, 1000, LABELS)).warnings == ()
    assert "not flat before" in analyse("sep", recording_of(x, 1000, late)).warnings[0]


def test_an_unclear_stimulus_label_is_asked_for(rng, recording_of):
    recording = recording_of(rng.standard_normal((1, 82_000)), 1000, [*LABELS, ("ulnar", 81, 81)])
    with pytest.raises(BdbciError, match=r"median \(160\), ulnar \(1\).*--at"):
        analyse("sep", recording)
