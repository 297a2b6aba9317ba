"""The operator's day in headless Chromium. Each step leaves a screenshot in the test's folder."""

import csv
import signal
from contextlib import suppress

import pytest
from selenium.common.exceptions import (
    ElementClickInterceptedException,
    StaleElementReferenceException,
)
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

from bdbci.runs.entries import Noted
from bdbci.runs.reader import read_log

MARKUP = "<img src=x onerror=alert(1)>"
FORMULA = '=1+1, "é" <b>b</b>'


class Page:
    def __init__(self, browser, wait_for, folder):
        self.browser, self.wait_for, self.folder = browser, wait_for, folder

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def find(self, selector, condition=lambda _: True):
        def ready():
            try:
                return next((e for e in self.all(selector) if e.is_displayed() and condition(e)), 0)
            except StaleElementReferenceException:
                return None

        return self.wait_for(ready)

    def reads(self, selector, text):
        return self.find(selector, lambda element: text in element.text)

    def click(self, selector):
        def clicked():
            with suppress(ElementClickInterceptedException, StaleElementReferenceException):
                return self.find(selector, lambda element: element.is_enabled()).click() or True

        self.wait_for(clicked)  # A notice may move the page just then.

    def type(self, form, **values):
        for name, value in values.items():
            field = self.find(f"{form} [name={name}]")
            field.clear()
            field.send_keys(str(value))

    def submit(self, form, **values):
        self.type(form, **values)
        self.click(f"{form} button:not([type=button])")

    def go(self, step):
        self.click(f'nav a[href="#{step}"]')
        self.find(f"section[data-step={step}]")

    def shoot(self, name):
        assert self.browser.save_screenshot(str(self.folder / f"{name}.png"))


@pytest.fixture
def page(browser, wait_for, tmp_path):
    return Page(browser, wait_for, tmp_path)


def connect(page):
    page.reads("#device-state", "No device")
    page.shoot("0-unconnected")
    page.click("#use-bench")
    page.reads("#signal-caption", "32 of 32 channels are good")
    page.find("#simulated")
    page.click("#measure")
    page.reads("#offer", "R13-R14, 3.8 mA")
    page.shoot("1-offer")
    page.click("#arm")
    assert page.reads(".channel", " Ω").text.startswith("R13")
    page.reads(".channel", " kΩ")
    page.shoot("1-connect")
    page.click("#connected summary")
    page.submit("#names-form", names=f"{MARKUP}, L2")
    page.reads(".channel strong", "<img src=x")


def record_and_train(page):
    page.go("record")
    page.submit("#record-form", idle_s=0.5)
    page.reads("#refusal", "Give lengths from 1 to")
    page.submit("#record-form", duration_s=80, idle_s=10)
    page.reads("#notice", "Recorded")
    page.shoot("2-record")
    page.go("train")
    page.click("#train-form [name=paper]")
    page.click("#train-channels input[value='1']")
    page.submit("#train-form")
    page.click("#models button")
    page.reads("#models", "On the device")
    assert float(page.find("#models strong").text) > 0.7
    assert " 31 " in page.find("#models").text
    page.shoot("3-train")
    page.go("thresholds")
    page.submit("#calibrate-form", runs=2, duration_s=20)
    page.reads("#calibration-runs", "2 of 2")
    page.shoot("4-thresholds")


def map_percepts(page):
    page.go("stimulation")
    page.type("#right-leg", current_ma=8.22)
    page.reads("#right-leg output", "49.5 of 30")
    page.reads("#settings-verdict", "The largest current allowed is 4.984 mA")
    page.submit("#settings-form")
    page.reads("#refusal", "charge density")
    page.shoot("5-refused")
    page.type("#right-leg", current_ma=4)
    page.submit("#settings-form")
    page.reads("#settings-verdict", "The device holds")
    page.click("#arm-manual")
    page.reads("#offer", "L29-L30, 4 mA")
    assert not page.find("#deliver").is_enabled()
    page.click("#arm")
    page.type("#deliver-form", duration_s=0.5)
    page.click("#deliver")
    page.reads("#last-train", "left leg")
    page.submit("#percept-form", sensation=FORMULA, location=MARKUP)
    page.reads("#percepts", f"{FORMULA} {MARKUP}")
    page.shoot("5-stimulation")
    page.submit("#block-form", first="R52", second="R53")
    page.reads("#blocked", "R52-R53")
    page.reads("#device-state", "Outputs off")


def run_tasks(page):
    page.go("tasks")
    page.submit("#counting-form", trials=1)
    page.click("#arm")
    page.reads("#task-results", "Counting (simulated)")
    page.click("#stand-in")
    page.submit("#discrimination-form", trials=1)
    page.click("#arm")
    for trial in (1, 2, 3):
        page.reads("#trial-title", f"Trial {trial} of 3: Left leg")
        page.shoot("6-tasks")
        page.click("#answers button")
    page.reads("#task-results", "all 1 of 3")


