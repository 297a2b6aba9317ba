"""The graded decoder's features and regressions, against libraries and the paper's formulae."""

import struct
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import pywt
from scipy.signal import lfilter
from scipy.special import expit
from sklearn.svm import SVR

from bdbci.decoders.graded.activity import ActivityReader
from bdbci.decoders.graded.features import Smoother, fit_features, smooth
from bdbci.decoders.graded.regression import fit_beta, fit_support_vectors
from bdbci.decoders.graded.subject import simulated_array
from bdbci.errors import BdbciError
from bdbci.models.evaluation import evaluate
from bdbci.models.training import train
from bdbci.recordings import Recording
from host.tests.recordings.recording_writers import nev


def recording_of(samples, rate_hz=30_000.0, unit="uV"):
    picks = tuple(range(len(samples)))

    def read(chosen, first, end):
        return samples[list(chosen), first:end]

    names, units = tuple(map(str, picks)), (unit,) * len(picks)
    return Recording("test", rate_hz, samples.shape[1], names, read, picks, units=units)


def activity_of(samples, rate_hz=30_000.0, broadband=True):
    reader = ActivityReader(recording_of(samples, rate_hz), range(len(samples)), broadband)
    return np.vstack(list(reader.stretches()))


def power_by_pywavelets(block, first_scale=3):
    details = pywt.wavedec(block, "db4", level=first_scale + 3)[4:0:-1]
    return np.array([np.abs(each).mean(axis=1) for each in details])


def noise_uv(channels, frames):
    return np.random.default_rng(0).normal(50, 40, (channels, frames)).round()


def altered(recording, change):
    def read(picks, first, end):
        times_s = np.arange(first, end) / recording.rate_hz
        return change(recording.read(range(len(recording.channels)), first, end), times_s)[picks]

    return replace(recording, read=read)


@pytest.fixture(scope="module")
def model():
    return train(simulated_array(120), decoder="graded")


@pytest.mark.parametrize(("rate_hz", "first_scale"), [(30_000, 3), (24_414.0625, 3), (10_000, 1)])
def test_wavelet_power_equals_pywavelets(rate_hz, first_scale):
    signal, frames = noise_uv(13, 9000), int(rate_hz / 10)
    for block, found in enumerate(activity_of(signal, rate_hz)):
        end = int((block + 1) * rate_hz / 10)
        expected = power_by_pywavelets(signal[:, end - frames : end], first_scale)
        np.testing.assert_allclose(found, expected, atol=0.001)


@pytest.mark.parametrize(
    ("channels", "size_uv", "cut"), [(4, -500, True), (3, 900, False), (12, 499, False)]
)
def test_3_5_ms_are_cut_where_4_of_12_channels_pass_500_uv(channels, size_uv, cut):
    signal, kept = noise_uv(12, 6000), np.ones(6000, bool)
    for at in (1000, 2980):  # The second cut runs on into the next block.
        signal[:channels, at : at + 30] = size_uv
        kept[at - 15 : at + 90] = not cut
    for found, block in zip(activity_of(signal), (slice(3000), slice(3000, None)), strict=True):
        expected = power_by_pywavelets(signal[:, block][:, kept[block]])
        np.testing.assert_allclose(found, expected, atol=0.001)


def test_a_block_that_is_mostly_artifact_or_has_a_gap_has_no_power():
    signal = noise_uv(12, 9000)
    signal[:, 100:1700] = 5000
    signal[2, 4000] = np.nan
    missing = np.isnan(activity_of(signal)).any(axis=1)
    assert missing.sum(axis=1).tolist() == [12, 1, 0]


def test_reading_takes_memory_that_does_not_grow():
    def peak_bytes(duration_s):
        def read(picks, first, end):
            return np.ones((len(picks), 1)) * (np.arange(first, end) % 7)

        endless = replace(recording_of(np.zeros((32, 1))), n_samples=duration_s * 30_000, read=read)
        tracemalloc.start()
        for _ in ActivityReader(endless, range(32), True).stretches():
            pass
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(12) < 1.1 * peak_bytes(3) < 40e6


