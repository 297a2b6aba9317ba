"""What holds of every decoder on the host."""

from dataclasses import replace

import numpy as np
import pytest

import bdbci
from bdbci.errors import BdbciError
from bdbci.evaluation import ENGINES
from bdbci.notes import Notes
from bdbci.reports.decoder import training_page


def test_it_follows_another_session_of_its_subject(trained):
    assert trained.result.rho > 0.5
    trace = trained.result.trace
    assert np.median(trace.value[trace.state == 0]) < np.median(trace.value[trace.state == 1])


@pytest.mark.parametrize("engine", ENGINES)
def test_no_decision_depends_on_later_signal(trained, engine):
    recording, cut_s = trained.recording, 12.34
    changed = trained.signal.copy()
    later = slice(int(cut_s * recording.rate_hz) + 1, None)
    changed[:, later] = 2 * changed[:, later][:, ::-1]
    before, after = (
        bdbci.evaluate(each, trained.model, engine=engine, stop_s=16).trace
        for each in (recording, trained.with_signal(changed))
    )
    known = before.time_s <= cut_s
    assert known.sum() > 5
    assert np.array_equal(before.value[known], after.value[known])
    assert np.array_equal(before.state[known], after.state[known])
    assert not np.array_equal(before.value, after.value)


def test_the_file_keeps_the_model(trained):
    model, loaded = trained.model, bdbci.load_model(trained.model_path)
    assert (loaded.image, loaded.channels) == (model.image, model.channels)
    assert loaded.training["chosen"].keys() == model.training["chosen"].keys()
    for engine in ENGINES:
        ours, theirs = (
            bdbci.evaluate(trained.recording, each, engine=engine, stop_s=10).trace
            for each in (model, loaded)
        )
        assert np.array_equal(ours.value, theirs.value)
    inner = loaded.inner_frontend
    assert loaded.float_model.quantise(inner) == model.float_model.quantise(inner)


def test_the_image_alone_says_what_it_is(trained):
    notes, fitted = Notes.from_image(trained.model.image), trained.model.float_model
    assert (notes.decoder, notes.wrappers) == (trained.name, tuple(trained.model.wrappings))
    assert (notes.scale, notes.thresholds) == (fitted.scale, fitted.thresholds)


def test_its_training_page_has_its_settings_and_load(trained):
    html = training_page(trained.model).html()
    assert all(each in html for each in (*trained.model.training["chosen"], "load on a Pico"))


def test_fixed_point_follows_float(trained):
    fixed = trained.result.trace
    exact = bdbci.evaluate(trained.recording, trained.model, engine="float").trace
    scale = trained.model.notes.scale
    assert np.array_equal(fixed.time_s, exact.time_s)
    assert np.mean(fixed.state == exact.state) >= 0.99
    assert np.abs(fixed.value - exact.value).mean() < 0.005 * (scale.most - scale.least)


def test_thresholds_can_be_set_if_there_are_any(trained):
    model = trained.model
    if model.notes.thresholds is None:
        with pytest.raises(BdbciError, match="no thresholds"):
            model.with_thresholds(0.6, 0.4)
        return
    low = model.notes.scale.value(0.002)
    lenient = model.with_thresholds(low, low)
    assert lenient.notes == replace(model.notes, thresholds=(low, low))
    moving = bdbci.evaluate(trained.recording, lenient).trace.state
    assert np.flatnonzero(moving)[0] < np.flatnonzero(trained.result.trace.state)[0]
    with pytest.raises(BdbciError, match="IDLE's not above"):
        model.with_thresholds(*map(model.notes.scale.value, (0.4, 0.6)))


@pytest.mark.parametrize("lost", [np.nan, np.inf])
def test_lost_signal_is_idle_and_unscored_and_passes(trained, lost):
    signal, rate_hz = trained.signal.copy(), trained.recording.rate_hz
    whole = trained.result.trace
    from_s = whole.time_s[whole.state == 1][0] + 0.5
    signal[:, round(from_s * rate_hz) : round((from_s + 2) * rate_hz)] = lost
    result = bdbci.evaluate(trained.with_signal(signal), trained.model)
    trace = result.trace
    during = (from_s + 0.6 < trace.time_s) & (trace.time_s < from_s + 2)
    assert during.any()
    assert not trace.has_signal[during].any()
    assert not trace.state[during].any()
    assert np.isfinite(trace.value).all()
    assert trace.state[trace.time_s > from_s + 2].any()
    assert any("unscored" in each for each in result.warnings)


def test_a_recording_that_cannot_be_decoded_is_refused(trained):
    recording, model = trained.recording, trained.model
    first = model.channels[0]
    renamed = tuple("other" if name == first else name for name in recording.channels)
    for spoilt, options, cause in [
        (replace(recording, channels=renamed), {}, f"no channel {first}"),
        (trained.with_signal(np.full_like(trained.signal, np.nan)), {}, "missing"),
        (recording, {"stop_s": 0.06}, "longer"),
        (recording, {"start_s": 500}, "no signal from 500 s"),
        (replace(recording, rate_hz=recording.rate_hz / 100), {}, "needs"),
    ]:
        with pytest.raises(BdbciError, match=cause):
            bdbci.evaluate(spoilt, model, **options)
