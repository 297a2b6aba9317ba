"""What is the threshold decoder's own; the battery has what all decoders share."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from bdbci.decoders.threshold.subject import field_potential_subject
from bdbci.errors import BdbciError
from bdbci.models.evaluation import evaluate
from bdbci.models.training import train
from bdbci.recordings import Recording

RATE_HZ = 1280
RESPONSIVE = ("E1", "E3", "E4", "E6", "E7", "E9", "E10", "E12")
TYPED = {"close_above_uv2_per_hz": 10, "open_below_uv2_per_hz": 3}


def recording_of(signal_uv, rate_hz=RATE_HZ):
    names = tuple(f"E{i}" for i in range(len(signal_uv)))

    def read(picks, first, end):
        return signal_uv[list(picks), first:end]

    return Recording("made", rate_hz, signal_uv.shape[1], names, read, tuple(range(len(names))))


def white(densities, seconds_each=4, rate_hz=RATE_HZ, seed=0):
    """Four channels of white noise whose density, in uV^2/Hz, goes through these steps."""
    sizes_uv = np.repeat(np.sqrt(np.multiply(densities, rate_hz / 2)), seconds_each * rate_hz)
    return sizes_uv * np.random.default_rng(seed).normal(size=(4, len(sizes_uv)))


def states_at(model, signal_uv, times_s, engine="fixed"):
    trace = evaluate(recording_of(signal_uv), model, engine=engine).trace
    return trace.state[np.searchsorted(trace.time_s, times_s)].tolist()


@pytest.fixture(scope="module")
def paper():
    return train(recording_of(white([1.5])), decoder="threshold", preset="paper", **TYPED)


@pytest.mark.parametrize("engine", ["fixed", "float"])
def test_it_closes_above_one_threshold_and_opens_below_the_other(paper, engine):
    signal_uv = white([1.5, 7, 14, 4.5, 2, 7])
    assert states_at(paper, signal_uv, np.arange(3, 24, 4), engine) == [0, 0, 1, 1, 0, 0]


def test_the_paper_preset_has_the_papers_timing_and_true_units(paper):
    signal_uv = white([6], 20)
    trace = evaluate(recording_of(signal_uv), paper).trace
    assert np.diff(trace.time_s) == pytest.approx(0.5)
    assert paper.training["chosen"]["window_s"] == 1
    hz, density = signal.welch(signal_uv, RATE_HZ)
    decoded = 10 * trace.value / (1 - trace.value)
    # A Butterworth band passes a ninth more than its nominal width.
    assert decoded.mean() / density[:, (hz >= 100) & (hz <= 500)].mean() == pytest.approx(1.1, 0.03)


@pytest.mark.parametrize("fault", ["dead", "railed", "loud", "faint"])
def test_a_faulty_signal_opens_the_hand(paper, fault):
    signal_uv = white([14, 14])
    later = signal_uv[:, 4 * RATE_HZ :]
    if fault == "dead":
        later[2] = 0
    elif fault == "railed":
        later[2, ::200] = 7000
    else:
        later *= 8 if fault == "loud" else 0.05
    assert states_at(paper, signal_uv, [3.5, 6]) == [1, 0]


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_a_rise_in_hum_closes_the_papers_hand_but_not_the_defaults(mains_hz):
    times_s = np.arange(24 * RATE_HZ) / RATE_HZ
    hum = sum(np.sin(2 * np.pi * k * mains_hz * times_s) / k for k in (1, 2, 3, 5, 7))
    calibration = recording_of(white([0.2], 24) + 5 * hum)
    louder_uv = white([0.2], 24, seed=1) + np.interp(times_s, [4, 6], [5, 40]) * hum
    closed = {}
    for preset in (None, "paper"):
        model = train(calibration, decoder="threshold", preset=preset)
        closed[preset] = np.mean(states_at(model, louder_uv, np.arange(8, 23, 0.5)))
        assert any("mains" in each for each in model.training["warnings"]) == bool(preset)
    assert closed["paper"] == 1
    assert closed[None] < 0.1


@pytest.mark.parametrize("labelled", [True, False])
def test_one_minute_finds_the_modulated_channels_and_thresholds(labelled):
    minute = field_potential_subject(60, 0, False, (5, 5))
    model = train(minute if labelled else replace(minute, labels=()), decoder="threshold")
    assert model.channels == RESPONSIVE
    assert model.frontend.inputs == (0, 2, 3, 5, 6, 8, 9, 11)
    assert not model.training["warnings"]
    assert (model.training["cv_rho"] is not None) == labelled
    assert evaluate(field_potential_subject(30, 1, False, (5, 5)), model).rho > 0.85


def test_a_minute_of_rest_is_enough():
    rest = field_potential_subject(60, 0, True, (5, 5))
    assert "arbitrary" in train(rest, decoder="threshold").training["warnings"][-1]
    model = train(rest, decoder="threshold", channels=RESPONSIVE)
    assert evaluate(field_potential_subject(30, 1, False, (5, 5)), model).rho > 0.75


@pytest.mark.parametrize(
    ("rate_hz", "device_hz", "top_hz"), [(4000, 1280, 500), (1000, 1000, 450), (350, 350, 150)]
)
def test_a_slow_recording_narrows_the_band_with_a_warning(rate_hz, device_hz, top_hz):
    recording = recording_of(white([1.5], rate_hz=rate_hz), rate_hz)
    model = train(recording, decoder="threshold", **TYPED)
    assert model.frontend.rate_hz == device_hz
    assert model.training["chosen"]["band_hz"] == [[100, top_hz]]
    assert any("narrows" in each for each in model.training["warnings"]) == (top_hz < 500)


@pytest.mark.parametrize("typed", ["10uV2/Hz", "10 µV²/Hz", "1e-11V^2/Hz", "1e-5mV2/Hz", "10"])
def test_thresholds_are_typed_with_units(typed):
    options = {**TYPED, "close_above_uv2_per_hz": typed}
    model = train(recording_of(white([1.5])), decoder="threshold", **options)
    assert model.training["chosen"]["close_above_uv2_per_hz"] == 10


@pytest.mark.parametrize(
    ("rate_hz", "close", "below", "said"),
    [
        (256, 10, 3, "too slow for any"),
        (1280, None, None, "takes 20 s"),
        (1280, 10, None, "only one of"),
        (1280, 3, 10, "from 1 to 500 times"),
        (1280, 1, 0.5, "would not open at rest"),
        (1280, "10V2/Hz", "3V2/Hz", "could never close"),
        (1280, "10dB", 3, "such as 10uV2/Hz"),
        (1280, "1e300V2/Hz", "1e300V2/Hz", "could never close"),
    ],
)
def test_refusals(rate_hz, close, below, said):
    recording = recording_of(white([1.5], rate_hz=rate_hz), rate_hz)
    options = dict(zip(TYPED, (close, below), strict=True))
    with pytest.raises(BdbciError, match=said):
        train(recording, decoder="threshold", **options)
