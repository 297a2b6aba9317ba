"""The Python API, through its public names alone."""

import re

import numpy as np
import pytest

import bdbci
from compat_tests.harness import ROOT, ask, subject, virtual_device, working_in


@pytest.fixture(autouse=True)
def _own_folder(tmp_path):
    with working_in(tmp_path):
        yield


def test_the_example_runs_and_agrees_with_the_commands():
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "api.md").read_text(), re.S)
    made = {}
    with virtual_device():
        exec(example, made)
        assert bdbci.status() == ask("status")
        assert bdbci.flash("trained.npz") == ask("flash --model trained.npz") == made["held"]
    assert made["held"]["model_id"] == made["model"].model_id
    assert made["result"].rho > 0.8
    assert sorted(made["found"].numbers["selected"]) == ["G1", "G2"]
    made["raw"].save("same_raw.fif", fmt="double", verbose="error")
    printed = ask("evaluate same_raw.fif --model trained.npz --start 100")
    assert (printed["rho"], printed["f1"]) == (made["result"].rho, made["result"].scores["f1"])


def test_a_raw_an_array_and_an_opened_recording_give_the_same():
    raw = subject("threshold", 40, 0)
    raw.info["line_freq"] = 60
    opened = bdbci.open_recording(raw)
    array = bdbci.open_recording(
        raw.get_data() * 1e3, rate_hz=opened.rate_hz, units="mV", channel_names=opened.channels
    )
    model = bdbci.train([opened], decoder="threshold", move="move")
    traces = [bdbci.evaluate(each, model).trace for each in (raw, opened, array, array.to_raw())]
    assert all(np.array_equal(each.value, traces[0].value) for each in traces)
    assert set(traces[0].state) == {0, 1}
    back = opened.to_raw()
    assert back.get_data() == pytest.approx(raw.get_data(), rel=1e-12)
    assert (back.annotations, back.info["line_freq"]) == (raw.annotations, 60)
    assert bdbci.analyse("drift", opened, raw, model=model).numbers["recordings"][1]["rho"] > 0.5
    model.training.clear()
    assert model.training["cv_rho"] > 0.5


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: bdbci.open_recording(np.ones((2, 500))), "sampling rate"),
        (lambda: bdbci.open_recording(np.ones((500, 2)), rate_hz=500), "a row for each channel"),
        (lambda: bdbci.open_recording(np.ones((2, 500), complex), rate_hz=500), "real numbers"),
        (lambda: bdbci.open_recording({}), "it is a dict"),
        (lambda: bdbci.evaluate("absent.edf", 7), "bdbci.Model or its path"),
        (bdbci.flash, "nothing to flash"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_cause(call, said):
    with pytest.raises(bdbci.BdbciError, match=said):
        call()
