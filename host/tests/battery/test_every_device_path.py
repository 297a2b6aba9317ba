"""What holds of every decoder on a device, and through the commands."""

import importlib

import numpy as np
import pytest

from bdbci.bench.cases import twin_output
from bdbci.bench.hand import HANDS, closure
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.decoders import DECODERS, declaration_of
from bdbci.device import Client
from bdbci.runs.reader import read_log
from bdbci_core import kernel_ids
from bdbci_core.image import Image
from bdbci_core.protocol import HAND_CLOSE, HAND_HOLD
from benchmarks.kernel_cycles import kernel_cycles

_COMPARED_S = 2.6  # long enough for every decoder to decide


def _twin(kernel):
    """A twin's module and class are named for its kernel."""
    name = next(name for name, number in vars(kernel_ids).items() if number == kernel).lower()
    return getattr(importlib.import_module(f"bdbci_core.twins.{name}"), name.title())


def _opening(trained):
    return trained.blocks[: round(_COMPARED_S / trained.model.frontend.block_s)]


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
    monkeypatch.setattr("bdbci.bench.demo.train_example", example_model)
    result = cli("demo", "--decoder", name, "-o", tmp_path, "--json").json
    assert (result["simulated"], result["effector"]) == (True, declaration_of(name).effector)
    assert min(result["rho"], result["closed_in_move"], result["opened_in_idle"]) > 0.6
    assert "predicts nothing about a person" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
