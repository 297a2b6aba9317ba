import numpy as np
import pytest

from bdbci.decoders.walk.subject import simulated_recording
from bdbci.models.evaluation import evaluate
from bdbci.models.training import train


def test_any_stretch_reads_the_same_as_the_whole():
    whole = simulated_recording(20).read(range(32), 0, 10000)
    part = simulated_recording(20).read([5, 2], 4000, 4200)
    np.testing.assert_array_equal(part, whole[[5, 2], 4000:4200])
    assert not np.allclose(simulated_recording(20, session=1).read(range(32), 0, 10000), whole)


def test_the_papers_decoder_scores_near_the_papers_figure():
    model = train(simulated_recording(300), preset="paper")
    scores = [evaluate(simulated_recording(270, session), model).rho for session in (1, 2)]
    assert np.mean(scores) == pytest.approx(0.89, abs=0.04)
