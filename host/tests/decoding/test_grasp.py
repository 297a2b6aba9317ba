"""The grasp decoder's equations, its kernel's logarithm, its guards and its training."""

from dataclasses import replace

import numpy as np
import pytest
from pyriemann.classification import class_distinctiveness
from pyriemann.geometry.distance import distance_riemann
from pyriemann.tangentspace import TangentSpace
from scipy.stats import ortho_group

from bdbci.decoders.grasp import tangent, trainer
from bdbci.decoders.grasp.control import Control, Follower, fit_transitions
from bdbci.decoders.grasp.corpus import Corpus
from bdbci.decoders.grasp.learning import Lesson
from bdbci.decoders.grasp.subject import grasping_subject
from bdbci.decoders.interface import Request
from bdbci.errors import BdbciError
from bdbci.kernel import Kernel
from bdbci.models.training import train
from bdbci.recordings import IDLE, MOVE, Classes, open_recording
from bdbci.signals.dataset import load_dataset
from bdbci.signals.feed import Feed
from bdbci.signals.frontend import Frontend
from bdbci_core import kernel_ids
from bdbci_core.twins.grasp import logarithm
from testkit.cases import CASES


def covariances(seed, count=150, size=5, gains=1.0):
    random = np.random.default_rng(seed)
    mixing = np.random.default_rng(0).normal(size=(size, size)) + 2 * np.eye(size)
    signals = mixing * gains @ random.normal(size=(count, size, 30))
    return signals @ signals.transpose(0, 2, 1) / 30


def dataset_of(raw):
    recording = open_recording(raw)
    frontend = Frontend(recording.channels, tuple(range(len(recording.channels))), 500.0, 50)
    return load_dataset([recording], frontend, Classes(("move",)), 0.0, None)


def fit_once(dataset, rows=None, request=Request()):  # noqa: B008
    rows = np.ones(len(dataset.labels), bool) if rows is None else rows
    return trainer.fit_once(Corpus(dataset, request), Lesson(dataset, rows, request.paper), request)


@pytest.fixture(scope="module")
def grasp(make_raw):
    return train(make_raw(60, channels=2), decoder="grasp")


def counts_for(model, raw):
    ((counts, _),) = Feed(open_recording(raw), model.frontend).counts()
    return counts


def test_the_tangent_space_is_pyriemanns(monkeypatch):
    monkeypatch.setattr(tangent, "RIDGE", 0.0)
    matrices = covariances(1)
    ours = tangent.to_tangent(matrices, tangent.fit_projection(matrices, 1.0)).vectors
    space = TangentSpace().fit(matrices)
    theirs = space.transform(matrices)
    # Whitening turns the axes, which leaves every inner product as it was.
    np.testing.assert_allclose(ours @ ours.T, theirs @ theirs.T, atol=0.01)
    distances = distance_riemann(matrices, space.reference_)
    np.testing.assert_allclose(np.linalg.norm(ours, axis=1), distances, rtol=0.005)


def test_distinctiveness_is_pyriemanns():
    first, second = covariances(1), covariances(2, gains=np.array([2, 1, 1, 1, 0.5]))
    theirs = class_distinctiveness(np.vstack([first, second]), np.repeat([0, 1], len(first)))
    assert tangent.distinctiveness(first, second) == pytest.approx(theirs, rel=0.005)


def test_whitening_drops_what_is_under_one_percent():
    for likeness, size in ((0.95, 3), (0.98, 2)):  # The pair's difference has (1 - likeness) / 3.
        matrix = np.array([[1, likeness, 0], [likeness, 1, 0], [0, 0, 1e-4]])
        white = tangent.whitening(matrix[None], 0.99)
        np.testing.assert_allclose(white @ matrix @ white.T, np.eye(size), atol=1e-9)


@pytest.mark.parametrize("size", [1, 6, 32])
def test_the_kernels_logarithm_is_the_matrix_logarithm(size):
    values = np.geomspace(0.3, tangent.RIDGE / 32 / 4, size)
    axes = ortho_group.rvs(size, random_state=0) if size > 1 else np.ones((1, 1))
    fixed = np.rint(axes * values @ axes.T * 2**30).astype(int).tolist()
    found = np.array(logarithm(fixed)) / 2**15 - 18773 / 1024 * np.eye(size)
    np.testing.assert_allclose(found, axes * np.log2(values) @ axes.T, atol=0.001)


def test_forward_backward_finds_a_chains_transitions():
    random, states = np.random.default_rng(0), [False]
    for draw in random.random(20_000):
        states.append(states[-1] ^ (draw < (0.1 if states[-1] else 0.02)))
    seen = random.normal(np.where(states, 1.0, -1.0))
    assert fit_transitions(2 * seen) == pytest.approx((0.02, 0.1), rel=0.15)


def test_smoothing_delays_a_grasp_and_the_freeze_bars_the_next():
    evidence = np.repeat([30.0, -30.0, 30.0], [10, 10, 40])
    values, states = Follower(Control(0.05, 0.05)).run(evidence, np.ones(60, bool))
    np.testing.assert_allclose(values[:10], 1 - 0.7 ** np.arange(1, 11), atol=1e-6)
    assert np.flatnonzero(np.diff(states, prepend=False)).tolist() == [4, 14, 14 + 31]


