"""`bdbci flash --rollback`, and what `status` says of it."""

from contextlib import nullcontext
from importlib.metadata import version
from pathlib import Path

import pytest

import bdbci_device
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.device import Client
from bdbci_core.image import Image
from testkit.untrained import untrained_image

STIM = Path(__file__).parents[2] / "examples" / "stim.toml"


@pytest.fixture
def device(monkeypatch):
    with VirtualDevice("cpython") as booted:
        for command in ("flash", "status"):
            monkeypatch.setattr(
                f"bdbci.cli.{command}.connect", lambda _: nullcontext(Client(booted))
            )
        yield booted


def test_rollback_returns_to_the_set_before_and_a_second_undoes_it(cli, device):
    image = untrained_image()
    Client(device).flash(image)
    assert not cli("status", "--json").json["can_roll_back"]
    refused = cli("flash", "--rollback")
    assert (refused.code, "no earlier model" in refused.err) == (1, True)

    flashed = cli("flash", "--stim", STIM, "--json").json
    assert flashed["stimulation"].keys() == {"left", "right"}
    assert cli("status", "--json").json["can_roll_back"]
    back = cli("flash", "--rollback")
    assert f"back to model {Image(image).model_id} and no stimulation settings." in back.out
    assert cli("status", "--json").json["stimulation"] is None
    assert cli("flash", "--rollback", "--json").json == flashed


def test_rollback_takes_no_files(cli, device):
    assert cli("flash", "--rollback", "--stim", STIM).code == 2
    assert device.bench.storage.operations == 0


def test_status_names_the_board_and_its_firmware(cli, device):
    assert version("bdbci") == bdbci_device.VERSION
    assert f"id     0000000000000001, firmware {bdbci_device.VERSION}" in cli("status").out
