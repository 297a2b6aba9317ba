"""The paper preset against the outputs of the cPCA authors' own code."""

import numpy as np
import pytest
from scipy import signal
from scipy.special import expit, logit

from bdbci.decoders.bandpower import BandPower, FloatBandPower
from bdbci.decoders.walk import paper
from bdbci.decoders.walk.control import Control, forward_filter, state_machine
from bdbci.decoders.walk.cpca import class_basis, fit_subspaces
from bdbci.models.evaluation import evaluate
from bdbci.models.training import train
from bdbci.recordings import open_recording
from bdbci.signals.feed import Feed
from bdbci.signals.frontend import Frontend


@pytest.mark.parametrize("name", ["small", "paper", "undersampled"])
def test_cpca_matches_the_golden_data(data_dir, name):
    golden = dict(np.load(data_dir / "golden" / f"cpca_{name}.npz"))
    features, moving = golden["X_train"].astype(float), golden["y_train"] == 1
    difference = features[moving].mean(axis=0) - features[~moving].mean(axis=0)
    for rows, key in ((~moving, "basis_idle"), (moving, "basis_move")):
        basis = class_basis(np.cov(features[rows].T), difference)
        np.testing.assert_allclose(basis @ basis.T, golden[key] @ golden[key].T, atol=1e-9)

    (fitted,) = fit_subspaces(features, moving)
    unit = fitted.weights / np.linalg.norm(fitted.weights, axis=1, keepdims=True)
    np.testing.assert_allclose(unit, golden["w"], atol=1e-9)
    test = golden["X_test"].astype(float)
    by_subspace = expit(fitted.evidence_by_subspace(test))
    np.testing.assert_allclose(by_subspace, golden["p_move_subspace"], atol=1e-9)
    np.testing.assert_allclose(expit(fitted.evidence(test)), golden["p_move_paper"], atol=1e-9)
    np.testing.assert_array_equal(fitted.evidence(test) > 0, golden["decision"] == 1)


def test_band_power_matches_the_golden_data(data_dir):
    golden = dict(np.load(data_dir / "golden" / "bandpower.npz"))
    assert golden["bands"].tolist() == [list(band) for band in paper.BANDS_HZ]
    frames = paper.block_frames(500.0)
    frontend = Frontend(tuple("abcd"), (0, 1, 2, 3), 500.0, frames, nv_per_count=1000)
    design, blocks = BandPower(paper.BANDS_HZ), golden["x"].reshape(-1, frames, 4)
    exact = FloatBandPower(design, 500.0, 4).run(blocks.astype(float))
    for power, tolerance in ((exact, 1e-9), (design.fixed_power(frontend, blocks), 2e-3)):
        windows = power.reshape(2, -1, 2, 4).mean(axis=1).T
        np.testing.assert_allclose(windows, golden["power"], rtol=tolerance)


def test_the_preset_is_the_paper_end_to_end(make_raw):
    """The paper's steps written out plainly give the preset's probabilities."""
    recording = open_recording(make_raw(depth=0.2))
    model = train(recording, preset="paper")
    counts = np.concatenate([blocks for blocks, _ in Feed(recording, model.frontend).counts()])
    samples = counts.reshape(-1, 4).T.astype(float)
    samples -= samples.mean(axis=0)
    bands = [signal.butter(2, hz, "bandpass", fs=500, output="sos") for hz in ((30, 50), (80, 160))]
    power = [(signal.sosfilt(sos, samples) ** 2).reshape(4, -1, 375).mean(axis=2) for sos in bands]
    features = np.vstack(power).T
    middles_s = (np.arange(len(features)) + 0.5) * 0.75
    (fitted,) = fit_subspaces(features, (middles_s // 5) % 2 == 1)

    trace = evaluate(recording, model).trace
    np.testing.assert_allclose(trace.time_s, middles_s + 0.375)
    np.testing.assert_allclose(trace.value, expit(fitted.evidence(features)), atol=0.01)
    assert model.float_model.control == Control(0.0, 0.6, 0.4, 1)


@pytest.mark.parametrize("rate_hz", [128, 160, 200, 250, 256, 400, 500])
def test_blocks_make_up_the_window(rate_hz):
    assert round(0.75 * rate_hz) % paper.block_frames(rate_hz) == 0


def test_the_state_holds_between_the_thresholds():
    odds = logit([0.5, 0.59, 0.61, 0.5, 0.41, 0.39, 0.5, 0.9])
    assert state_machine(odds, Control()).tolist() == [0, 0, 1, 1, 1, 0, 0, 1]
    assert state_machine(odds, Control(), moved_for=1).tolist() == [1, 1, 1, 1, 1, 0, 0, 1]


def test_a_young_move_lasts_unless_the_signal_is_lost():
    control = Control(shortest_move=3)
    odds = np.array([2, -2, -2, -2, 2, -np.inf, -2, 0])
    assert state_machine(odds, control).tolist() == [1, 1, 1, 0, 1, 0, 0, 0]
    assert state_machine(odds[1:4], control, moved_for=2).tolist() == [1, 0, 0]


def test_the_forward_filter_is_bayes_rule_on_a_chain():
    evidence, stay = np.random.default_rng(0).normal(0, 2, 50), expit(2.0)
    belief, expected = np.array([1.0, 0.0]), []
    for each in evidence:
        belief = belief @ [[stay, 1 - stay], [1 - stay, stay]] * [1, np.exp(each)]
        belief /= belief.sum()
        expected.append(belief[1])
    np.testing.assert_allclose(expit(forward_filter(evidence, np.ones(50, bool), 2.0)), expected)