@pytest.mark.parametrize("drift_blocks", [0, 150])
def test_features_are_the_papers_in_pieces_of_any_size(drift_blocks):
    activity = (
        np.random.default_rng(1).lognormal(size=(600, 4, 3)) + np.arange(600)[:, None, None] / 99
    )
    rows = np.arange(600) >= 149
    expected = lfilter(np.ones(10) / 10, 1, activity, axis=0)
    if drift_blocks:
        expected -= lfilter(np.ones(150) / 150, 1, activity, axis=0)
    expected = ((expected - expected[rows].mean(axis=0)) / expected[rows].std(axis=0)).mean(axis=1)
    features = fit_features(activity, rows, (10,), drift_blocks, False)
    whole = smooth(features, activity)
    np.testing.assert_allclose(whole[rows, 0], expected[rows], atol=1e-9)
    smoother = Smoother(features)
    np.testing.assert_allclose(np.vstack([smoother.step(each[None]) for each in activity]), whole)


def test_the_stored_support_vectors_predict_as_libsvm_does():
    random = np.random.default_rng(2)
    features = random.normal(size=(400, 1, 6))
    target = np.sin(features[:, 0, 0]) + features[:, 0, 1] ** 2
    target = (target - target[:300].mean()) / target[:300].std()
    ours = fit_support_vectors(features[:300], 7 * target[:300] + 3, None).predict(features[300:])
    theirs = SVR(gamma="auto").fit(features[:300, 0], target[:300]).predict(features[300:, 0])
    np.testing.assert_allclose(ours, 7 * theirs + 3, atol=0.02)


def test_beta_regression_finds_the_channels_that_matter_and_few_others():
    random = np.random.default_rng(3)
    slow = lfilter(np.ones(10) / 10**0.5, 1, random.normal(size=(6000, 43)), axis=0)
    target = expit(0.4 * slow[:, 0] - 0.2 * slow[:, 1] + 0.3 * slow[:, 42])
    features = np.column_stack([slow[:, :42], slow[:, 5], np.ones(6000)])[:, None]
    fitted = fit_beta(features, target, independent_rows=False)
    assert fitted.weights[0] / fitted.weights[1] == pytest.approx(-2, rel=0.15)
    assert fitted.p_values[:2].max() < 1e-6
    assert (fitted.p_values[2:] < 0.05).sum() <= 6
    assert (fitted.weights[-1], fitted.p_values[-1]) == (0, 1)
    assert (fit_beta(features, target, independent_rows=True).p_values[2:] < 0.05).sum() > 10


@pytest.mark.parametrize(
    "options", [{"preset": "paper"}, {"regression": "beta", "drift_removal": True}]
)
def test_other_recipes_survive_the_file_and_have_ids_of_their_own(options, model, tmp_path):
    other = train(simulated_array(120), decoder="graded", **options)
    other.save(tmp_path / "m.npz")
    subject = simulated_array(60, session=1)
    before, after = (evaluate(subject, each) for each in (other, tmp_path / "m.npz"))
    assert (before.trace.value == after.trace.value).all()
    assert after.scores["r2"] > 0.3
    assert other.model_id != model.model_id


@pytest.mark.parametrize("fault", [np.nan, 0.0, 5000.0])
def test_a_missing_dead_or_strange_input_gives_no_stimulation(model, fault):
    def spoil(samples, times_s):
        spoilt = fault * (1 + np.sin(times_s) / 9)
        return np.where((times_s >= 16) & (times_s < 19), spoilt, samples)

    subject = simulated_array(30, 1, angles_deg=[128])
    clean, trace = (evaluate(each, model).trace for each in (subject, altered(subject, spoil)))
    during = (trace.time_s >= 16.5) & (trace.time_s <= 19)
    assert clean.state[during].all()
    assert not trace.state[during].any()
    assert trace.value[trace.time_s > 21] == pytest.approx(clean.value[trace.time_s > 21], abs=0.01)


