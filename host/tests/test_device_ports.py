import errno
import os
import tty
from types import SimpleNamespace

import pytest

from bdbci.bench.storage import Storage
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.device import Client, RefusedError, link, ports
from bdbci.errors import BdbciError
from bdbci_core import protocol
from testkit.untrained import untrained_image


@pytest.fixture
def silent_port():
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    yield os.ttyname(theirs)
    os.close(ours)
    os.close(theirs)


def attach(monkeypatch, **ids):
    usb = {"pid": 5, "location": None, "serial_number": None}
    found = [SimpleNamespace(device=name, vid=vid, **usb) for name, vid in ids.items()]
    monkeypatch.setattr(ports.list_ports, "comports", lambda: found)
    monkeypatch.delenv("BDBCI_PORT", raising=False)


def refusal(cli, port):
    result = cli("status", "--port", port)
    assert (result.code, result.out) == (1, "")
    assert str(port) in result.err
    return result.err


def test_the_option_wins_then_the_variable_then_usb(monkeypatch):
    attach(monkeypatch, modem=0x1234, pico=0x2E8A)
    assert ports.find_port(None) == "pico"
    monkeypatch.setenv("BDBCI_PORT", "variable")
    assert ports.find_port(None) == "variable"
    assert ports.find_port("option") == "option"


def test_no_board(monkeypatch):
    attach(monkeypatch, modem=1)
    with pytest.raises(BdbciError, match="bdbci emulate"):
        ports.find_port(None)


def test_a_missing_port(cli, tmp_path):
    assert "there is no port" in refusal(cli, tmp_path / "ttyACM9")


def test_a_file_is_not_a_port_and_is_left_alone(cli, tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert "cannot be used as a serial port" in refusal(cli, tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_busy_port(cli, silent_port):
    holder = ports.SerialPort(silent_port)
    assert "is busy" in refusal(cli, silent_port)
    holder.close()


def test_a_forbidden_port(cli, silent_port, monkeypatch):
    def forbid(*_):  # File modes would not stop root.
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", forbid)
        assert "dialout" in refusal(cli, silent_port)


def test_a_silent_device(cli, silent_port, monkeypatch):
    monkeypatch.setattr(link, "HELLO_PATIENCE_S", 0.1)
    assert "did not answer" in refusal(cli, silent_port)


def test_a_stop_that_is_not_confirmed_says_so(cli, silent_port, monkeypatch):
    monkeypatch.setattr(link, "HELLO_PATIENCE_S", 0.1)
    result = cli("stop", "--port", silent_port)
    assert (result.code, result.out) == (1, "")
    assert "did not answer" in result.err
    assert "use the emergency stop" in result.err


def test_an_unplugged_device():
    ours, theirs = os.openpty()
    port = ports.SerialPort(os.ttyname(theirs))
    os.close(ours)
    os.close(theirs)
    with pytest.raises(BdbciError, match="unplugged"):
        Client(port)
    port.close()


def test_firmware_of_another_protocol_version(monkeypatch):
    newer = SimpleNamespace(**vars(protocol) | {"VERSION": 2})
    monkeypatch.setattr("bdbci_device.commands.protocol", newer)
    with VirtualDevice("cpython") as device:
        with pytest.raises(BdbciError, match=r"speaks protocol 2.*speaks 1"):
            Client(device)
        assert not device.processor.node.link.in_session


def test_a_device_that_computes_differently_keeps_its_old_model(monkeypatch):
    with VirtualDevice("cpython") as device:
        client = Client(device)
        old_id = client.flash(untrained_image(1))
        monkeypatch.setattr("bdbci_device.loading.vector_checksum", lambda *_: 0)
        with pytest.raises(RefusedError, match="decoded the test vector differently"):
            client.flash(untrained_image(2))
        assert client.status()[1:3] == ("idle", old_id)


def test_a_state_folder_keeps_the_memory_and_has_one_user(tmp_path):
    first = Storage(tmp_path / "state")
    first.write(3, bytes(range(256)))
    with pytest.raises(BdbciError, match="another emulator"):
        Storage(tmp_path / "state")
    first.memory.close()
    assert Storage(tmp_path / "state").read(3) == bytes(range(256))


def test_a_foreign_state_file_is_refused(tmp_path):
    (tmp_path / "flash.bin").write_text("mine")
    with pytest.raises(BdbciError, match="has 4 bytes"):
        Storage(tmp_path)
