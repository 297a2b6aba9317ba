import mne
import numpy as np
import pytest

from bdbci.errors import BdbciError
from bdbci.models.evaluation import evaluate
from bdbci.models.training import train
from bdbci.recordings import open_recording
from bdbci.signals import feed
from bdbci_core.kernel_ids import RESUME, STATE, STATUS


def test_decoding_is_causal(model, make_raw):
    raw = make_raw(seconds=40, seed=1)
    for engine in ("fixed", "float"):
        whole = evaluate(raw, model, engine=engine).trace
        changed = raw.copy()
        changed._data[:, 9000:] *= 30
        other = evaluate(changed, model, engine=engine).trace
        before = whole.time_s <= 18 + 1e-9
        np.testing.assert_array_equal(other.value[before], whole.value[before])
        assert (other.value[~before] != whole.value[~before]).any()


def test_the_engines_agree_across_chunks_and_gaps(model, make_raw, monkeypatch):
    raw = make_raw(seconds=60, seed=1, depth=0.5)
    raw._data[1, 8300] = np.nan
    fixed = evaluate(raw, model).trace
    monkeypatch.setattr(feed, "_CHUNK_SAMPLES", 700)
    np.testing.assert_array_equal(evaluate(raw, model).trace.value, fixed.value)
    exact = evaluate(raw, model, engine="float").trace
    np.testing.assert_array_equal(exact.time_s, fixed.time_s)
    np.testing.assert_array_equal(exact.has_signal, fixed.has_signal)
    np.testing.assert_allclose(exact.value, fixed.value, atol=0.03)
    assert (exact.state == fixed.state).mean() >= 0.99


@pytest.mark.parametrize("fault", [np.nan, np.inf, 0.0])
def test_lost_signal_means_idle_and_spoils_only_its_own_windows(model, make_raw, fault):
    raw = make_raw(seconds=40, seed=1)
    raw._data[0, 8500:8750] = fault  # 17 to 17.5 s, in the middle of a movement
    result = evaluate(raw, model)
    lost = ~result.trace.has_signal
    assert 17 < result.trace.time_s[lost].min() <= result.trace.time_s[lost].max() < 18.8
    assert not result.trace.state[lost].any()
    assert result.rho > 0.75
    assert "E0" in result.warnings[-1]


def test_the_kernel_itself_takes_a_dead_input_for_no_signal(model):
    shape = (40, model.frontend.block_frames, 4)
    counts = np.random.default_rng(0).normal(0, 100, shape).astype(np.int16)
    counts[:, :, 0] = 32767
    words = model.kernel().run(counts)
    assert set(words[:, 0]) == {0, 2}
    assert not words[:, 1:].any()


def test_after_a_pause_the_first_fresh_window_can_end_a_move(model, make_raw):
    """Interleaving makes one decision a step, so a held MOVE would be many unwanted steps."""
    moving = feed.Feed(open_recording(make_raw(seconds=20, seed=1)), model.frontend, 5, 10)
    resting = feed.Feed(moving.recording, model.frontend, 11, 15)
    kernel = model.kernel()
    for block in next(moving.counts())[0]:
        if kernel.run(block[None])[0, STATE]:
            break
    words = kernel.run(next(resting.counts())[0], RESUME)
    first_decision = words[:, STATUS].argmax()
    assert words[:first_decision, STATE].all()
    assert not words[first_decision, STATE]


@pytest.mark.parametrize("engine", ["fixed", "float"])
def test_noise_that_is_not_brain_means_idle_and_is_scored(make_raw, engine):
    raw = make_raw(seconds=40, seed=1)
    raw._data[:, 10000:] += np.random.default_rng(0).normal(0, 3e-4, (4, 10000))
    result = evaluate(raw, train(make_raw(seconds=60)), engine=engine)
    assert result.trace.state[result.trace.time_s < 20].any()
    assert not result.trace.state[result.trace.time_s > 20.15].any()
    assert result.rho < 0.7
    assert "far from any in the training data" in result.warnings[-1]


def test_a_dead_channel_is_refused_by_name(model, make_raw):
    raw = make_raw(seconds=20)
    raw._data[2] = np.nan
    with pytest.raises(BdbciError, match="flat signal in E2"):
        evaluate(raw, model)


def test_times_are_the_recordings_own(model, make_raw):
    trace = evaluate(make_raw(seconds=40), model, start_s=12.5, stop_s=30).trace
    assert 12.5 < trace.time_s[0] < 14
    assert 29 < trace.time_s[-1] <= 30


def test_an_unlabelled_recording_is_decoded_but_not_scored(model, make_raw):
    result = evaluate(make_raw(seconds=20).set_annotations(None), model)
    assert result.rho is None
    assert result.trace.state.any()


def test_refusals(model, make_raw):
    raw = make_raw(seconds=20)
    with pytest.raises(BdbciError, match="no channel E3"):
        evaluate(raw.copy().drop_channels("E3"), model)
    with pytest.raises(BdbciError, match="shorter than the decoder's window"):
        evaluate(raw, model, stop_s=0.2)
    with pytest.raises(BdbciError, match="The engines are: fixed, float"):
        evaluate(raw, model, engine="double")
    with pytest.raises(BdbciError, match="are: T1"):
        evaluate(raw.set_annotations(mne.Annotations([1], [2], ["T1"])), model)


def test_the_default_lag_cannot_reach_a_neighbouring_period(model, make_raw):
    opposite = make_raw(seed=1, period_s=3, depth=1.0)
    opposite.annotations.onset -= 3
    assert evaluate(opposite, model, max_lag_s=5).rho > 0.7
    assert evaluate(opposite, model).rho < 0.3
