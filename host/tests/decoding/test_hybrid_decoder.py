"""What is the hybrid decoder's own; the battery has what all decoders share."""

from dataclasses import replace

import numpy as np
import pytest
from statsmodels.regression.linear_model import burg as library_burg

from bdbci.decoders import find_decoder
from bdbci.decoders.hybrid.burg import burg
from bdbci.decoders.hybrid.montage import laplacians
from bdbci.decoders.hybrid.subject import eeg_subject
from bdbci.decoders.interface import Request
from bdbci.errors import BdbciError
from bdbci.models.evaluation import evaluate
from bdbci.models.training import train
from bdbci.recordings import open_recording
from bdbci.scores.trace import Trace
from bdbci.signals.feed import Feed
from bdbci_core.kernel_ids import DECIDED, EVIDENCE, STATUS


def subject(duration_s=90, session=0):
    return eeg_subject(duration_s, session, False, (4, 5))


@pytest.fixture(scope="module")
def paper():
    return train(subject(), decoder="hybrid", preset="paper")


def test_burg_matches_statsmodels_and_keeps_the_signals_power():
    windows = subject().read([2], 0, 1000).reshape(10, 100)
    fit = burg(windows)
    for window, coefficients, residual in zip(windows, *fit[:2], strict=True):
        predictor, variance = library_burg(window, 16)
        assert -coefficients[1:] == pytest.approx(predictor, abs=1e-9)
        assert residual == pytest.approx(variance)
    whole = burg(windows.reshape(1, -1))
    assert 100 * whole.density(np.linspace(0, 100, 20001), 200).mean() == pytest.approx(
        windows.var(), rel=0.05
    )


def test_the_fixed_point_spectrum_is_the_float_one_on_real_eeg(data_dir):
    run = open_recording(data_dir / "eeg-motor/S001R03.edf")
    model = train(run, decoder="hybrid", preset="paper", move=["T1", "T2"])
    assert model.channels == ("C3..", "F3..", "T7..", "P3..", "Cz..")
    counts = np.concatenate([blocks for blocks, _ in Feed(run, model.frontend).counts()])
    fixed, exact = model.kernel().run(counts), model.float_engine()(counts, 0)
    assert (fixed[:, STATUS] == DECIDED).mean() > 0.99
    log_errors = np.abs(fixed[:, EVIDENCE] - exact[:, EVIDENCE]) / 4096
    assert log_errors.mean() < 0.002
    assert log_errors.max() < 0.02


def test_the_paper_preset_finds_the_rhythm_and_sets_two_deviations(paper):
    chosen = paper.training["chosen"]
    assert (paper.frontend.rate_hz, chosen["site"]) == (200, "C3")
    assert 10 <= chosen["frequency_hz"] <= 12
    one = train(subject(), decoder="hybrid", preset="paper", erd_sds=1).float_model
    falls = [np.log(each.reference / each.rule.threshold) for each in (one, paper.float_model)]
    assert falls[1] == pytest.approx(2 * falls[0])
    assert falls[0] > 0.05
    assert evaluate(subject(45, 1), paper).rho > 0.5


@pytest.mark.parametrize("rhythm_falls", [True, False])
def test_the_default_is_never_bolder_than_two_deviations(rhythm_falls):
    cued = subject()
    cued = cued if rhythm_falls else replace(cued, read=eeg_subject(90, 0, True, (4, 5)).read)
    default, two = (
        train(cued, decoder="hybrid", **options).training for options in ({}, {"erd_sds": 2})
    )
    assert default["chosen"]["stop_erd_percent"] >= two["chosen"]["start_erd_percent"] > 0
    assert default["cv_closing_at_rest"] <= two["cv_closing_at_rest"]


@pytest.mark.parametrize("fault", ["dead neighbour", "bridged", "faint", "loud"])
def test_a_faulty_signal_is_not_taken_for_desynchronisation(paper, fault):
    whole = eeg_subject(20, 1, False, (1, 19))
    signal_uv = whole.read(range(6), 0, whole.n_samples)
    later = signal_uv[:5, 2000:]
    if fault == "dead neighbour":
        later[0] = 0
    elif fault == "bridged":
        later[:] = later[2] + np.random.default_rng(0).normal(0, 0.3, later.shape)
    else:
        later *= 0.1 if fault == "faint" else 10
    faulty = replace(whole, read=lambda picks, first, end: signal_uv[list(picks), first:end])
    trace = evaluate(faulty, paper).trace
    assert trace.state[trace.time_s < 10].mean() > 0.5
    assert not trace.state[trace.time_s > 11].any()


@pytest.mark.parametrize(
    ("channels", "options", "expected"),
    [
        ("Cz.. P3.. C3.. T3.. F3..", {}, "C3.. F3.. T3.. P3.. Cz.."),
        ("EEG_C4-REF EEG_F4-REF EEG_Cz-REF C3-P3", {}, "EEG_C4-REF EEG_F4-REF EEG_Cz-REF"),
        ("C3 Cz FC3 C5 CP3 C1", {}, "C3 FC3 C5 CP3 C1"),
        ("C3 F3 T7 P3 Cz C4 P4", {"site": "c4"}, "C4 P4 Cz"),
        ("a b c d", {"site": "c", "neighbours": ["d", "a"]}, "c d a"),
    ],
)
def test_the_laplacian_is_found_by_name(channels, options, expected):
    names = channels.split()
    ((found, _),) = laplacians(names, Request(options=options))
    assert [names[i] for i in found] == expected.split()


def test_the_default_chooses_the_side_that_responds():
    both, other = subject(), eeg_subject(90, 5, True, (4, 5))
    signal_uv = np.vstack([each.read(range(5), 0, each.n_samples) for each in (other, both)])
    names = ("F3", "T7", "C3", "P3", "Fz", "F4", "T8", "C4", "P4", "Pz")
    recording = replace(
        both, channels=names, read=lambda picks, first, end: signal_uv[list(picks), first:end]
    )
    model = train(recording, decoder="hybrid")
    assert model.channels == ("C4", "F4", "T8", "P4")
    assert any("lacks Cz" in each for each in model.training["warnings"])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"site": "C4"}, "needs a usable channel C4.*F3, T7"),
        ({"site": "P3"}, "neighbours of P3 are not known"),
        ({"neighbours": ["F3"]}, "without --site"),
        ({"site": "C3", "neighbours": ["F3", "C3"]}, "not the centre"),
        ({"channels": ["F3", "Cz"]}, "needs a usable channel C3 or C4"),
        ({"erd_sds": 5000}, "could never close"),
    ],
)
def test_refusals(options, said):
    with pytest.raises(BdbciError, match=said):
        train(subject(40), decoder="hybrid", **options)


def test_a_closing_counts_as_vetoed_only_if_it_was_incomplete():
    # A tenth of a second each: M closes, V vetoes, and a dot holds.
    steps = np.array(list("..MMMM..VV.." + "M" * 8 + ".." + "M" * 7 + "VV..VV" + "M" * 20 + "..V"))
    state = (steps == "M").astype(np.int8)
    trace = Trace(np.arange(len(steps)) / 10, state * 1.0, state, steps != "", 0, steps == "V")
    scores = find_decoder("hybrid").scores(trace, np.empty((0, 2)))
    assert scores["closings_vetoed_share"] == pytest.approx(1 / 3)
