from array import array

import numpy as np
import pytest

from bdbci.bench.exoskeleton.machine import speech
from bdbci_core import exo_messages as msg
from bdbci_device.exo.tone import ToneListener

RATE_HZ = 16_000
RNG = np.random.default_rng(0)
HISS = RNG.normal(0, 1, 21 * RATE_HZ)


def tone(time_s, hz=2000, start_s=0.1, length_s=0.2):
    sounding = (time_s >= start_s) & (time_s < start_s + length_s)
    return np.sin(2 * np.pi * hz * time_s) * sounding


def hiss(time_s):
    return HISS[np.rint(time_s * RATE_HZ).astype(int)]


class Microphone:
    sample_rate = RATE_HZ

    def __init__(self, sound):
        self.sound, self.now_s = sound, 0

    def record(self, destination, length):
        sound = 32768 + self.sound(self.now_s + np.arange(length) / RATE_HZ)
        destination[:] = array("H", np.clip(sound, 0, 65535).astype(int))
        return length


def heard_s(sound, duration_s=1):
    microphone = Microphone(sound)
    listener = ToneListener(microphone, 2000)
    listener.start(0)
    for now_us in range(0, duration_s * 1_000_000, 2_500):
        microphone.now_s = now_us / 1e6
        if listener.heard(now_us):
            return microphone.now_s
    return None


@pytest.mark.parametrize(
    "sound",
    [
        lambda t: 100 * tone(t),
        lambda t: 60_000 * tone(t),
        lambda t: 3000 * tone(t, hz=2030),
        lambda t: 3000 * tone(t) + 1500 * speech(t),
        lambda t: 3000 * tone(t) + 1500 * hiss(t),
    ],
    ids=["faint", "clipped", "detuned", "under speech", "under hiss"],
)
def test_the_tone_is_heard_promptly(sound):
    assert 0.13 < heard_s(sound) < 0.17


@pytest.mark.parametrize(
    "sound",
    [
        lambda t: 0 * t,
        lambda t: 10_000 * hiss(t),
        lambda t: 10_000 * speech(t),
        lambda t: 10_000 * tone(t, hz=1850),
        lambda t: 10_000 * np.sign(tone(t, hz=400)),
        lambda t: 10_000 * tone(t % 0.2, length_s=0.025),
        lambda t: 10_000 * tone(t, start_s=0, length_s=99),
    ],
    ids=["silence", "hiss", "speech", "another beep", "buzz", "ticks", "stuck on"],
)
def test_other_sounds_are_not_the_tone(sound):
    assert heard_s(sound, duration_s=10) is None


def test_shouting_does_not_stand_in_for_a_missing_tone(walk):
    walk.rig.faults.tone_silent = True
    walk.rig.faults.speech_rms = 10_000
    walk.run(6, move=True)
    assert (walk.walker.fault, len(walk.rig.machine.steps)) == (msg.NO_TONE, 1)


def test_a_tone_that_the_microphone_cannot_hear_is_refused():
    with pytest.raises(ValueError, match="tone_hz is 9000"):
        ToneListener(Microphone(None), 9000)


def test_bursts_that_come_back_short_do_not_repeat_the_last_one():
    microphone = Microphone(lambda time_s: 3000 * np.sin(2 * np.pi * 2000 * time_s) * (time_s > 1))
    listener = ToneListener(microphone, 2000)
    listener.start(0)
    assert not listener.heard(0)
    microphone.now_s = 2
    assert not listener.heard(20_000)
    microphone.record = lambda *_: 0
    assert not any(listener.heard(20_000 * burst) for burst in range(2, 20))
