"""bdbci firmware"""

import argparse
from pathlib import Path

from bdbci.cli import procedure
from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.errors import BdbciError
from bdbci.provision.build import build, with_settings
from bdbci.provision.install import install
from bdbci.provision.manifest import Bundle, check_replaceable, read_bundle, write_bundle
from bdbci_boards.table import BOARDS, EXOSKELETON, LINUX, BoardType
from bdbci_core import exo_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = procedure.add_actions(parser)
    builder = add("build", "make a board's bundle of firmware", _build)
    builder.add_argument("--board", choices=BOARDS, required=True, help="see docs/boards")
    builder.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="default: build/firmware/BOARD"
    )
    installer = add("install", "build the firmware, copy it to a board, and start it", _install)
    source = installer.add_mutually_exclusive_group()
    source.add_argument(
        "--board",
        choices=BOARDS,
        help="default: what it has; if new, pico with MicroPython or exo-pico with CircuitPython",
    )
    source.add_argument("--bundle", type=Path, metavar="DIR", help="install one built earlier")
    installer.add_argument(
        "--change-role",
        action="store_true",
        help="let a bridge become a brain node, or the reverse",
    )
    add_port_argument(installer)
    for each in (builder, installer):
        each.add_argument(
            "--settings", type=Path, metavar="E.toml", help="an exoskeleton node's angles and tone"
        )


def run(args: argparse.Namespace) -> Outcome:
    outcome: Outcome = args.action(args)
    return outcome


def _build(args: argparse.Namespace) -> Outcome:
    board = BOARDS[args.board]
    folder = args.output or Path("build", "firmware", board.name)
    check_replaceable(folder)
    bundle = _with_any_settings(build(board), args)
    write_bundle(bundle, folder)
    size_bytes = sum(map(len, bundle.files.values()))
    step = f"bdbci firmware install --bundle {folder}"
    warnings = []
    if board.runtime == LINUX:
        step = f"copy it to the board, as docs/boards/{board.name}.md says"
        if exo_settings.FILE not in bundle.files:
            warnings.append("without --settings, the node takes no step")
    text = (
        f"Built {board.name} {bundle.version} in {folder}: {len(bundle.files)} files, "
        f"{size_bytes / 1000:.0f} KB. Next: {step}"
    )
    data = {"board": board.name, "version": bundle.version, "folder": str(folder)}
    return Outcome(data | {"size_bytes": size_bytes}, text, warnings)


def _install(args: argparse.Namespace) -> Outcome:
    built = read_bundle(args.bundle) if args.bundle else None
    if args.settings and not args.settings.is_file():
        raise BdbciError(f"there is no file {args.settings}. examples/exo.toml is one to copy.")

    def bundle_for(board: BoardType) -> Bundle:
        return _with_any_settings(built or build(board), args)

    wanted = built.board if built else BOARDS.get(args.board)
    bundle, port, changes = install(args.port, wanted, bundle_for, args.change_role)
    text = (
        f"The {bundle.board.role} on {port} runs {bundle.board.name} {bundle.version}. Files "
        f"copied: {len(changes.copied)}; removed: {len(changes.removed)}. Next: bdbci doctor"
    )
    warnings = [f"the board's own start-up file is kept as {name}" for name in changes.set_aside]
    if bundle.board.role == EXOSKELETON and exo_settings.FILE not in bundle.files:
        warnings.append("no --settings were given: the node keeps its own, or takes no step")
    data = {"board": bundle.board.name, "version": bundle.version, "port": port}
    return Outcome(data | changes._asdict(), text, warnings)


def _with_any_settings(bundle: Bundle, args: argparse.Namespace) -> Bundle:
    return with_settings(bundle, args.settings) if args.settings else bundle
