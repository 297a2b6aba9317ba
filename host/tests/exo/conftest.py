import pytest

from bdbci.bench.exo_rig import ExoRig
from bdbci.bench.exo_walk import ScriptedWalk


@pytest.fixture
def walk():
    """Both ends linked, enabled and standing."""
    walk = ScriptedWalk(ExoRig(), poll_every_us=4_000)
    walk.start()
    return walk
