import numpy as np
import pytest
from scipy import io, signal, stats
from sklearn import metrics
from sklearn.feature_selection import SelectKBest, VarianceThreshold
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler
from sklearn.svm import SVC

from bdbci.analyses import analyse, signals
from bdbci.analyses.methods import directions
from bdbci.analyses.methods.spikes import synchronous_bursts
from bdbci.analyses.methods.statistics import kruskal_wallis
from bdbci.errors import BdbciError
from bdbci.recordings import open_recording


def add_spikes(x, samples, size):
    for at in samples:
        x[at - 15 : at + 16] -= size * np.exp(-((np.arange(-15, 16) / 3) ** 2))


def test_spikes_are_found_once_each_across_pieces_and_not_at_gaps(rng, recording_of, monkeypatch):
    monkeypatch.setattr(signals, "_VALUES_A_PIECE", 30_000)
    x = 10 * rng.standard_normal((3, 90_000)) + 500 * np.sin(np.arange(90_000) / 500)
    planted = np.arange(1000, 89_000, 500)
    add_spikes(x[0], planted, 120)
    add_spikes(x[1], planted, -40)
    x[2, 40_000:41_000], x[2, 41_000:] = np.nan, x[2, 41_000:] - 9000
    rows = analyse("spikes", recording_of(x, 30_000)).numbers["channels"]
    np.testing.assert_allclose(rows[0]["times_s"], planted / 30_000, atol=1e-4)
    assert rows[1]["n_spikes"] + rows[2]["n_spikes"] <= 2
    noise_uv = 10 * np.sqrt(0.9 * 4750 / 15_000)  # Filtering both ways narrows the band a little.
    assert rows[2]["threshold_uv"] == pytest.approx(-4.5 * noise_uv, rel=0.05)


def test_an_amplifiers_own_file_gives_the_spikes_that_stand_far_above_its_noise(data_dir):
    intan = open_recording(data_dir / "formats" / "sampledata_v3.0.rhd")
    quiet, busy = analyse("spikes", intan, channels=["A-000", "A-007"]).numbers["channels"]
    x = intan.read(intan.pick(["A-007"]), 0, intan.n_samples)[0]
    troughs = signal.find_peaks(signal.medfilt(x, 41) - x, height=150, distance=20)[0]
    troughs = troughs[(troughs > 110) & (troughs < len(x) - 130)]  # The filter rings at the ends.
    assert quiet["n_spikes"] == 0
    assert len(troughs) > 15
    assert np.abs(np.subtract.outer(troughs / intan.rate_hz, busy["times_s"])).min(1).max() < 2e-4
    assert busy["n_spikes"] == len(troughs)


def test_spikes_need_a_fast_recording(fingers):
    with pytest.raises(BdbciError, match="5000 Hz or more"):
        analyse("spikes", fingers)


def test_shared_bursts_are_found_in_wideband_voltage_and_lone_ones_are_not(rng, recording_of):
    x = 10 * rng.standard_normal((12, 200_000))
    for channel, row in enumerate(x):
        add_spikes(row, rng.integers(20, 199_000, 30), 120)
        for start_s in (4, 11, 0.5 + 1.5 * channel):
            add_spikes(row, (10_000 * (start_s + rng.uniform(0, 0.2, 12))).astype(int), 120)
    found = analyse("bursts", recording_of(x, 10_000)).numbers
    assert found["measure"] == "spikes/s"
    spans_s = [(burst["start_s"], burst["stop_s"]) for burst in found["bursts"]]
    np.testing.assert_allclose(spans_s, [(4, 4.2), (11, 11.2)], atol=0.11)


def test_independent_bursty_channels_with_shared_drift_seldom_show_a_burst(rng):
    drift = np.linspace(0.5, 2, 1200)
    alarms = 0
    for _ in range(150):
        own = signal.lfilter([0.3], [1, -0.9], rng.standard_normal((24, 1200)))
        counts = rng.poisson(drift * np.exp(own)).astype(float)
        counts[:, 500:530] = np.nan
        alarms += bool(synchronous_bursts(counts, 0.05, rng).bursts)
    assert alarms <= 0.075 * 150


def test_real_rates_burst_together_only_while_their_timing_is_kept(wrist, recording_of, rng):
    rates = wrist.read(wrist.brain_channels, 0, 4000)
    apart = np.array([np.roll(row, rng.integers(4000)) for row in rates])
    kept, broken = (analyse("bursts", recording_of(x, 20)).numbers for x in (rates, apart))
    assert kept["n_bursts"] > 20
    assert broken["n_bursts"] <= 1


