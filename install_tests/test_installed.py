"""In order: the later tests add the extras that the earlier ones must do without."""

import urllib.request

import pytest

RECORD = """
import edfio
from bdbci.decoders.walk.subject import simulated_recording

subject = simulated_recording(100.0)
signals = [
    edfio.EdfSignal(uv, subject.rate_hz, label=name, physical_dimension="uV")
    for name, uv in zip(subject.channels, subject.read(range(32), 0, subject.n_samples))
]
cues = [edfio.EdfAnnotation(c.start_s, c.stop_s - c.start_s, c.name) for c in subject.labels]
edfio.Edf(signals, annotations=cues).write("run.edf")
"""


@pytest.fixture(scope="module")
def model_id(user):
    user.run("python", "-c", RECORD)
    trained = user.bdbci("train", "run.edf", "--move", "move", "-o", "trained.npz")
    user.bdbci("evaluate", "run.edf", "--model", "trained.npz", "--stop", 20, "--trace", "host.csv")
    return trained["model_id"]


def flash_and_replay(user, model_id, target):
    with user.serving("emulate", "--target", target) as port:
        assert user.bdbci("flash", "--model", "trained.npz", "--port", port)["model_id"] == model_id
        user.bdbci("replay", "run.edf", "--port", port, "--stop", 20, "--trace", f"{target}.csv")
    assert (user.home / f"{target}.csv").read_bytes() == (user.home / "host.csv").read_bytes()


def test_nothing_comes_from_the_checkout(user):
    show = "import bdbci_kernels, bdbci; print(bdbci_kernels.__file__, bdbci.__file__, sep='\\n')"
    for path in user.run("python", "-c", show).stdout.splitlines():
        assert path.startswith(str(user.home))


def test_the_demo_writes_its_report(user):
    user.bdbci("demo")
    assert "simulated" in (user.home / "bdbci-demo" / "report.html").read_text()


def test_a_trained_model_replays_to_the_bit(user, model_id):
    flash_and_replay(user, model_id, "cpython")


def test_the_console_serves_its_page_and_scripts(user):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with user.serving("console", "--no-browser") as url:
        with direct.open(url) as page:
            assert b"console.js" in page.read()
        with direct.open(url.partition("?")[0] + "static/console.js") as script:
            assert script.read()


@pytest.mark.parametrize("command", ["emulate --target m0", "firmware build --board pico"])
def test_a_missing_extra_is_named(user, command):
    assert "pip install" in user.run("bdbci", *command.split(), code=1).stderr


def test_a_missing_compiler_is_named(user, source):
    user.install(f"bdbci[boards] @ {source}")
    refused = user.run("bdbci", "firmware", "build", "--board", "pico", code=1, PATH="")
    assert "gcc-arm-none-eabi" in refused.stderr


def test_the_m0_target_and_the_firmware_are_built(user, model_id):
    flash_and_replay(user, model_id, "m0")
    user.bdbci("firmware", "build", "--board", "pico", "-o", "pico")
    assert (user.home / "pico" / "main.py").is_file()
