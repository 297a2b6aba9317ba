from dataclasses import replace

import pytest

from bdbci.gait import find_swings
from benchmarks.bench_gait import imu_walks, mocap_walks, score, slowed


@pytest.fixture(scope="module")
def walks(data_dir):
    return [*imu_walks(data_dir / "gait-imu"), *mocap_walks(data_dir / "gait-mocap")]


def test_real_walks_meet_the_targets(walks):
    total = score(walks)
    assert total.labelled > 700
    assert total.found_percent >= 99
    assert total.extra_percent <= 1
    assert total.onset_ms < 50


def test_swings_are_still_found_at_an_exoskeletons_pace(walks):
    assert score(slowed(walk, 3) for walk in walks).found_percent >= 99


def test_a_gyro_mounted_the_other_way_gives_the_same_swings(walks):
    for walk in walks[::5]:
        upright = find_swings(walk.gyro.time_s, walk.gyro.rate_dps)
        inverted = find_swings(walk.gyro.time_s, -walk.gyro.rate_dps)
        assert (inverted.spans_s, inverted.sign) == (upright.spans_s, -upright.sign)


def test_labels_half_a_stride_out_score_badly(walks):
    walk = walks[-1]
    total = score([replace(walk, swings_s=[(a + 0.55, b + 0.55) for a, b in walk.swings_s])])
    assert total.found_percent < 20
    assert total.extra_percent > 80
