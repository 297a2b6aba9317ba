"""The main path, in a process that has lost what Windows lacks. test_portability.py runs it.

The libraries that choose their own way by platform are loaded first.
"""

import asyncio
import http.client
import os
import signal
import sys
import webbrowser
from contextlib import closing, nullcontext
from urllib.parse import urlsplit

import aiohttp.web  # noqa: F401
import filelock  # noqa: F401
import serial.tools.list_ports  # noqa: F401


def hide_posix():
    sys.modules.update(dict.fromkeys(["fcntl", "termios", "pty", "tty", "resource"]))
    for name in ("geteuid", "fchmod", "openpty", "ttyname", "setpriority", "killpg", "sync"):
        delattr(os, name)
    del signal.SIGHUP
    del asyncio.SelectorEventLoop.add_signal_handler  # The base class's raises, as on Windows.


def visit_and_interrupt(url):
    """In place of the browser."""
    address = urlsplit(url)
    try:
        with closing(http.client.HTTPConnection(address.netloc, timeout=60)) as connection:
            connection.request("GET", f"/api/state?{address.query}")
            print("the console answered", connection.getresponse().status, flush=True)
    finally:
        signal.raise_signal(signal.SIGINT)


def run(line, expected=0):
    from bdbci.cli import main

    try:
        code = main(line.split())
    except SystemExit as stop:
        code = stop.code
    assert code == expected, line


def main_path():
    from bdbci.bench.trial import whole_bench
    from bdbci.bench.virtual_device import VirtualDevice
    from bdbci.device import client
    from bdbci.runs import writer

    writer.SYNCHRONOUS, webbrowser.open = "OFF", visit_and_interrupt
    with VirtualDevice("cpython", whole_bench()) as device:
        client.SerialPort, client.closing = lambda _: device, nullcontext
        run("run --port P -o cued.bdlog --duration 32 --idle-cue 4 --move-cue 4")
        run("train cued.bdlog --preset paper --channels ch1,ch2,ch3,ch4 -o m.npz")
        run("evaluate cued.bdlog --model m.npz")
        run("flash --port P --model m.npz")
        run("status --port P")
        run("pair --port P --key-file key.json")
        run("run --port P -o walk.bdlog --duration 3 --step")
    run("report walk.bdlog")
    run("demo --decoder threshold")
    run("console --folder day")
    run("emulate --state flash", expected=1)


if __name__ == "__main__":
    hide_posix()
    main_path()
