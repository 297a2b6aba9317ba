import shlex
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from bdbci.analyses import analyse
from bdbci.analyses.electrodes import flatten, nearest_distances
from bdbci.analyses.methods.modulation import block_modulation
from bdbci.analyses.runs.mapping import run_map
from bdbci.analyses.signals import Signals
from bdbci.errors import BdbciError

RATE_HZ, SECONDS = 500, 120
TIMES_S = np.arange(RATE_HZ * SECONDS) / RATE_HZ
MOVING = TIMES_S // 5 % 2 == 1
LABELS = [("move", start, start + 5) for start in range(5, SECONDS, 10)]


def rescale_band(x, band_hz, gain):
    """Multiply the amplitude in a band by `gain` during MOVE."""
    f = np.fft.rfftfreq(len(x), 1 / RATE_HZ)
    part = np.fft.irfft(np.fft.rfft(x) * ((f > band_hz[0]) & (f < band_hz[1])))
    x += (gain - 1) * MOVING * part


@pytest.fixture
def grid(coloured):
    """E1 has four times the gamma in MOVE, E2 a quarter of the beta, and E3 more mu."""
    x = 30 * coloured(10, len(TIMES_S))
    rescale_band(x[1], (70, 170), 2)
    rescale_band(x[2], (11, 27), 0.5)
    rescale_band(x[3], (7, 13), 2)
    return x


def flags(found):
    return {row["name"]: row["flags"] for row in found["channels"] if row["flags"]}


def test_the_planted_changes_are_measured_and_the_papers_kinds_selected(grid, recording_of):
    found = analyse("map", recording_of(grid, RATE_HZ, LABELS)).numbers
    bands = [row["bands"] for row in found["channels"]]
    assert found["selected"] == ["E1", "E2"]
    assert bands[1]["gamma"]["change_db"] == pytest.approx(6.02, abs=0.3)
    assert bands[2]["beta"]["change_db"] == pytest.approx(-6.02, abs=0.5)
    assert bands[3]["mu"]["q"] < 0.001
    assert flags(found) == {}


def test_a_dead_channel_is_flagged_and_left_out_ones_keep_their_places(grid, recording_of):
    grid[0] = 0
    recording = replace(
        recording_of(grid, RATE_HZ, LABELS),
        brain_channels=(1, 2, 3, 5, 6, 7, 8, 9),
        bad_channels=(0, 4),
    )
    found = analyse("map", recording, reference="average").numbers
    assert (flags(found), found["selected"][:2]) == ({"E0": ["flat"]}, ["E1", "E2"])
    xy = run_map([Signals.of(recording)], columns=5).detail["xy"]
    assert xy.tolist() == [[x, -y] for y in (0, 1) for x in range(5) if (x, y) != (4, 0)]


def test_a_rise_in_every_band_is_suspect(grid, recording_of, rng):
    grid[5] += 100 * MOVING * rng.standard_normal(len(MOVING))
    (warning,) = analyse("map", recording_of(grid, RATE_HZ, LABELS)).warnings
    assert "every band rises in MOVE on E5, as" in warning


