"""Who the console answers, and what it leaves behind when it ends."""

import json
import os
import signal
import subprocess
from urllib.parse import parse_qs, urlsplit

from bdbci.console.actions import ACTIONS
from bdbci.runs.reader import read_log


def test_only_its_own_pages_with_the_token_are_answered(open_console, cli):
    console = open_console()
    host, port = console.host.split(":")
    assert host == "127.0.0.1"
    assert len(console.token) >= 43
    console.connect()
    console.do("manual")
    ticket = json.dumps({"ticket": console.state()["offer"]["ticket"]})
    cue_token = parse_qs(urlsplit(console.state()["cue_url"]).query)["token"][0]
    for how in (
        {"token": ""},
        {"token": "é"},
        {"token": console.token[:-1]},
        {"token": cue_token},
        {"headers": {"Origin": "http://example.invalid"}},
        {"headers": {"Origin": "null"}},
        {"headers": {"Origin": f"http://127.0.0.1:{int(port) + 1}"}},
        {"headers": {"Host": f"example.invalid:{port}"}},
    ):
        for method, path in (("GET", "/"), ("GET", "/api/state"), ("POST", "/api/arm")):
            assert console.send(method, path, ticket, **how)[0] == 403, (how, path)
    assert console.send("POST", f"/api/arm?token={console.token}", ticket, token="")[0] == 403
    assert {console.send("POST", f"/api/{name}", token=cue_token)[0] for name in ACTIONS} == {403}
    assert console.state()["offer"], "a refused request reached the station"
    assert console.state()["device"]["run"] is None

    status, _, headers = console.send("GET", f"/?token={console.token}", token="")
    assert status == 200
    policy = headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert console.send("GET", "/reports/.console.lock")[0] == 409
    assert console.send("POST", "/api/note", "[")[0] == 400

    assert console.send("POST", "/api/stop", token=cue_token)[0] == 200
    console.until(lambda state: state["stop"]["phase"] == "confirmed")
    assert console.send("POST", "/api/arm", ticket)[0] == 409

    assert "another console" in cli("console", "--folder", console.folder).err
    assert "--http-port" in cli("console", "--http-port", port).err


def test_ending_the_server_disarms_or_says_that_it_could_not(open_console, emulator, cli, request):
    example = request.config.rootpath / "examples" / "stim.toml"
    assert cli("flash", "--stim", example, "--port", emulator.port).code == 0
    console = open_console("--port", emulator.port)
    console.free()
    console.arm("manual")
    assert console.armed()["device"]["state"] == "armed"
    console.process.send_signal(signal.SIGTERM)
    assert console.process.wait() == 0
    assert cli("status", "--port", emulator.port, "--json").json["state"] == "idle"
    assert read_log(*console.folder.glob("*.bdlog")).complete

    console = open_console("--port", emulator.port, stderr=subprocess.PIPE).process
    # Paused, not ended: another test's emulator could take the port's name, and answer.
    emulator.send_signal(signal.SIGSTOP)
    try:
        os.waitpid(emulator.pid, os.WUNTRACED)
        console.send_signal(signal.SIGINT)
        assert "press its emergency stop" in console.stderr.read()
    finally:
        emulator.send_signal(signal.SIGCONT)
    assert console.wait() == 1


def test_a_missing_port_or_folder_is_refused(cli, tmp_path):
    missing = cli("console", "--folder", tmp_path, "--port", tmp_path / "none")
    assert (missing.code, missing.out) == (1, "")
    assert "there is no port" in missing.err
    (tmp_path / "file").touch()
    assert "--folder" in cli("console", "--folder", tmp_path / "file").err
