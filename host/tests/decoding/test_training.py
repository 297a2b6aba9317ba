from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from bdbci.decoders.walk import search
from bdbci.decoders.walk.corpus import Corpus
from bdbci.decoders.walk.model import WalkModel
from bdbci.errors import BdbciError
from bdbci.models.evaluation import TRAINED_ON, evaluate
from bdbci.models.training import train
from bdbci.recordings import Classes, open_recording
from bdbci.signals.dataset import load_dataset
from bdbci.signals.frontend import Frontend


def warnings_of(model):
    return "\n".join(model.training["warnings"])


def test_cv_rho_predicts_a_new_recording(model, make_raw):
    result = evaluate(make_raw(seed=1), model)
    assert result.rho > 0.8
    assert model.training["cv_rho"] == pytest.approx(result.rho, abs=0.05)
    assert model.training["quantising"]["state_agreement"] >= 0.99


@pytest.mark.parametrize("preset", [None, "paper"])
def test_drifting_noise_scores_at_chance(make_raw, preset):
    scores = []
    for seed in range(4):
        raw = make_raw(seconds=240, rate_hz=400, channels=6, seed=seed, period_s=10, depth=0)
        walk = np.random.default_rng(seed).normal(0, 0.002, raw._data.shape)
        raw._data *= np.exp(signal.lfilter([1], [1, -0.99997], walk))
        trained = train(raw, preset=preset)
        scores.append(trained.training["cv_rho"])
        assert "below the 0.85" in warnings_of(trained)
    assert np.mean(scores) < 0.1
    assert max(scores) < 0.3


def test_noise_is_called_so_whether_or_not_quantising_refuses_it(make_raw, monkeypatch):
    noise = make_raw(depth=0)
    assert "nothing to decode: cv_rho is" in warnings_of(train(noise, preset="paper"))
    monkeypatch.setattr("bdbci.models.training._LEAST_AGREEMENT", 1.01)
    with pytest.raises(BdbciError, match=r"^there is little or nothing to decode"):
        train(noise, preset="paper")
    with pytest.raises(BdbciError, match=r"^quantising changes"):
        train(make_raw(), preset="paper")


def test_a_score_on_signal_that_was_trained_on_is_warned_of(make_raw):
    raw, other = make_raw(), make_raw(seed=1)
    assert "same signal" in warnings_of(train([raw, other, raw.copy()], preset="paper"))
    assert "same signal" not in warnings_of(train([raw, other], preset="paper"))
    trained = train(raw, preset="paper", stop_s=80)
    assert TRAINED_ON in evaluate(raw.copy(), trained, start_s=70).warnings
    assert TRAINED_ON not in evaluate(raw, trained, start_s=80).warnings
    assert TRAINED_ON not in evaluate(other, trained).warnings


def test_nothing_is_fitted_on_a_test_fold(make_raw):
    """Channels, whitening, every choice and the weights are blind to the rows left out."""
    recording = open_recording(make_raw(rate_hz=160, channels=36, depth=0.3))
    frontend = Frontend(recording.channels, tuple(range(36)), 160.0, 16)
    dataset = load_dataset([recording], frontend, Classes(("move",)), 0, None)
    counts, labels = dataset.counts.copy(), dataset.labels.copy()
    counts[1000:, :, 20:] *= 1 + 3 * labels[1000:, None, None]
    labels[1000:] = 1 - labels[1000:]
    first, second = (
        search.fit_default(
            Corpus(each, search.default_bands(160), ()), np.arange(1200) < 1000, True
        )
        for each in (dataset, replace(dataset, counts=counts, labels=labels))
    )
    assert (first.channels, first.chosen) == (second.channels, second.chosen)
    np.testing.assert_equal(first.model.to_arrays(), second.model.to_arrays())


def test_the_best_32_channels_are_kept(make_raw):
    raw = make_raw(seconds=80, rate_hz=160, channels=40, responsive=(3, 35, 39))
    frontend = train(raw).frontend
    assert {"E3", "E35", "E39"} <= set(frontend.channels)
    assert frontend.inputs == tuple(range(32))


@pytest.mark.parametrize("rate_hz", [128, 160, 256, 512, 2000])
def test_bands_follow_the_rate_and_decisions_come_ten_a_second(make_raw, rate_hz):
    trained = train(make_raw(seconds=60, rate_hz=rate_hz, channels=2))
    assert trained.frontend.rate_hz == min(rate_hz, 500)
    assert np.max(trained.training["chosen"]["bands_hz"]) < rate_hz / 2
    result = evaluate(make_raw(seconds=60, rate_hz=rate_hz, channels=2, seed=1), trained)
    assert result.rho > 0.75
    assert np.diff(result.trace.time_s).max() <= 0.1 + 1e-9


def test_training_twice_gives_the_same_model(model, make_raw):
    again = train(make_raw(), preset=model.training["provenance"]["preset"])
    assert again.image == model.image