def test_faulty_channels_are_left_out():
    def spoil(samples, _):
        samples[0], samples[1] = 7, np.nan
        return samples

    trained = train(altered(simulated_array(40), spoil), decoder="graded")
    assert trained.channels[0] == "sim3"
    assert "sim1, sim2" in trained.training["warnings"][0]


@pytest.mark.parametrize(
    ("recording", "options", "said"),
    [
        (simulated_array(19), {}, "too little data"),
        (simulated_array(60, angles_deg=()), {}, "is 36 throughout"),
        (simulated_array(60), {"channels": ["sim1", "cue_angle_deg"]}, "give itself away"),
        (simulated_array(60), {"target": "labels"}, "are: idle, move"),
        (simulated_array(60), {"rest_value": 50, "full_value": 50}, "further apart"),
        (recording_of(noise_uv(3, 9000), 100), {}, "Name the one to follow"),
        (recording_of(noise_uv(3, 9000), 100), {"target": "0"}, "holds voltages at 100 Hz"),
        (recording_of(noise_uv(3, 9000), unit=""), {"target": "0"}, "does not say its unit"),
        (recording_of(noise_uv(3, 9000), 5, ""), {"target": "0"}, "bins of 100 ms or less"),
    ],
)
def test_bad_training_data_is_refused_by_name(recording, options, said):
    with pytest.raises(BdbciError, match=said):
        train(recording, decoder="graded", **options)


def test_a_model_of_rates_refuses_broadband_signal(model):
    with pytest.raises(BdbciError, match="the model is for binned rates at 20 Hz"):
        evaluate(simulated_array(3, broadband=True), model)


def trained_r2(cli, path, *words):
    trained = cli("train", path, "--decoder", "graded", "-o", path.with_suffix(".npz"), *words)
    assert trained.code == 0, trained.err
    return cli("evaluate", path, "--model", path.with_suffix(".npz"), "--start", 30, "--json").json[
        "r2"
    ]


def test_blackrock_broadband_with_the_target_on_an_analog_input(cli, tmp_path):
    subject = simulated_array(40, broadband=True, angles_deg=[128])
    electrodes = [*range(1, 9), 129]
    head = struct.pack("<8sBBI272xII16xI", b"NEURALCD", 2, 3, 314 + 66 * 9, 1, 30_000, 9)
    for each in electrodes:
        name, ranges = b"ainp1" if each > 128 else b"chan%d" % each, (-32764, 32764, -8191, 8191)
        head += struct.pack("<2sH16s2x4h16s20x", b"CC", each, name, *ranges, b"uV")
    with (path := tmp_path / "array.ns5").open("wb") as file:
        file.write(head + struct.pack("<BII", 1, 0, subject.n_samples))
        for first in range(0, subject.n_samples, 30_000):
            file.write(
                (4 * subject.read([*range(8), 32], first, first + 30_000).T).astype("<i2").tobytes()
            )
    assert trained_r2(cli, path, "--target", "ainp1", "--stop", 30) > 0.4


def test_blackrock_spike_times_with_the_cues_as_digital_codes(cli, tmp_path):
    random, packets = np.random.default_rng(4), []
    for cue, angle in enumerate([36, 128, 36, 80] * 3):
        packets.append((4 * cue, 0, angle))
        for electrode in (1, 2, 3):
            packets += [(4 * cue + at, electrode, 0) for at in random.uniform(0, 4, 4 * angle)]
    path = nev(tmp_path / "array.nev", sorted(packets))
    assert trained_r2(cli, path, "--target", "labels", "--stop", 30) > 0.5


def test_the_public_rates_train_with_plain_flags(cli, data_dir, tmp_path):
    path, model = data_dir / "spikes/wrist-force.mat", tmp_path / "m.npz"
    trained = cli("train", path, "--decoder", "graded", "--stop", 150, "-o", model, "--json")
    assert (trained.json["chosen"]["target"], "unit" in trained.err) == ("Force_x", False)
    assert (
        cli("evaluate", path, "--model", model, "--start", 150, "--stop", 250, "--json").json["r2"]
        > 0.8
    )