def test_slices_give_the_same_words():
    for case in map(CASES["grasp"], range(2, 8)):
        kernel, words, calls = Kernel(case.kernel, case.params), [], 0
        for block, flags in zip(case.blocks, case.flags, strict=True):
            while True:
                (answer,), calls = kernel.run(block[None], flags | kernel_ids.SLICED), calls + 1
                if answer[kernel_ids.STATUS] != kernel_ids.UNFINISHED:
                    break
            words.append(answer)
        assert np.array(words).tobytes() == case.expected
        assert calls > 2 * len(words)


def test_the_cases_reach_every_outcome():
    expected = b"".join(CASES["grasp"](seed).expected for seed in range(102, 122))
    words = np.frombuffer(expected, "<i4").reshape(-1, 4)
    assert set(words[:, kernel_ids.STATUS]) == {0, 1, 2, 3}
    assert set(words[:, kernel_ids.STATE]) == {0, 1}


def test_it_chooses_the_bands_that_differ_and_fits_its_freeze(grasp):
    chosen = grasp.training["chosen"]
    assert [15, 30] in chosen["bands_hz"]
    assert [65, 115] in chosen["bands_hz"]
    assert len(chosen["bands_hz"]) <= 4
    assert chosen["freeze_s"] == pytest.approx(2.5, abs=0.1)
    assert grasp.training["cv_f1"] > 0.9
    weights = dict(
        zip(map(tuple, chosen["bands_hz"]), grasp.float_model.weights_by_band(), strict=True)
    )
    assert weights[15, 30][0] < -abs(weights[15, 30][1])
    assert weights[65, 115][0] > abs(weights[65, 115][1])


def test_a_common_gain_changes_no_decision(grasp, make_raw):
    counts = counts_for(grasp, make_raw(30, channels=2, seed=1))
    plain, doubled = (
        grasp.kernel().run(each)[:, kernel_ids.STATE] for each in (counts, 2 * counts)
    )
    assert 0.3 < plain.mean() < 0.6
    assert np.array_equal(plain, doubled)


@pytest.mark.parametrize(
    ("fault", "status"),
    [
        (lambda counts: counts * np.array([0, 1]), kernel_ids.NO_SIGNAL),
        (lambda counts: counts + np.array([10**5, 0]), kernel_ids.NO_SIGNAL),
        (lambda counts: counts // 30, kernel_ids.IMPLAUSIBLE),
        (lambda counts: counts * 20, kernel_ids.IMPLAUSIBLE),
        (lambda counts: counts // np.array([30, 1]), kernel_ids.IMPLAUSIBLE),
        (lambda counts: counts[..., [0, 0]], kernel_ids.IMPLAUSIBLE),
    ],
    ids=["dead", "railed", "faint", "huge", "one faint", "shorted"],
)
def test_a_faulty_signal_releases_the_grasp(grasp, make_raw, fault, status):
    counts = counts_for(grasp, make_raw(20, channels=2, seed=1))
    counts[80:] = np.clip(fault(counts[80:].astype(int)), -32767, 32767)
    for run in (grasp.kernel().run, grasp.float_engine()):
        words = run(counts, 0)
        assert words[79, kernel_ids.STATE] == 1
        assert not words[88:, kernel_ids.STATE].any()
        assert np.mean(words[88:, kernel_ids.STATUS] == status) > 0.9


def test_the_preset_is_the_papers_setting():
    request = Request(paper=True)
    dataset = dataset_of(grasping_subject(60))
    model = fit_once(dataset, request=request).model
    assert model.signals.bands_hz == ((15, 30), (35, 50), (55, 95))
    assert model.signals.envelopes == (False, False, True)
    assert len(model.projection) < 24
    control = model.control
    assert (model.window, control.smoothing, control.move_above, control.freeze) == (
        5,
        0.7,
        0.8,
        30,
    )
    examples = Lesson(dataset, np.ones(600, bool), paper=True).examples()
    assert np.count_nonzero(examples == MOVE) == 6 * 3
    assert np.count_nonzero(examples == IDLE) == pytest.approx(6 * 10, abs=1)
    frozen = fit_once(dataset, request=replace(request, options={"freeze_s": 0.5}))
    assert frozen.model.control.freeze == 5


def test_a_test_fold_has_no_say_in_its_model(make_raw):
    dataset = dataset_of(make_raw(60, channels=10, responsive=(9,)))
    rows, request = np.arange(600) < 400, Request(options={"bands_hz": [(15, 25)]})
    counts, labels = dataset.counts.copy(), dataset.labels.copy()
    counts[400:, :, :9] *= np.where(labels[400:] == MOVE, 9, 1).astype(np.int16)[:, None, None]
    labels[450:] = IDLE + MOVE - labels[450:]
    altered = replace(dataset, counts=counts, labels=labels)
    first, second = (fit_once(each, rows, request) for each in (dataset, altered))
    assert len(first.channels) == 8
    assert 9 in first.channels
    assert first.channels == second.channels
    assert first.model.quantise(dataset.select(first.channels).frontend) == second.model.quantise(
        dataset.select(second.channels).frontend
    )


def test_what_cannot_work_is_refused(make_raw):
    with pytest.raises(BdbciError, match="--freeze is 61 s; give 0 to 60"):
        train(make_raw(30), decoder="grasp", freeze_s=61)
    with pytest.raises(BdbciError, match="55-95 Hz reaches the Nyquist"):
        train(make_raw(30, rate_hz=160), decoder="grasp", preset="paper")
    with pytest.raises(BdbciError, match=r"no whole 0\.5 s windows"):
        train(make_raw(30, period_s=0.3), decoder="grasp", preset="paper")
