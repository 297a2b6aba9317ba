import json

import numpy as np
import pytest

from bdbci.cli import main
from bdbci.contest import disturbances, ranking
from bdbci.contest.contenders import Contender
from bdbci.recordings import IDLE, MOVE
from bdbci.signals.dataset import Dataset
from bdbci.signals.frontend import Frontend


@pytest.fixture(scope="module")
def recording(make_raw, tmp_path_factory):
    path = tmp_path_factory.mktemp("compare") / "cued_raw.fif"
    make_raw(90, rate_hz=160, channels=2).save(path, verbose="error")
    return str(path)


@pytest.fixture
def noise():
    counts = np.random.default_rng(0).normal(0, 100, (660, 50, 3)).astype(np.int16)
    labels = np.where(np.arange(660) // 55 % 2, MOVE, IDLE).astype(np.int8)
    frontend = Frontend(("a", "b", "c"), (0, 1, 2), 500.0, 50)
    return Dataset(frontend, counts, np.zeros(660, bool), labels, None)


def test_it_ranks_and_leaves_out_what_cannot_be_trained(recording, capsys):
    names = "linear,csp,grasp,grasp:paper"
    assert main(["compare", recording, "--decoders", names, "--folds", "2", "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert {row["decoder"] for row in data["ranking"]} == {"linear", "csp", "grasp"}
    rhos = [row["recorded"]["rho"] for row in data["ranking"]]
    assert rhos == sorted(rhos, reverse=True)
    assert min(rhos) > 0.6
    assert data["modelled"] == ["gain_drift", "chewing"]
    for condition in data["modelled"]:
        assert any(row[condition] != row["recorded"] for row in data["ranking"])
    assert "Nyquist" in data["refused"]["grasp:paper"]


def test_the_tables_say_what_is_modelled(recording, capsys):
    assert main(["compare", recording, "--decoders", "linear", "--folds", "2"]) == 0
    text = capsys.readouterr().out
    assert text.count("modelled") == 2
    assert text.count("  linear") == 3


@pytest.mark.parametrize(
    ("words", "refusal"),
    [
        (["--decoders", "graded"], "'graded' cannot be compared. Choose from"),
        (["--folds", "1"], "--folds is 1; give 2 to 20"),
        (["--stop", "12"], "too little data"),
        (["--channels", "Q9"], "Q9"),
    ],
)
def test_refusals(recording, capsys, words, refusal):
    assert main(["compare", recording, *words]) == 1
    assert refusal in capsys.readouterr().err


def test_no_block_is_tested_by_a_decoder_that_has_seen_it(noise):
    def fit(training):
        seen = {block.tobytes() for block in training.counts}
        return lambda test: np.array([block.tobytes() not in seen for block in test.counts])

    states = ranking._cross_validate(Contender(None, (500.0, 50), fit), noise, 4, lambda: None)
    assert states["recorded"].all()


def test_the_disturbances_have_their_stated_sizes(noise):
    gains = disturbances.gain_drift(noise).counts.std(axis=1) / noise.counts.std(axis=1)
    np.testing.assert_allclose(gains[0], 1, atol=0.01)
    np.testing.assert_allclose(gains[-1], 2, rtol=0.2)
    added = disturbances.chewing(noise).counts - noise.counts
    assert not added[:70].any()
    np.testing.assert_allclose(added[70:110].std(axis=(0, 1)), [95, 71, 48], rtol=0.1)