def test_a_file_of_spike_times_is_taken_as_counts(data_dir):
    found = analyse("bursts", data_dir / "formats" / "example_1.nev").numbers
    assert (found["measure"], found["bin_s"]) == ("rate as recorded", 0.05)


def test_kruskal_wallis_is_scipys_with_ties_and_missing_values(rng):
    values, groups = rng.poisson(2, (40, 6)).astype(float), np.arange(40) % 3
    values[:5, 0] = np.nan
    theirs = stats.kruskal(*(values[groups == g] for g in range(3)), nan_policy="omit").pvalue
    np.testing.assert_allclose(kruskal_wallis(values, groups), theirs)


def hand(onsets_s, times_s, rise_s=0.6):
    """Open at first; each onset starts a smooth move to the other end."""
    progress = np.clip((times_s[:, None] - onsets_s) / rise_s, 0, 1)
    return 100 - 50 * (1 - np.cos(np.pi * progress)) @ (-1.0) ** np.arange(len(onsets_s))


@pytest.mark.parametrize(("rate_hz", "noise"), [(20, 0.3), (1000, 2.0)])
def test_hand_events_start_where_the_motion_does(rate_hz, noise, rng, recording_of):
    onsets_s, times_s = np.arange(2.0, 58, 3), np.arange(60 * rate_hz) / rate_hz
    x = hand(onsets_s, times_s) + noise * rng.standard_normal(len(times_s))
    events = analyse("aperture", recording_of(x[None], rate_hz)).numbers["events"]
    assert [event["kind"] for event in events] == (["closing", "opening"] * 10)[:19]
    np.testing.assert_allclose([event["onset_s"] for event in events], onsets_s, atol=0.1)


@pytest.mark.parametrize(("closed", "opened"), [(0, 60), (40, 95), (0, 1)])
def test_an_aperture_in_other_units_is_scaled_to_its_range(closed, opened, recording_of):
    onsets_s = np.arange(2.0, 28, 3)
    x = closed + (opened - closed) * hand(onsets_s, np.arange(3000) / 100) / 100
    found = analyse("aperture", recording_of(x[None], 100))
    assert [row["onset_s"] for row in found.numbers["events"]] == pytest.approx(onsets_s, abs=0.1)
    assert "its own range was used" in found.warnings[0]


def test_a_paused_move_counts_from_its_restart_and_partial_or_unseen_moves_do_not(recording_of):
    corners = [(2, 100), (3, 55), (5, 55), (6, 0), (8, 0), (9, 60), (10, 0), (12, 0), (13, 100)]
    times_s = np.arange(1500) / 100
    x = np.interp(times_s, *np.transpose(corners))
    x[1240:1260] = np.nan
    (event,) = analyse("aperture", recording_of(x[None], 100)).numbers["events"]
    assert (event["kind"], event["onset_s"]) == ("closing", pytest.approx(5, abs=0.1))


def test_noise_is_not_stretched_into_movement(rng, recording_of):
    with pytest.raises(BdbciError, match="no movement beyond its noise"):
        analyse("aperture", recording_of(rng.standard_normal((1, 2000)), 100))


def test_a_real_gloves_flexions_fall_in_the_labelled_movements(fingers):
    glove = open_recording(fingers.with_suffix(".mat"))
    found = analyse("aperture", glove, channels=["flex2"], closed_open=(1800, 500)).numbers
    closings = [event["reached_s"] for event in found["events"] if event["kind"] == "closing"]
    labels = open_recording(fingers).labels
    inside = [any(each.start_s <= at_s <= each.stop_s for each in labels) for at_s in closings]
    assert len(closings) > 20
    assert np.mean(inside) > 0.9


def test_channels_that_fire_before_closing_are_responsive(rng, recording_of):
    onsets_s, times_s = np.arange(2.0, 160, 4), np.arange(162 * 50) / 50
    ahead = times_s[:, None] - onsets_s[::2]
    rates = np.full((8, len(times_s)), 0.3)
    rates[[2, 5]] += 1.5 * ((ahead > -0.3) & (ahead < 0)).any(1)
    x = np.vstack([rng.poisson(rates), hand(onsets_s, times_s)])
    found = analyse("responsive", recording_of(x, 50), aperture="E8").numbers
    assert sorted(found["responsive"]) == ["E2", "E5"]
    assert found["n_events"] == {"closing": 20, "opening": 20}
    assert -0.35 < np.mean(found["channels"][2]["window_s"]) < 0