def test_each_fault_is_named_and_keeps_a_modulated_channel_out(grid, recording_of, rng):
    grid[4] = 12.3
    grid[5] = np.clip(grid[5], -15, 15)
    grid[6] *= 30
    grid[7, len(TIMES_S) // 2 :] *= 4
    for start_s in range(2, SECONDS, 15):
        at = start_s * RATE_HZ
        grid[1, at : at + 200] += 90 * np.sin(2 * np.pi * 40 * TIMES_S[:200])
        grid[8, at + 500 : at + 700] += 2000 * signal.windows.hann(200)
    found = analyse("map", recording_of(grid, RATE_HZ, LABELS)).numbers
    expected = {
        "E1": "bursting",
        "E4": "flat",
        "E5": "clipped",
        "E6": "noisy",
        "E7": "unstable",
        "E8": "artifacts",
    }
    assert flags(found).keys() == expected.keys()
    assert all(flag in flags(found)[name] for name, flag in expected.items())
    assert found["selected"] == ["E2"]


def test_very_strong_late_modulation_and_shared_jolts_are_not_faults(grid, recording_of):
    rescale_band(grid[1], (70, 170), 10)
    grid[1] = np.roll(grid[1], RATE_HZ)
    for start_s in range(2, SECONDS, 15):
        grid[:, start_s * RATE_HZ] += 5000
    result = analyse("map", recording_of(grid, RATE_HZ, LABELS))
    assert flags(result.numbers) == {}
    assert any("most channels" in warning for warning in result.warnings)


def test_gaps_offsets_and_hum_that_follows_the_task_change_nothing(grid, recording_of):
    grid += 75_000 + 200 * MOVING * np.sin(2 * np.pi * 120 * TIMES_S)
    grid += 50 * np.sin(2 * np.pi * 60 * TIMES_S)
    grid[:, 20_000:24_000] = grid[1, 31_000] = np.nan
    found = analyse("map", recording_of(grid, RATE_HZ, LABELS)).numbers
    assert found["selected"] == ["E1", "E2"]


def test_an_average_reference_removes_a_shared_rhythm_but_not_with_a_noisy_channel(
    grid, recording_of, coloured
):
    shared = 100 * coloured(len(TIMES_S))
    rescale_band(shared, (11, 27), 0.5)
    grid[0] *= 100
    recording = recording_of(grid + shared, RATE_HZ, LABELS)
    assert len(analyse("map", recording).numbers["selected"]) == 9
    assert analyse("map", recording, reference="average").numbers["selected"][:2] == ["E1", "E2"]


@pytest.mark.parametrize("n_blocks", [4, 15])
@pytest.mark.parametrize("null", ["ar", "walk", "trend", "blocks", "loud idle"])
def test_false_positives_stay_within_the_level(null, n_blocks, rng):
    block = np.arange(20 * 2 * n_blocks) // 20
    moving, times_s = block % 2 == 1, np.arange(len(block)) / 2
    noise = rng.standard_normal((len(block), 4000))
    values = {
        "ar": lambda: signal.lfilter([1], [1, -0.95], noise, axis=0),
        "walk": lambda: noise.cumsum(0),
        "trend": lambda: noise + times_s[:, None] + 3 * np.exp(-times_s / 60)[:, None],
        "blocks": lambda: noise[block] + 0.3 * noise[::-1],
        "loud idle": lambda: noise * np.where(moving, 1, 5)[:, None],
    }[null]()
    p = block_modulation([(values, moving, times_s)]).p
    assert 0.002 < np.mean(p < 0.05) < 0.06


def test_real_ecog_shows_gamma_rising_and_beta_falling_and_train_takes_the_list(
    cli, fingers, tmp_path
):
    found = cli("map", fingers, "--json").json
    for row in found["channels"]:
        assert row["bands"]["gamma"]["ci_db"][0] > 1
        assert row["bands"]["beta"]["ci_db"][1] < -3
    words = shlex.split(found["train_options"])
    trained = cli("train", fingers, *words, "--stop", 60, "-o", tmp_path / "m.npz", "--json")
    assert trained.json["cv_rho"] > 0.4


def test_real_eeg_runs_are_pooled_and_point_at_the_hand_areas(data_dir, tmp_path):
    runs = [data_dir / "eeg-motor" / f"S001R{run}.edf" for run in ("03", "07", "11")]
    result = analyse("map", *runs, move=["T1", "T2"])
    assert result.numbers["n_blocks"] == 45
    assert {"C3..", "C4.."} <= set(result.numbers["selected"])
    assert not {"O1..", "Oz..", "O2.."} & set(result.numbers["selected"])
    assert any("gamma band" in warning and "left out" in warning for warning in result.warnings)


def test_too_few_blocks_are_refused(grid, recording_of):
    with pytest.raises(BdbciError, match=r"2 MOVE blocks.*needs 3"):
        analyse("map", recording_of(grid, RATE_HZ, LABELS[:2]))


def test_two_interhemispheric_grids_do_not_hide_each_other():
    xyz = np.array([(x, y, z) for x in (-1, 1) for y in range(0, 80, 10) for z in (40, 50)], float)
    assert nearest_distances(flatten(xyz)[0]).min() >= 10
