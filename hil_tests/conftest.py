"""These tests reach a device only through its port: each emulated target, or `--port P`.

On a port they pass no current unless a dummy load is declared, and they put back what it stored.
"""

import subprocess
import sys

import pytest

from bdbci.device import connect


def pytest_addoption(parser):
    parser.addoption(
        "--dummy-load-ohm",
        type=float,
        metavar="OHM",
        help="with --port: outputs 0 and 1 are wired only to this resistor and a capacitor in "
        "series, so run the tests that stimulate",
    )


def pytest_configure(config):
    config.addinivalue_line("markers", "stimulates: on a port, it needs --dummy-load-ohm")
    config.addinivalue_line("markers", "emulated: it needs the simulated subject or exoskeleton")
    load_ohm = config.getoption("dummy_load_ohm", None)
    if load_ohm is not None and not (config.getoption("port") and 200 <= load_ohm <= 5000):
        raise pytest.UsageError(f"--dummy-load-ohm is {load_ohm:g}; give 200 to 5000, with --port")


def pytest_generate_tests(metafunc):
    if "device_port" in metafunc.fixturenames:
        targets = ["attached"] if metafunc.config.getoption("port") else ["cpython", "m0"]
        metafunc.parametrize("device_port", targets, indirect=True, scope="session")


@pytest.fixture(scope="session")
def device_port(request):
    if request.param == "attached":
        port = request.config.getoption("port")
        with connect(port) as client:
            if client.status().state in ("armed", "checking"):
                pytest.exit(f"the device on {port} is armed. End its run with `bdbci stop`.", 1)
            setup = client.read_setup()
        yield port
        with connect(port) as client:
            client.stop()
            client.clear_fault()
            client.store(setup)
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
    if not config.getoption("port"):
        return
    barred = ["emulated"] + ["stimulates"] * (config.getoption("dummy_load_ohm") is None)
    left_out = [item for item in items if any(map(item.get_closest_marker, barred))]
    config.hook.pytest_deselected(items=left_out)
    items[:] = [item for item in items if item not in left_out]