@pytest.mark.parametrize("names", ["A", "AB", "ABCD"])
def test_responsive_holds_its_level_under_drift_and_autocorrelation(names, rng, recording_of):
    alarms = 0
    for _ in range(30):
        slow = signal.lfilter([0.1], [1, -0.98], rng.standard_normal((50, 1300)))
        counts = rng.poisson(np.linspace(1, 4, 1300) * np.exp(slow))
        order = rng.permutation(list(names) * (40 // len(names)))
        labels = [(name, 3 * i + 2, 3 * i + 2) for i, name in enumerate(order)]
        alarms += len(analyse("responsive", recording_of(counts, 10, labels)).numbers["responsive"])
    assert alarms <= 22  # The 1% of 1500 that is allowed, and two SD.


def test_conditions_in_runs_are_warned_of(rng, recording_of):
    labels = [("AB"[i // 10], 3 * i + 2, 3 * i + 2) for i in range(20)]
    result = analyse("responsive", recording_of(rng.poisson(2, (2, 700)), 10, labels))
    assert any("not interleaved" in warning for warning in result.warnings)


def test_leaky_rates_decay_with_their_time_constant_and_forget_after_300_ms():
    leaky = directions.leaky_rates(np.eye(1, 60, 20)[0], 0.02)
    assert leaky[25] / leaky[20] == pytest.approx(np.exp(-1))
    assert leaky[20:35].sum() == pytest.approx(1)
    assert leaky[35] == 0


def test_tuned_channels_beat_every_control(rng, recording_of):
    targets = rng.permutation(np.arange(48) % 4)
    rates = np.full((40, 48 * 100 + 100), 0.2)
    for trial, target in enumerate(targets):
        rates[target, 100 * trial + 50 : 100 * trial + 90] += 0.8
    labels = [(str(90 * target), 2 * i + 1, 2 * i + 1) for i, target in enumerate(targets)]
    found = analyse("directions", recording_of(rng.poisson(rates), 50, labels), shuffles=20).numbers
    assert [row["folds_chosen"] for row in found["channels"][:4]] == [5] * 4
    for row in (found["svm"], found["knn"]):
        assert row["accuracy"] > 0.95
        assert row["p"] == pytest.approx(1 / 21)
        assert row["shuffled_accuracy"] == pytest.approx(0.25, abs=0.06)
        assert row["random_channels_accuracy"] < 0.6


def test_selection_inside_the_folds_stays_at_chance_where_selection_outside_does_not(rng):
    inside, outside = [], []
    for _ in range(8):
        features = rng.normal(size=(32, 4000, 1)) + rng.normal(size=(32, 4000, 1)).cumsum(0) / 5
        labels = rng.permutation(np.arange(32) % 4)
        leaked = directions.tuned_channels(features, labels)
        inside.append(directions.cross_validate(features, labels).predicted == labels)
        outside.append(directions.cross_validate(features[:, leaked], labels).predicted == labels)
    assert np.mean(inside) < 0.3
    assert np.mean(outside) > 0.45


def test_real_reaches_are_decoded_and_scored_as_scikit_learn_scores_them(data_dir):
    reaches = io.loadmat(data_dir / "spikes" / "centre-out.mat", simplify_cells=True)
    truth = reaches["direction"].astype(int) - 1
    predicted = directions.cross_validate(reaches["R"].T[..., None], truth).predicted[0]
    scores = directions.scores(truth, predicted)[0]
    theirs = metrics.precision_recall_fscore_support(truth, predicted, average="macro")
    peer = make_pipeline(
        MaxAbsScaler(), VarianceThreshold(), SelectKBest(k=20), SVC(kernel="linear")
    )
    assert scores["accuracy"] == pytest.approx(
        cross_val_score(peer, reaches["R"].T, truth).mean(), abs=0.06
    )
    assert [scores[key] for key in ("precision", "recall", "f1")] == pytest.approx(theirs[:3])


def test_real_wrist_targets_are_decoded_from_responsive_channels(wrist):
    found = analyse("directions", wrist, shuffles=5).numbers
    responsive = analyse("responsive", wrist).numbers["responsive"]
    assert found["directions"] == list("12345678")
    assert found["svm"]["accuracy"] > 0.8 > 0.2 > found["svm"]["shuffled_accuracy"]
    assert {row["name"] for row in found["channels"] if row["folds_chosen"]} <= set(responsive)
