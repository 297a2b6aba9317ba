import numpy as np

from benchmarks.bench_duplex import cleaning_load
from benchmarks.real_artifact import suppress_real_artifact


def test_a_real_artifact_is_removed_and_the_rhythms_are_left_alone(data_dir):
    result = suppress_real_artifact(np.load(data_dir / "ecog-dbs" / "ecog_lfp_data.npy"))
    assert (result.suppression_db > 40).all()
    assert np.abs(result.away_db[:2]).max() < 0.3


def test_a_full_size_cleaner_gives_the_hosts_bits_on_the_m0_within_its_budget():
    assert 0.01 < cleaning_load().value <= 0.08
