"""A console in a process of its own or in this one, a client of its routes, and a browser."""

import http.client
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from urllib.parse import parse_qs, urlsplit

import pytest
from selenium import webdriver

from bdbci.console.actions import ACTIONS
from bdbci.console.day import Day
from bdbci.console.fields import Fields
from bdbci.console.folder import Folder
from bdbci.decoders.walk.subject import simulated_recording
from bdbci.errors import BdbciError
from bdbci.models.training import train

PATIENCE_S = 240


def wait_for(condition):
    """Gives the condition's first true value."""
    give_up_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < give_up_s, "the condition never came true"
        time.sleep(0.1)
    return value


class Console:
    def __init__(self, process, folder):
        self.process, self.folder = process, folder
        self.url = process.stdout.readline().strip()
        address = urlsplit(self.url)
        self.host, self.token = address.netloc, parse_qs(address.query)["token"][0]

    def send(self, method, path, body=None, headers=None, token=None):
        given = self.token if token is None else token
        headers = ({"Authorization": f"Bearer {given}"} if given else {}) | (headers or {})
        with closing(http.client.HTTPConnection(self.host, timeout=PATIENCE_S)) as connection:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response.status, response.read().decode(), response.headers

    def state(self):
        return json.loads(self.send("GET", "/api/state")[1])

    def until(self, condition):
        return wait_for(lambda: (state := self.state()) and condition(state) and state)

    def free(self):
        return self.until(lambda state: not state["activity"])

    def do(self, action, **fields):
        status, text, _ = self.send("POST", f"/api/{action}", json.dumps(fields))
        assert status == 200, text
        return json.loads(text)

    def connect(self):
        self.do("connect", virtual=True)
        return self.free()

    def arm(self, action, **fields):
        self.do(action, **fields)
        self.do("arm", ticket=self.state()["offer"]["ticket"])

    def armed(self):
        return self.until(lambda s: (run := s["device"]["run"]) and not run["ended"])


class Desk:
    def __init__(self, day, wait_for):
        self.day, self.station, self.wait_for = day, day.station, wait_for
        self.do("connect", virtual=True)
        self.free()
        self.device = self.station.attendant.bench

    def call(self, work):
        return self.station.submit(work).result()

    def do(self, action, **fields):
        return self.call(lambda: ACTIONS[action](self.day, Fields(fields)))

    def refused(self, words, action, **fields):
        with pytest.raises(BdbciError, match=words):
            self.do(action, **fields)

    def until(self, condition):
        return self.wait_for(lambda: condition(state := self.station.published[1]) and state)

    def free(self):
        return self.until(lambda state: not state["activity"])

    def arm(self, action, **fields):
        self.do(action, **fields)
        self.do("arm", ticket=self.station.offer.ticket)

    def running(self):
        return self.until(lambda s: (run := s["device"]["run"]) and not run["ended"])

    def stop(self):
        self.station.request_stop()
        self.wait_for(lambda: self.station.stop["phase"] == "confirmed")
        return self.free()

    def ask(self, name):
        return self.call(getattr(self.station.attendant.session.client, name))

    def pulses(self):
        return sum(leg.pulses for leg in self.ask("totals").values())

    def load(self, model):
        model.save(path := self.day.folder.new("model", ".npz"))
        self.do("flash", model=path.name)
        self.free()


@pytest.fixture
def opened(tmp_path, wait_for):
    @contextmanager
    def open_desk():
        with ExitStack() as stack:
            day = Day(stack.enter_context(closing(Folder(tmp_path / "day"))), speed=1000)
            day.open()
            stack.callback(day.close)
            yield Desk(day, wait_for)

    return open_desk


@pytest.fixture
def desk(opened):
    with opened() as desk:
        yield desk


@pytest.fixture(name="wait_for")
def _wait_for():
    return wait_for


@pytest.fixture(autouse=True)
def _private_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("BDBCI_IMPEDANCE_LOG", str(tmp_path / "impedance.jsonl"))
    monkeypatch.delenv("BDBCI_PORT", raising=False)


@pytest.fixture
def launch():
    """Starts a command, and ends it with the test."""
    with ExitStack() as stack:

        def start(*words, **options):
            command = [sys.executable, "-m", "bdbci", *map(str, words)]
            process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options)
            stack.enter_context(process)
            stack.callback(process.terminate)
            return process

        yield start


@pytest.fixture
def open_console(launch, tmp_path):
    def start(*words, **options):
        folder = tmp_path / "day"
        process = launch("console", "--no-browser", "--folder", folder, *words, **options)
        return Console(process, folder)

    return start


@pytest.fixture
def emulator(launch):
    process = launch("emulate", "--speed", 10, stderr=subprocess.DEVNULL)
    process.port = process.stdout.readline().strip()
    return process


@pytest.fixture(scope="session")
def paper_model():
    return train(simulated_recording(120), preset="paper")


@pytest.fixture
def browser(tmp_path):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    assert chromium, "install chromium"
    assert driver, "install chromium-driver"
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"]
    flags += ["disable-background-networking", "disable-component-update", "window-size=1280,1000"]
    flags += ["disable-dev-shm-usage", f"user-data-dir={tmp_path / 'chromium'}"]
    flags += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for flag in flags:
        options.add_argument(f"--{flag}")
    home = {name: str(tmp_path / "home") for name in ("HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME")}
    with webdriver.Chrome(
        options, webdriver.ChromeService(driver, env=os.environ | home)
    ) as opened:
        yield opened
