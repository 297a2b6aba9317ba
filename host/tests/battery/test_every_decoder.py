"""What holds of every trained decoder. One file, so that one worker trains each once."""

import importlib
from dataclasses import replace

import numpy as np
import pytest

from bdbci.bench.hand import HANDS, closure
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.decoders import DECODERS, declaration_of
from bdbci.device import Client
from bdbci.errors import BdbciError
from bdbci.models.evaluation import ENGINES, evaluate
from bdbci.models.model import load_model
from bdbci.notes import Notes
from bdbci.reports.decoder import training_page
from bdbci.runs.reader import read_log
from bdbci_core import kernel_ids
from bdbci_core.image import Image
from bdbci_core.protocol import HAND_CLOSE, HAND_HOLD
from benchmarks.kernel_cycles import kernel_cycles
from testkit.cases import twin_output

_COMPARED_S = 2.6  # long enough for every decoder to decide


def _twin(kernel):
    """A twin's module and class are named for its kernel."""
    name = next(name for name, number in vars(kernel_ids).items() if number == kernel).lower()
    return getattr(importlib.import_module(f"bdbci_core.twins.{name}"), name.title())


def _opening(trained):
    return trained.blocks[: round(_COMPARED_S / trained.model.frontend.block_s)]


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
        evaluate(each, trained.model, engine=engine, stop_s=16).trace
        for each in (recording, trained.with_signal(changed))
    )
    known = before.time_s <= cut_s
    assert known.sum() > 5
    assert np.array_equal(before.value[known], after.value[known])
    assert np.array_equal(before.state[known], after.state[known])
    assert not np.array_equal(before.value, after.value)


def test_the_file_keeps_the_model(trained):
    model, loaded = trained.model, load_model(trained.model_path)
    assert (loaded.image, loaded.channels) == (model.image, model.channels)
    assert loaded.training["chosen"].keys() == model.training["chosen"].keys()
    for engine in ENGINES:
        ours, theirs = (
            evaluate(trained.recording, each, engine=engine, stop_s=10).trace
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
    exact = evaluate(trained.recording, trained.model, engine="float").trace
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
    moving = evaluate(trained.recording, lenient).trace.state
    assert np.flatnonzero(moving)[0] < np.flatnonzero(trained.result.trace.state)[0]
    with pytest.raises(BdbciError, match="IDLE's not above"):
        model.with_thresholds(*map(model.notes.scale.value, (0.4, 0.6)))


@pytest.mark.parametrize("lost", [np.nan, np.inf])
def test_lost_signal_is_idle_and_unscored_and_passes(trained, lost):
    signal, rate_hz = trained.signal.copy(), trained.recording.rate_hz
    whole = trained.result.trace
    from_s = whole.time_s[whole.state == 1][0] + 0.5
    signal[:, round(from_s * rate_hz) : round((from_s + 2) * rate_hz)] = lost
    result = evaluate(trained.with_signal(signal), trained.model)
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
            evaluate(spoilt, model, **options)


def test_the_twin_the_host_and_the_m0_agree_to_the_bit(trained):
    image, blocks = Image(trained.model.image), _opening(trained)
    on_host = trained.model.kernel().run(blocks)
    assert (on_host[:, kernel_ids.STATUS] == kernel_ids.DECIDED).any()
    twin = twin_output(_twin(image.kernel), bytes(image.params), blocks, [0] * len(blocks), "<i4")
    with VirtualDevice("m0") as device:
        client = Client(device)
        client.flash(trained.model.image)
        on_m0 = client.start_replay(image).run(blocks.astype("<i2").tobytes(), 0)
    assert twin == on_host.tobytes() == on_m0


def test_the_estimate_of_cycles_is_near_the_cycle_model(trained):
    model, a_second = trained.model, round(1 / trained.model.frontend.block_s)
    counted = kernel_cycles(model.image, _opening(trained), a_second)
    assert model.cycles_a_block() == pytest.approx(counted, rel=0.25)


def test_replay_equals_evaluate(trained, device, cli, tmp_path):
    assert cli("flash", "--model", trained.model_path).code == 0
    common = (trained.recording_path, "--stop", 25, "--model", trained.model_path, "--trace")
    page = ("--report", tmp_path / "page.html")
    evaluated = cli("evaluate", *common, tmp_path / "host.csv", *page, "--json")
    assert evaluated.json["rho"] > 0.5
    assert trained.model.model_id in (tmp_path / "page.html").read_text()
    replayed = cli("replay", *common, tmp_path / "device.csv", "--json")
    assert replayed.json["decisions"] == evaluated.json["decisions"]
    assert (tmp_path / "device.csv").read_text() == (tmp_path / "host.csv").read_text()


def test_a_run_on_the_bench_is_logged_reported_and_exported(trained, device, cli, tmp_path):
    model, path, (idle_s, move_s) = trained.model, tmp_path / "run.bdlog", trained.cues_s
    has_hand = model.notes.effector in HANDS
    assert cli("flash", "--model", trained.model_path).code == 0
    refused = cli("run", "-o", path, "--step" if has_hand else "--hand")
    assert (refused.code, path.exists()) == (1, False)
    assert ("--model" if trained.on_host else f"is for the {model.notes.effector}") in refused.err

    words = ["--duration", 2 * idle_s + move_s, "--idle-cue", idle_s, "--move-cue", move_s]
    words += ["--model", trained.model_path] * trained.on_host + ["--hand"] * has_hand
    ran = cli("run", "-o", path, *words, "--json")
    assert ran.code == 0, ran.err
    assert (ran.json["complete"], ran.json["decoder"]) == (True, trained.name)
    assert ran.json["decisions"] > 10
    log = read_log(path)
    assert log.header.notes == model.notes
    assert log.header.device_id == Client(device).link.device_id
    if not trained.on_host:
        assert ran.json["rho"] > 0.5
        assert log.trace.value.max() > model.notes.thresholds[0]
    if has_hand:
        lines = device.bench.hand
        closed = closure(model.notes.effector, lines, np.linspace(0, device.bench.now_us, 500))
        assert (closed.max() > 0.9, lines[-1][1]) == (True, HAND_HOLD)
        assert ran.json["hand_closings"] == sum(command == HAND_CLOSE for _, command in lines) > 0

    reported = cli("report", path, "--json").json
    assert {key: reported[key] for key in ran.json} == ran.json
    assert "data:image/png" in (tmp_path / "run.html").read_text()
    assert cli("export", path, "-o", tmp_path / "run.csv").code == 0
    assert ('"hand"' in (tmp_path / "run-events.csv").read_text()) == has_hand


@pytest.mark.parametrize("name", [n for n in DECODERS if declaration_of(n).effector in HANDS])
def test_its_demo_closes_and_opens_a_simulated_hand(
    name, example_model, cli, tmp_path, monkeypatch
):
    monkeypatch.setattr("bdbci.bench.demos.job.train_example", example_model)
    result = cli("demo", "--decoder", name, "-o", tmp_path, "--json").json
    details = result["details"]
    assert (result["simulated"], details["effector"]) == (True, declaration_of(name).effector)
    assert min(details["rho"], details["closed_in_move"], details["opened_in_idle"]) > 0.6
    assert "predicts nothing about a person" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
