"""`pytest hil_tests --port P`, run as a user would, on the port of `bdbci emulate`."""

import subprocess
import sys
from pathlib import Path

import pytest

from bdbci.device import connect
from testkit.untrained import untrained_image

ROOT = Path(__file__).parents[3]
CHOSEN = "stimulation or walking or self_test or live_decisions"


@pytest.fixture(scope="module")
def port():
    command = [sys.executable, "-m", "bdbci", "emulate"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as emulator:
        yield emulator.stdout.readline().strip()
        emulator.terminate()


def run_tests(port, *words):
    """What pytest printed, and the pulses and trains that it caused."""
    with connect(port) as client:
        model_id, before = client.flash(untrained_image(7)), client.totals()["left"]
    command = [sys.executable, "-m", "pytest", "hil_tests", "--port", port, "-k", CHOSEN, *words]
    done = subprocess.run(
        [*command, "-v", "-p", "no:cacheprovider"], cwd=ROOT, capture_output=True, text=True
    )
    with connect(port) as client:
        after, status = client.totals()["left"], client.status()
        assert (status.state, status.model_id) == ("idle", model_id)
        assert not client.read_setup().legs()
    return done, after.pulses - before.pulses, after.trains - before.trains


def test_with_no_load_declared_no_current_passes(port):
    done, pulses, _ = run_tests(port)
    assert (done.returncode, pulses) == (0, 0), done.stdout
    assert "2 passed" in done.stdout
    assert "skipped" not in done.stdout


def test_a_load_that_measures_otherwise_gets_no_train(port):
    done, _, trains = run_tests(port, "--dummy-load-ohm", "500")
    assert (done.returncode, trains) == (1, 0), done.stdout
    assert "not the 500 declared" in done.stdout + done.stderr


def test_a_declared_load_gets_its_trains(port):
    done, _, trains = run_tests(port, "--dummy-load-ohm", "1500")
    assert (done.returncode, trains) == (0, 2), done.stdout
    assert "4 passed" in done.stdout
