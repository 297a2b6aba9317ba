import numpy as np

from benchmarks.real_artifact import suppress_real_artifact


def test_a_real_artifact_is_removed_and_the_rhythms_are_left_alone(data_dir):
    result = suppress_real_artifact(np.load(data_dir / "ecog-dbs" / "ecog_lfp_data.npy"))
    assert (result.suppression_db > 40).all()
    assert np.abs(result.away_db[:2]).max() < 0.3
