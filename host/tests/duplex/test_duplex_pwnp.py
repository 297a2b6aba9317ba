"""Pre-whitening and null projection, on cases whose answer is known."""

import numpy as np
import pytest
from scipy import linalg

from bdbci.duplex.pwnp import fit_projection
from bdbci.errors import BdbciError

RANDOM = np.random.default_rng(0)
MIXING = RANDOM.normal(size=(8, 8)) + 3 * np.eye(8)
PATTERNS = RANDOM.normal(size=(2, 8))
REST, BRAIN = RANDOM.normal(size=(2, 20_000, 8)) @ MIXING + 100
ARTIFACT = RANDOM.normal(size=(20_000, 2)) * (3000, 500) @ PATTERNS


def test_it_is_the_published_formula():
    mean, root = REST.mean(axis=0), linalg.sqrtm(np.cov(REST.T))
    white = np.linalg.solve(root, (BRAIN + ARTIFACT - mean).T)
    axes = np.linalg.svd(white, full_matrices=False)[0][:, :2]
    wanted = (root @ (white - axes @ axes.T @ white)).T + mean
    found = fit_projection(REST, BRAIN + ARTIFACT, most_rank=4).apply(BRAIN + ARTIFACT)
    np.testing.assert_allclose(found, wanted, atol=0.02)


def test_the_artifact_goes_and_takes_its_share_of_the_brain():
    projection = fit_projection(REST, BRAIN + ARTIFACT, most_rank=4)
    assert len(projection.patterns) == 2
    left = projection.apply(BRAIN + ARTIFACT) - projection.apply(BRAIN)
    assert left.std() < 1e-4 * ARTIFACT.std()
    kept = np.trace(np.linalg.solve(np.cov(BRAIN.T), np.cov(projection.apply(BRAIN).T)))
    assert kept == pytest.approx(8 - 2, abs=0.02)


def test_the_strongest_source_comes_first():
    pattern = fit_projection(REST, BRAIN + ARTIFACT, most_rank=1).patterns[0]
    assert abs(np.corrcoef(pattern, PATTERNS[0])[0, 1]) > 0.99


def test_without_an_artifact_nothing_is_removed():
    np.testing.assert_array_equal(fit_projection(REST, BRAIN, most_rank=4).apply(BRAIN), BRAIN)


@pytest.mark.parametrize("rest", [REST[:8], np.ones((100, 8))])
def test_rest_that_cannot_whiten_is_refused(rest):
    with pytest.raises(BdbciError, match="needs more than 8 of each"):
        fit_projection(rest, BRAIN, most_rank=1)
