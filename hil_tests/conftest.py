"""These tests reach a device only through its port: each emulated target, or `--port P`.

They replace the model on the device.
"""

import subprocess
import sys

import pytest

from bdbci.device import connect


def pytest_generate_tests(metafunc):
    if "device_port" in metafunc.fixturenames:
        targets = ["attached"] if metafunc.config.getoption("port") else ["cpython", "m0"]
        metafunc.parametrize("device_port", targets, indirect=True, scope="session")


@pytest.fixture(scope="session")
def device_port(request):
    if request.param == "attached":
        yield request.config.getoption("port")
        return
    command = [sys.executable, "-m", "bdbci", "emulate", "--target", request.param, "--speed", "5"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as emulator:
        try:
            port = emulator.stdout.readline().strip()
            assert port, "the emulator did not start"
            yield port
        finally:
            emulator.terminate()
    assert emulator.returncode == 0


@pytest.fixture
def embedded_services():
    return "serial"


@pytest.fixture
def port(device_port):
    return device_port


@pytest.fixture
def idle_port(dut):
    """The port of an idle device, with pytest-embedded's reader out of the way."""
    dut.serial.stop_redirect_thread()
    with connect(dut.serial.port) as client:
        client.stop()
        client.clear_fault()
    return dut.serial.port


@pytest.fixture
def client(idle_port):
    with connect(idle_port) as connected:
        yield connected
        assert connected.status().fault is None


def pytest_collection_modifyitems(config, items):
    """Nothing may pass current through whatever an attached board is wired to."""
    if config.getoption("port"):
        items[:] = [item for item in items if item.path.name != "test_hil_walking.py"]
