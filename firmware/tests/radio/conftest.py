import random

import pytest

from bdbci.bench.radio.rig import RadioDevice
from bdbci.bench.trial import bench_stimulation
from bdbci.device import Client
from bdbci.device.session import Jobs, Session
from benchmarks.load_models import two_band_image


@pytest.fixture(autouse=True)
def repeatable(monkeypatch):
    """The host's random numbers reach the tags, and through them the nodes' random waits."""
    monkeypatch.setattr("secrets.randbits", random.Random(0).getrandbits)


@pytest.fixture(scope="session")
def image():
    """A model that always says MOVE."""
    return two_band_image()


@pytest.fixture
def key():
    return bytes(range(16))


@pytest.fixture
def device(request, key):
    """A paired rig, on the target that the test names."""
    with RadioDevice(getattr(request, "param", "cpython")) as made:
        made.pair(key)
        yield made


@pytest.fixture
def session(device, image):
    """Over the air, to a device that is ready to walk."""
    opened = Session(Client(device.bridge_port), impedance_log=None)
    opened.configure(image, bench_stimulation())
    return opened


@pytest.fixture
def walking(session):
    """The exoskeleton takes its first step 5 s after it boots."""
    session.start(Jobs(step=True, stimulate=True, levels=True))
    return session
