import numpy as np
import pytest

from bdbci.errors import BdbciError
from bdbci.recordings import Recording
from bdbci.signals import feed as feed_module
from bdbci.signals.feed import Feed
from bdbci.signals.frontend import Frontend

FRONTEND = Frontend(("a",), (0,), 500.0, 50)
RATES_HZ = [500, 512, 1000, 2048, 24414.0625]


def fed(signal_uv, rate_hz):
    def read(picks, first, end):
        return signal_uv[None, first:end].copy()

    feed = Feed(Recording("test", rate_hz, len(signal_uv), ("a",), read, (0,)), FRONTEND)
    runs = list(feed.microvolts())
    flags = [flag for blocks, flag in runs for _ in blocks]
    return np.concatenate([blocks for blocks, _ in runs])[..., 0], flags, feed


def tone(hz, rate_hz):
    return 100 * np.sin(2 * np.pi * hz * np.arange(round(3 * rate_hz)) / rate_hz)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_the_bands_pass_at_their_own_frequency(rate_hz):
    for hz in (10, 170):
        blocks, _, _ = fed(tone(hz, rate_hz), rate_hz)
        spectrum = np.abs(np.fft.rfft(blocks[15:25].ravel())) / 250
        assert spectrum[hz] == pytest.approx(100, rel=0.01)


@pytest.mark.parametrize("rate_hz", RATES_HZ[2:])
def test_nothing_aliases_into_the_bands(rate_hz):
    blocks, _, _ = fed(tone(330, rate_hz), rate_hz)
    assert np.abs(blocks[15:]).max() < 0.2


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_chunks_leave_no_seam_and_blocks_see_no_future(rate_hz, monkeypatch):
    signal_uv = np.random.default_rng(0).normal(0, 50, round(3 * rate_hz))
    whole, _, feed = fed(signal_uv, rate_hz)
    monkeypatch.setattr(feed_module, "_CHUNK_SAMPLES", 1)
    np.testing.assert_allclose(fed(signal_uv, rate_hz)[0], whole, atol=1e-9)

    known_s = feed.end_times_s(np.array([11]))[0]
    signal_uv[int(np.ceil(known_s * rate_hz - 1e-6)) :] += 1000
    np.testing.assert_allclose(fed(signal_uv, rate_hz)[0][:12], whole[:12], atol=1e-9)


def test_a_gap_spoils_its_own_blocks_and_its_jump_does_not_ring():
    signal_uv = tone(20, 500) + 75_000
    signal_uv[520:610] = np.nan
    signal_uv[610:] -= 50_000
    blocks, flags, _ = fed(signal_uv, 500)
    assert np.flatnonzero(flags).tolist() == [10, 11, 12]
    assert np.abs(blocks).max() < 250


def test_a_slower_recording_is_refused():
    with pytest.raises(BdbciError, match="sampled at 250 Hz, but the model needs 500 Hz"):
        fed(tone(10, 250), 250)
