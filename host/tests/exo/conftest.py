import sys
from pathlib import Path

import pytest

from bdbci.bench.exoskeleton.rig import ExoRig

sys.path.append(str(Path(__file__).parent))

from exo_walk import ScriptedWalk


@pytest.fixture
def walk():
    """Both ends linked, enabled and standing."""
    walk = ScriptedWalk(ExoRig(), poll_every_us=4_000)
    walk.start()
    return walk
