"""Checks of the tools, the ports, the firmware's version and the chips. None passes current."""

import importlib.util
import shutil
from collections.abc import Iterator
from contextlib import closing
from importlib.metadata import version
from typing import NamedTuple

from bdbci.device import Client, RefusedError, ports
from bdbci.errors import BdbciError
from bdbci.provision.build import firmware_version
from bdbci.provision.repl import NoReplError, Repl
from bdbci_boards import toolchain
from bdbci_boards.table import BOARDS, BRAIN, BRIDGE, LINUX, role_of
from bdbci_core import protocol

OK = "ok"
WARNING = "warning"
FAILED = "failed"

_PACKAGES = {
    "mpremote": ("mpremote", "install firmware"),
    "mpy-cross": ("mpy_cross", "build firmware"),
    "pyelftools": ("elftools", "build firmware"),
}
_PROGRAMS = {
    "arm-none-eabi-gcc": "build firmware for a Pico with MicroPython",
    "make": "emulate the Cortex-M0",
    "qemu-system-arm": "emulate the Cortex-M0",
}
_AT_REST = ("idle", "fault")


class Check(NamedTuple):
    name: str
    result: str
    detail: str
    remedy: str = ""
    port: str | None = None  # None for this computer


def examine(port: str | None) -> list[Check]:
    """The port named, or else every board that is known by its USB id."""
    named = ports.named_port(port)
    boards = [ports.board_with(named)] if named else ports.attached()
    checks: list[Check] = []
    for board in boards:
        try:
            for check in _board(board):
                checks.append(check._replace(port=board.port))
        except BdbciError as error:
            cause, _, remedy = str(error).partition(". ")
            checks.append(Check("port", FAILED, cause, remedy, board.port))
    # The tools are needed only by a board that needs firmware.
    needed = any(each.result == FAILED and each.name in ("firmware", "version") for each in checks)
    return [*_tools(FAILED if needed else WARNING), *_choice(boards), *checks]


def _tools(if_missing: str) -> Iterator[Check]:
    for package, (module, purpose) in _PACKAGES.items():
        if importlib.util.find_spec(module):
            yield Check(package, OK, version(package))
        else:
            remedy = 'In the bdbci folder, run: pip install ".[boards]"'
            yield Check(package, if_missing, f"missing; it is needed to {purpose}", remedy)
    for program, purpose in _PROGRAMS.items():
        if path := shutil.which(program):
            yield Check(program, OK, path)
        else:
            result = if_missing if purpose.startswith("build") else WARNING
            remedy = toolchain.install_advice([program])
            yield Check(program, result, f"missing; it is needed to {purpose}", remedy)


def _choice(boards: list[ports.Attached]) -> Iterator[Check]:
    if not boards:
        remedy = (
            "Plug one in, with a cable that carries data. A new Pico has no port until it has an "
            "interpreter: see docs/boards/README.md. Or start `bdbci emulate`, and give --port."
        )
        yield Check("boards", FAILED, "none is attached by USB", remedy)
    elif len(boards) > 1:
        try:
            yield Check("boards", OK, f"{len(boards)}; commands will use {ports.find_port(None)}")
        except BdbciError:
            remedy = "Give each command --port, or set BDBCI_PORT."
            yield Check("boards", WARNING, f"{len(boards)}; commands cannot choose", remedy)


def _board(board: ports.Attached) -> Iterator[Check]:
    with closing(ports.SerialPort(board.port)) as port:
        yield Check("port", OK, "free, and permitted")
        if found := ports.greet(port):
            yield Check("firmware", OK, f"{role_of(found.board)} ({found.board})")
            yield _version(found)
            if found.version == protocol.VERSION:
                yield from _node(Client(port, local=True))
                if role_of(found.board) == BRIDGE:
                    yield _radio_link(port)
            return
    yield _without_firmware(board.repl_port)


def _without_firmware(port: str) -> Check:
    try:
        with closing(Repl(port)) as repl:
            interpreter = repl.interpreter()
    except NoReplError as error:
        cause, _, remedy = str(error).partition(". ")
        return Check("firmware", FAILED, cause, remedy)
    except BdbciError as error:
        return Check("firmware", FAILED, "none answers", f"To look for a REPL: {error}")
    remedy = "If it was installed, remove any PROMPT jumper and replug it. Else: " + _install(port)
    return Check("firmware", FAILED, f"none is running; a bare REPL of {interpreter}", remedy)


def _version(found: ports.Greeting) -> Check:
    board = BOARDS.get(found.board)
    if board is None:
        remedy = "Start the emulator with this bdbci."
    elif board.runtime == LINUX:
        remedy = f"Copy it a new bundle from: bdbci firmware build --board {board.name}"
    else:
        remedy = _install(found.transport.name)
    if found.version != protocol.VERSION:
        detail = f"it speaks protocol {found.version}, and this bdbci {protocol.VERSION}"
        return Check("version", FAILED, detail, remedy)
    ours = version("bdbci")
    if found.firmware.partition("+")[0] != ours:
        return Check("version", FAILED, f"it is {found.firmware}, and this bdbci {ours}", remedy)
    if board and "+" in found.firmware and importlib.util.find_spec("mpy_cross"):
        ours = firmware_version(board)
        if found.firmware != ours:
            detail = f"it is {found.firmware}, built from other sources than this bdbci's {ours}"
            return Check("version", WARNING, detail, remedy)
    return Check("version", OK, found.firmware)


def _node(client: Client) -> Iterator[Check]:
    untested = Check("chips", WARNING, "not tested during a run", "First run: bdbci stop")
    if role_of(client.link.board) == BRAIN:
        status = client.status()
        if status.fault:
            remedy = f"{status.advice} Then: bdbci status --clear-fault"
            yield Check("state", FAILED, f"fault {status.fault}", remedy)
        else:
            yield Check("state", OK, f"{status.state}, with {status.model_id or 'no model'}")
        paired = Check("key", OK, "paired")
        yield paired if status.paired else Check("key", WARNING, "not paired", "Run: bdbci pair")
        if status.state not in _AT_REST:
            yield untested
            return
    try:
        parts = client.self_test()
    except RefusedError as error:
        if error.reason != protocol.WRONG_STATE:
            raise
        yield untested
        return
    for part in parts:
        if part.ok:
            yield Check(part.name, OK, part.detail)
        else:
            remedy = f"See docs/boards/{client.link.board}.md."
            yield Check(part.name, FAILED, part.detail, remedy)


def _radio_link(port: ports.SerialPort) -> Check:
    try:
        link = Client(port).link
    except BdbciError as error:
        cause, _, remedy = str(error).partition(". ")
        return Check("radio link", WARNING, cause, remedy)
    return Check("radio link", OK, f"reaches {link.board} {link.firmware}, id {link.device_id}")


def _install(port: str) -> str:
    return f"bdbci firmware install --port {port}"
