from dataclasses import replace

import numpy as np
import pytest

from bdbci.bench.trial import whole_bench
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.decoders import DECODERS
from bdbci.decoders.walk.subject import simulated_recording
from bdbci.device import Client, RefusedError
from bdbci.device.events import Signal
from bdbci.device.session import Jobs, Session
from bdbci.signals.feed import Feed
from bdbci.signals.frontend import Frontend
from testkit.untrained import untrained_image

IMAGE = untrained_image(inputs=bytes([5, 0]), notes=b'{"channels": ["R9", "L3"]}')


def signal_of(recording, duration_s):
    with VirtualDevice("cpython", whole_bench(recording)) as device:
        session = Session(Client(device), impedance_log=None)
        session.configure(IMAGE)
        session.start(Jobs(signal=True))
        return np.array([e.counts for e in session.events(duration_s) if isinstance(e, Signal)])


def test_a_recording_of_another_rate_is_wired_as_the_model_says_and_repeats():
    recording = replace(simulated_recording(4), rate_hz=1000.0)
    ((once, _),) = Feed(recording, Frontend.from_image(IMAGE)).counts()
    assert np.array_equal(signal_of(recording, 4.05)[..., [5, 0]], np.vstack([once, once]))


def test_a_recording_that_is_too_slow_is_refused():
    with pytest.raises(RefusedError, match="500 Hz"):
        signal_of(replace(simulated_recording(4), rate_hz=250.0), 1)


@pytest.mark.parametrize("subject", DECODERS)
def test_any_subject_can_be_recorded_before_there_is_a_model(subject):
    with VirtualDevice("cpython", whole_bench(subject=subject)) as device:
        session = Session(Client(device), impedance_log=None)
        session.start(Jobs(decode=False, signal=True))
        blocks = [each.counts for each in session.events(1.05) if isinstance(each, Signal)]
    assert len(blocks) == 10
    assert np.vstack(blocks)[:, 0].std() > 5
