"""From a stock or running board to one that runs this bdbci's firmware."""

import contextlib
import time
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

from bdbci.device import Client, RefusedError, ports
from bdbci.errors import BdbciError
from bdbci.provision import copying
from bdbci.provision.manifest import Bundle
from bdbci.provision.repl import Interpreter, Repl, load_mpremote
from bdbci_boards.table import BOARDS, BRAIN, CIRCUITPYTHON, LINUX, BoardType, role_of
from bdbci_core import protocol

RESTART_PATIENCE_S = 20.0

_OLDEST_CIRCUITPYTHON = 9
_OLDEST_MICROPYTHON = "1.23"  # for .mpy 6.3
_LEAVING_S = 0.6  # An exoskeleton node lifts its servo on the way out.
_WITH_OUTPUTS = ("armed", "checking")


class Installed(NamedTuple):
    bundle: Bundle
    port: str  # on which the new firmware answers
    changes: copying.Changes


def install(
    port: str | None,
    wanted: BoardType | None,
    bundle_for: Callable[[BoardType], Bundle],
    change_role: bool = False,
) -> Installed:
    """With nothing `wanted`, it is what the board has, or else the first row that fits it."""
    if wanted:
        _check_has_repl(wanted)
    load_mpremote()  # before any node is stopped
    named = ports.named_port(port)
    board = ports.board_with(named) if named else ports.only_board()
    bundle = None
    with closing(ports.SerialPort(board.port)) as opened:
        if running := ports.greet(opened):
            bundle = bundle_for(_successor(running.board, wanted, change_role))
            _leave(running, opened)
    with closing(Repl(board.repl_port)) as repl:
        interpreter = repl.interpreter()
        try:
            if bundle is None:
                manifest = copying.installed_manifest(repl)
                kind = _successor(manifest["board"], wanted, change_role) if manifest else wanted
                bundle = bundle_for(kind or _first_fit(interpreter))
            _check_fit(bundle, interpreter)
            repl.prepare_to_write(interpreter.runtime)
            plan = copying.plan_copy(repl, bundle)
        except BdbciError as error:
            if running:
                repl.reset(interpreter.runtime)
            raise BdbciError(f"{error} Nothing was changed.") from error
        try:
            changes = copying.carry_out(repl, bundle, plan)
        except (BdbciError, KeyboardInterrupt) as error:
            raise BdbciError(
                f"{str(error) or 'interrupted.'} The board will start no partial firmware, and "
                "keeps its model and key. Replug it and run this again."
            ) from error
        repl.reset(interpreter.runtime)
    return Installed(bundle, _await_start(board, bundle), changes)


def _check_has_repl(board: BoardType) -> None:
    if board.runtime == LINUX:
        raise BdbciError(
            f"{board.name} has no REPL to install through. Run `bdbci firmware build --board "
            f"{board.name}`, and copy that folder to it as docs/boards/{board.name}.md says."
        )


def _successor(present: str, wanted: BoardType | None, change_role: bool) -> BoardType:
    if present not in BOARDS:
        raise BdbciError(
            f"this port is the '{present}' board's, which is emulated or unknown to this bdbci. "
            f"Firmware installs on: {', '.join(BOARDS)}."
        )
    _check_has_repl(BOARDS[present])
    if wanted and wanted.role != role_of(present) and not change_role:
        raise BdbciError(
            f"this board is the {role_of(present)}, and {wanted.name} is firmware for the "
            f"{wanted.role}. Check --port, or add --change-role if it has been rewired."
        )
    return wanted or BOARDS[present]


def _leave(running: ports.Greeting, port: ports.SerialPort) -> None:
    """The device itself refuses LEAVE while it has outputs, whatever is checked here."""
    busy = BdbciError(
        f"the {role_of(running.board)} on {port.name} is armed. End the run with `bdbci stop`, "
        "and install then. Nothing was changed."
    )
    if role_of(running.board) == BRAIN and running.version == protocol.VERSION:
        client = Client(port, local=True)
        if client.status().state in _WITH_OUTPUTS:
            raise busy
        client.stop()
        running.greet()
    try:
        with running.patience(ports.GREETING_PATIENCE_S):
            running.ask(protocol.LEAVE)
    except RefusedError as error:
        if error.reason == protocol.WRONG_STATE:
            raise busy from error
        raise
    except BdbciError:
        pass  # It may have gone before its reply did. The REPL will tell.
    time.sleep(_LEAVING_S)


def _first_fit(interpreter: Interpreter) -> BoardType:
    for board in BOARDS.values():
        if board.runtime == interpreter.runtime and _is_hardware_of(board, interpreter):
            return board
    known = "; ".join(
        f"{each.name}: {each.runtime} on a {each.hardware}" for each in BOARDS.values()
    )
    raise BdbciError(f"there is no firmware for {interpreter}. The boards are {known}.")


def _is_hardware_of(board: BoardType, interpreter: Interpreter) -> bool:
    return board.hardware.lower() == interpreter.hardware.lower()


def _check_fit(bundle: Bundle, found: Interpreter) -> None:
    board = bundle.board
    oldest = _OLDEST_CIRCUITPYTHON if board.runtime == CIRCUITPYTHON else _OLDEST_MICROPYTHON
    reflash = (
        f"Hold BOOTSEL, plug the board in, and copy to it the .uf2 file of {board.runtime} "
        f"{oldest} or later."
    )
    has = f"the board has {found}"
    if found.runtime != board.runtime:
        raise BdbciError(f"{has}, and {board.name} needs {board.runtime}. {reflash}")
    if board.architecture and found.architecture != board.architecture:
        raise BdbciError(
            f"{has}, whose architecture is {found.architecture or 'without native code'}, and "
            f"{board.name} is built for {board.architecture}. Use a {board.hardware}."
        )
    if not _is_hardware_of(board, found):
        raise BdbciError(
            f"{has}, and {board.name}'s pins are those of a {board.hardware}. Use one."
        )
    if bundle.mpy_version and found.mpy_version != bundle.mpy_version:
        raise BdbciError(
            f"{has}, which loads .mpy version {found.mpy_version}, and the firmware is version "
            f"{bundle.mpy_version}. {reflash} If it is later already, update bdbci."
        )
    if board.runtime == CIRCUITPYTHON and found.version[0] < _OLDEST_CIRCUITPYTHON:
        raise BdbciError(f"{has}, which is too old. {reflash}")


def _await_start(board: ports.Attached, bundle: Bundle) -> str:
    give_up_s = time.monotonic() + RESTART_PATIENCE_S
    while time.monotonic() < give_up_s:
        time.sleep(0.5)
        port = ports.board_with(board.repl_port).port
        if bundle.board.runtime == CIRCUITPYTHON and port == board.repl_port:
            continue  # Its second port is not there yet, and a byte here could interrupt it.
        with contextlib.suppress(BdbciError), closing(ports.SerialPort(port)) as opened:
            found = ports.greet(opened)
            if found and (found.board, found.firmware) == (bundle.board.name, bundle.version):
                return port
    raise BdbciError(
        f"the firmware was copied and verified, but did not answer within {RESTART_PATIENCE_S:g} s "
        "of a reset. Remove any PROMPT jumper, replug the board, and run `bdbci doctor`."
    )
