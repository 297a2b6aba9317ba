"""One folder and one row are all that the commands need of a new decoder."""

from contextlib import nullcontext
from pathlib import Path

import pytest

from bdbci.bench.trial import whole_bench
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.console.catalogue import catalogue
from bdbci.decoders import DECODERS


@pytest.fixture(autouse=True)
def _row(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    monkeypatch.setitem(DECODERS, "beta", "beta")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def succeed(cli):
    def run(line):
        result = cli(*line.split(), "--json")
        assert result.code == 0, result.err
        return result.json

    return run


def test_it_goes_from_a_recording_to_a_report(succeed, monkeypatch):
    monkeypatch.setenv("BDBCI_PORT", "virtual")
    monkeypatch.setenv("BDBCI_IMPEDANCE_LOG", "impedance.jsonl")
    monkeypatch.setattr("bdbci.runs.writer.SYNCHRONOUS", "OFF")
    with VirtualDevice("cpython", whole_bench(subject="beta")) as device:
        monkeypatch.setattr("bdbci.device.client.SerialPort", lambda _: device)
        monkeypatch.setattr("bdbci.device.client.closing", nullcontext)
        cues = "--idle-cue 4 --move-cue 4"
        succeed(f"run -o cued.bdlog --duration 56 {cues} --channel-names B1,B2,B3,B4")
        common = "cued.bdlog --channels B1,B2,B3,B4 --stop 40"
        trained = succeed(
            f"train {common} --decoder beta --beta-top-hz 28 -o m.npz --report m.html"
        )
        assert trained["cv_rho"] > 0.8
        assert "15-28" in Path("m.html").read_text()
        assert succeed("evaluate cued.bdlog --model m.npz --start 40 --trace host.csv")["rho"] > 0.8
        succeed("flash --model m.npz")
        succeed("replay cued.bdlog --start 40 --trace device.csv")
        assert Path("device.csv").read_text() == Path("host.csv").read_text()
        succeed(f"run -o walk.bdlog --duration 16 {cues} --step")
    reported = succeed("report walk.bdlog")
    assert (reported["decoder"], reported["steps"] > 0) == ("beta", True)
    assert "beta" in str(succeed(f"compare {common} --decoders beta"))


def test_its_demo_walks_with_its_own_subject(succeed):
    runs = succeed("demo --decoder beta")["details"]["runs"]
    assert runs["duplex"]["rho"] > 0.8
    assert runs["duplex"]["fell_back"] is None


def test_the_console_offers_it_with_its_option():
    offered = catalogue.__wrapped__()["decoders"]["beta"]
    assert "--beta-top-hz" in [option["flag"] for option in offered["options"]]