def test_the_whole_day(open_console, page):
    console, browser = open_console("--speed", 50), page.browser
    browser.get(console.url)
    connect(page)
    record_and_train(page)
    map_percepts(page)
    run_tasks(page)

    page.go("walk")
    Select(page.find("#walk-form select")).select_by_value("both")
    page.submit("#walk-form", duration_s=3600)
    page.click("#arm")
    page.reads("#device-state", "ARMED")
    page.submit("#note-form", text=MARKUP)
    page.reads("#notes", MARKUP)
    console.until(lambda s: s["device"]["run"]["train_count"] > 3 and s["device"]["run"]["score"])
    page.type("#note-form", text="half a")
    browser.refresh()
    assert page.find("#note-form input").get_property("value") == "half a"
    page.reads("#notes", MARKUP)
    page.reads("#device-state", "ARMED")
    page.shoot("7-walk")

    operator = browser.current_window_handle
    page.click("#cue-link")
    browser.switch_to.window(page.wait_for(lambda: set(browser.window_handles) - {operator}).pop())
    page.reads("#cue", "MOVE")
    page.shoot("7-cue")
    page.reads("#cue", "IDLE")
    assert console.token not in browser.current_url + browser.page_source
    assert browser.execute_script("return [window.opener, document.referrer]") == [None, ""]
    browser.close()
    browser.switch_to.window(operator)

    page.find("#note-form input").send_keys(" note", Keys.ESCAPE)
    page.reads("#stop-status", "The device confirmed STOP")
    page.reads("#run-title", "ENDED (stopped)")
    page.reads("#notice", "The run is stopped")  # It takes room, so nothing moves after it.
    page.submit("#report-form")
    assert "Wrote" in page.reads("#notice", "report").text
    page.find("#reports a")
    page.shoot("8-stopped")
    assert page.all("img, b") == []
    assert [entry for entry in browser.get_log("browser") if "409" not in entry["message"]] == []
    browser.get(page.find("#reports a").get_attribute("href"))
    page.reads("body", "simulated")

    (walk,) = console.folder.glob("*-walk-simulated.bdlog")
    log = read_log(walk)
    assert log.complete
    assert log.header.channels[0] == MARKUP
    assert [note.text for note in log.of(Noted)] == [MARKUP]
    with (console.folder / "percepts-simulated.csv").open(encoding="utf-8", newline="") as file:
        (row,) = csv.DictReader(file)
    assert (row["sensation"], row["cathode"], row["current_ma"]) == (f"'{FORMULA}", "R13", "3.8")


def test_silence_looks_stale_and_stop_is_not_claimed(open_console, emulator, page):
    console = open_console("--port", emulator.port)
    page.browser.set_window_size(700, 500)
    page.browser.get(console.url)
    page.reads("#signal-caption", "channels are good")
    page.browser.execute_script("document.querySelector('main').scrollTop = 1e6")
    on_top = "const b = arguments[0].getBoundingClientRect();"
    on_top += "return arguments[0].contains(document.elementFromPoint(b.right - 5, b.bottom - 5))"
    assert page.browser.execute_script(on_top, page.find("#stop"))

    for silent, who in ((emulator, "the device"), (console.process, "the console's server")):
        silent.send_signal(signal.SIGSTOP)
        try:
            page.reads("#alarm", f"No word from {who}")
            page.reads("#device-state", "UNKNOWN")
            assert float(page.find("#channels").value_of_css_property("opacity")) < 0.5
            ActionChains(page.browser).send_keys(Keys.ESCAPE).perform()
            page.find("#stop-status", lambda element: "not" in element.text.lower())
            page.shoot(f"stale-{who[4:10]}")
        finally:
            silent.send_signal(signal.SIGCONT)
        page.find("body:not(.stale)")
        page.click("#stop")
        page.reads("#stop-status", "The device confirmed STOP")


def test_the_grasp_task_and_its_confidence_bar(open_console, page):
    console, browser = open_console("--speed", 4), page.browser
    browser.get(console.url)
    page.click("#use-bench")
    page.reads("#signal-caption", "channels are good")
    Select(page.find("#decoder")).select_by_value("grasp")
    page.go("train")
    page.reads("#paper-label", "Liu et al.")
    page.click("#train-form summary")
    page.find("#train-form [name=option_freeze_s]")
    page.click("#train-simulated")
    page.click("#models button")
    page.reads("#models", "On the device")
    page.shoot("grasp-train")
    page.go("record")
    page.reads("#grasp-feedback", "confidence bar")
    page.click("#grasp-form [name=move_hand]")
    page.submit("#grasp-form", trials=200)  # It outlasts any wait, so no phase can be missed.
    page.reads("#offer", "will close the glove")
    page.click("#arm")
    page.reads("#grasp-results", "✓")
    page.reads("#run-facts", "CLOSE")
    page.shoot("grasp-task")
    browser.get(page.find("#cue-link").get_attribute("href"))
    page.reads("#detail", "Imagine grasping with your right hand")
    page.find("#bar", lambda bar: int(bar.get_attribute("aria-valuenow")) > 90)
    page.shoot("grasp-cue")
    page.find("#bar", lambda bar: int(bar.get_attribute("aria-valuenow")) < 10)
    page.click("#stop")
    assert console.free()["device"]["state"] == "idle"
    assert browser.get_log("browser") == []
