import subprocess
import sys
from contextlib import contextmanager

from bdbci.device import connect
from testkit.untrained import untrained_image


@contextmanager
def emulator(*options):
    command = [sys.executable, "-m", "bdbci", "emulate", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def test_a_model_outlives_a_killed_emulator_and_suits_the_other_target(cli, tmp_path):
    with emulator("--state", tmp_path) as port:
        assert cli("status", "--port", port, "--json").json["model_id"] is None
        with connect(port) as client:
            model_id = client.flash(untrained_image())
            client.start_live()
        assert "state  live" in cli("status", "--port", port).out
        assert cli("stop", "--port", port, "--json").json["state"] == "idle"
    with emulator("--state", tmp_path, "--target", "m0") as port:
        status = cli("status", "--port", port, "--json").json
    assert (status["board"], status["model_id"]) == ("m0", model_id)
