import subprocess
import sys

import pytest


def test_the_demo_walks_in_both_modes_and_says_that_it_is_simulated(cli, tmp_path):
    result = cli("demo", "-o", tmp_path / "new" / "walk.html", "--json").json
    paused, duplex = (result["details"]["runs"][mode] for mode in ("interleaved", "duplex"))
    assert result["simulated"]
    assert min(paused["rho"], duplex["rho"]) > 0.8
    assert duplex["lag_s"] < paused["lag_s"]
    assert duplex["steps_per_s"] > paused["steps_per_s"]
    assert duplex["fell_back"] is None
    assert duplex["trains"] == duplex["steps"] > 10
    page = (tmp_path / "new" / "walk.html").read_text()
    assert "simulated" in page
    assert "data:image/png" in page
    assert (tmp_path / "new" / "walk.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_refuses_a_bad_output_before_it_works(cli, tmp_path):
    (tmp_path / "taken").touch()
    refused = cli("demo", "-o", tmp_path / "taken")
    assert (refused.code, "training" in refused.err) == (1, False)


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        (["flash"], 2, "--model, --stim or both"),
        (["calibrate", "duplex", "-o", "unused.bdlog"], 1, "--arm"),
    ],
)
def test_incomplete_orders_touch_no_device(cli, words, code, cause):
    refused = cli(*words)
    assert refused.code == code
    assert cause in refused.err


def test_stop_waits_for_no_heavy_import():
    check = "import sys, bdbci.cli.stop; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
