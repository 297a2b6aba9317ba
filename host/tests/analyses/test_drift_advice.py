from dataclasses import replace

import mne
import numpy as np
import pytest
from pyriemann.geometry.distance import distance_riemann
from scipy import stats

from bdbci.analyses import analyse
from bdbci.analyses.methods.spatial import gaussian_divergence, riemann_distance
from bdbci.errors import BdbciError
from bdbci.models.evaluation import evaluate
from bdbci.recordings import Label, open_recording


@pytest.fixture
def dates(rng, recording_of):
    def make(*gains):
        return [
            recording_of(
                rng.normal(0, np.reshape(gain, (-1, 1)), (4, 30_000)), 500, name=f"d{i}.edf"
            )
            for i, gain in enumerate(gains)
        ]

    return make


def test_divergence_is_the_integral_that_defines_it(rng):
    now, first = rng.normal(1, 2, (200_000, 1)), rng.normal(0, 1.5, (200_000, 1))
    x = np.linspace(-15, 15, 5000)
    integral = stats.entropy(stats.norm.pdf(x, 1, 2), stats.norm.pdf(x, 0, 1.5))
    assert gaussian_divergence(now, first).item() == pytest.approx(integral, rel=0.03)


def test_the_distance_is_pyriemanns(rng):
    a, b = (np.cov(x) for x in rng.standard_normal((2, 5, 20)))
    assert riemann_distance(a, b) == pytest.approx(distance_riemann(a, b))


def test_features_alone_tell_the_same_from_a_lost_channel_and_a_new_gain(dates):
    found = analyse("drift", *dates(1, 1, [1, 1, 0, 1], 2)).numbers
    rows = found["recordings"]
    assert [row["advice"] for row in rows] == ["keep", "keep", "check", "retrain"]
    assert rows[2]["changed_channels"] == ["E2"]
    assert rows[3]["riemann_distance"] == pytest.approx(2 * np.log(4), rel=0.05)
    assert found["retrain"]


def test_a_doubled_impedance_asks_for_a_check(dates, tmp_path):
    table = tmp_path / "impedances.csv"
    table.write_text(
        "Recording;Channel;Impedance_ohm\nd0;E1;800\nd0;E2;900\n2;e1;1700\nd1.edf;E2;950"
    )
    last = analyse("drift", *dates(1, 1), impedances=table).numbers["recordings"][-1]
    assert last["impedance_kohm"] == [None, pytest.approx(1.7), pytest.approx(0.95), None]
    assert (last["advice"], last["impedance_changed"]) == ("check", ["E1"])


def test_impedances_come_from_the_recordings_that_have_them(dates):
    stated = [{}, {"E0": 2.0, "E1": 2.0}, {"E0": 2.5, "E1": 0.5}]
    several = [replace(r, impedances_kohm=z) for r, z in zip(dates(1, 1, 1), stated, strict=True)]
    rows = analyse("drift", *several).numbers["recordings"]
    assert [row["impedance_changed"] for row in rows] == [[], [], ["E1"]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("recording,channel,impedance\nd0,E1,3", "Put the unit"),
        ("recording,channel,impedance_kohm\nother,E1,3", "no row"),
        ("recording,channel,impedance_kohm\nd0,E1,-3", "line 2.*negative"),
    ],
)
def test_a_bad_impedance_table_is_refused(text, cause, dates, tmp_path):
    (tmp_path / "z.csv").write_text(text)
    with pytest.raises(BdbciError, match=cause):
        analyse("drift", *dates(1, 1), impedances=tmp_path / "z.csv")


def test_on_real_ecog_the_score_decides_even_where_the_features_hold(cli, fingers, tmp_path):
    whole, model = open_recording(fingers), tmp_path / "model.npz"
    assert cli("train", fingers, "--stop", 100, "-o", model).code == 0

    def part(start_s):
        offset = start_s * 1000
        return replace(
            whole,
            n_samples=100_000,
            read=lambda picks, first, end: whole.read(picks, first + offset, end + offset),
            labels=tuple(
                label._replace(start_s=label.start_s - start_s, stop_s=label.stop_s - start_s)
                for label in whole.labels
                if start_s <= label.start_s < start_s + 98
            ),
        )

    # In the last, the signal is as ever but no longer follows the labels.
    unrelated = tuple(Label("move", start, start + 10) for start in range(5, 90, 20))
    parts = [part(0), part(100), replace(part(200), labels=unrelated)]
    found = analyse("drift", *parts, model=model).numbers
    assert [row["advice"] for row in found["recordings"]] == ["keep", "keep", "retrain"]
    assert found["recordings"][1]["rho"] == evaluate(parts[1], model).rho
    assert found["recordings"][2]["divergence"] < found["divergence_limit"]


def test_another_persons_eeg_calls_for_retraining_and_the_same_persons_does_not(data_dir):
    runs = [data_dir / "eeg-motor" / f"{name}.edf" for name in ("S001R03", "S001R11", "S002R03")]
    rows = analyse("drift", *runs, stop_s=60).numbers["recordings"]
    assert [row["advice"] for row in rows[1:]] == ["keep", "retrain"]


def test_a_channel_that_the_reader_finds_dead_is_a_reason_to_check(coloured):
    x = 30e-6 * coloured(3, 15_000)
    info = mne.create_info(["A", "B", "C"], 500, "ecog")
    first, later = (mne.io.RawArray(y, info, verbose="error") for y in (x, x * [[1], [0], [1]]))
    row = analyse("drift", first, later).numbers["recordings"][1]
    assert (row["advice"], row["changed_channels"]) == ("check", ["B"])