def test_several_recordings_are_joined(make_raw):
    runs = [make_raw(seconds=30, seed=seed) for seed in range(3)]
    runs[1].reorder_channels(["E3", "E2", "E1", "E0"])
    assert train(runs).training["cv_rho"] > 0.8


def test_faulty_channels_are_named_and_the_others_keep_their_inputs(make_raw):
    raw = make_raw(seconds=60, channels=8)
    raw._data[1] = 5e-6
    raw._data[2] = raw._data[2].clip(-2e-5, 2e-5)
    raw._data[4] = -2 * raw._data[3]
    raw._data[5] = np.nan
    raw._data[6, 10000:] = 0
    trained = train(raw, channels=raw.ch_names)
    assert trained.frontend.channels == ("E0", "E3", "E7")
    assert trained.frontend.inputs == (0, 3, 7)
    assert train(raw, preset="paper").frontend.inputs == (0, 3, 7)
    for words in (
        "E1 is flat",
        "E2 is railed",
        "E4 is a duplicate of E3",
        "E5 is missing",
        "E6 is flat",
    ):
        assert words in warnings_of(trained)
    assert trained.training["cv_rho"] > 0.8


def test_the_user_sets_the_wiring(make_raw):
    trained = train(make_raw(seconds=40), preset="paper", channels=["e2", "E0"], inputs=[9, 4])
    assert (trained.frontend.channels, trained.frontend.inputs) == (("E2", "E0"), (9, 4))


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_a_signal_of_the_wrong_size_is_rescaled_with_a_warning(make_raw, factor):
    raw = make_raw(seconds=60)
    raw._data *= factor
    trained = train(raw)
    assert "not run it live" in warnings_of(trained)
    assert trained.training["cv_rho"] > 0.8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"move": "walk"}, "no label 'walk'. The labels are: move"),
        ({"channels": ["E0", "Cz"]}, "no channel Cz"),
        ({"channels": ["E0", "e0"]}, "twice"),
        ({"channels": ["E0"], "preset": "paper"}, "at least 2 channels"),
        ({"stop_s": 22}, "too little data"),
        ({"stop_s": 0.05}, "too little data"),
        ({"start_s": 70}, "runs from 0 to 60 s"),
        ({"bands_hz": [(200, 260)]}, "200-260 Hz reaches the Nyquist frequency, 250 Hz"),
        ({"bands_hz": [(20, 10)]}, "not a band"),
        ({"inputs": [0, 1, 2, 2]}, "all different"),
        ({"inputs": [0, 1, 2, 32]}, "from 0 to 31"),
        ({"decoder": "run"}, "The decoders are: walk"),
        ({"preset": "best"}, "The presets are: paper"),
    ],
)
def test_refusals_name_their_cause(make_raw, options, message):
    with pytest.raises(BdbciError, match=message):
        train(make_raw(seconds=60), **options)


def test_one_class_is_refused(make_raw):
    raw = make_raw(seconds=60)
    raw.annotations.append(0, 60, "move")
    with pytest.raises(BdbciError, match=r"one class only.*no IDLE"):
        train(raw)


def test_no_usable_channel_is_refused(make_raw):
    raw = make_raw(seconds=60)
    raw._data[:] = 1e-6
    with pytest.raises(BdbciError, match="no usable channel is left: E0 is flat"):
        train(raw)


def test_the_paper_bands_are_refused_above_nyquist(make_raw):
    with pytest.raises(BdbciError, match=r"80-160 Hz reaches the Nyquist.*--bands"):
        train(make_raw(rate_hz=160), preset="paper")


def test_engines_that_disagree_are_refused(make_raw, monkeypatch):
    exact = WalkModel.quantise

    def biased(self, frontend):
        subspaces = self.subspaces._replace(bias=self.subspaces.bias + 2)
        return exact(replace(self, subspaces=subspaces), frontend)

    monkeypatch.setattr(WalkModel, "quantise", biased)
    with pytest.raises(BdbciError, match=r"agree on \d+\.\d% of states, and 99%"):
        train(make_raw(depth=0.2), preset="paper")


def test_mains_that_follows_the_labels_does_not_drive_the_default(make_raw):
    raw = make_raw(seconds=200, period_s=10, depth=0)
    envelope = 1 + 0.5 * np.convolve(raw.times // 10 % 2, np.ones(250) / 250, "same")
    hum = sum(np.sin(2 * np.pi * 49.8 * k * raw.times) / k for k in (1, 2, 3))
    raw._data += np.outer([1, 0.3, -0.6, 0.8], 1e-4 * envelope * hum)
    fooled = train(raw, preset="paper")
    assert fooled.training["cv_rho"] > 0.8
    assert "mains at 49.8 Hz" in warnings_of(fooled)
    assert train(raw).training["cv_rho"] < 0.3
