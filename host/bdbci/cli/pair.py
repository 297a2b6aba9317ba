"""bdbci pair"""

import argparse
import os
from contextlib import ExitStack
from pathlib import Path

from bdbci.cli.outcome import Outcome
from bdbci.device import Client, connect
from bdbci.device.pairing import create_key, default_key_path, key_id, read_key
from bdbci.device.ports import attached, find_port, named_port
from bdbci.errors import BdbciError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        action="append",
        metavar="P",
        help="a node's cable; may be repeated (default: BDBCI_PORT, else every attached board)",
    )
    parser.add_argument(
        "--key-file",
        type=Path,
        metavar="F",
        help="the rig's key, made if missing (default: radio-key.json in your bdbci settings)",
    )
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--new", action="store_true", help="replace the file's key with a new one")
    action.add_argument("--forget", action="store_true", help="erase the key from the nodes")


def run(args: argparse.Namespace) -> Outcome:
    path = args.key_file or default_key_path()
    is_new = not args.forget and (args.new or not os.path.exists(path))
    key = b"" if is_new or args.forget else read_key(path)
    with ExitStack() as stack:
        # Every node must answer before a key is replaced.
        clients = [stack.enter_context(connect(port, local=True)) for port in _ports(args.port)]
        key = create_key(path) if is_new else key
        nodes = [_pair(client, key, clients[:number]) for number, client in enumerate(clients)]
    names = ", ".join(f"{node['board']} on {node['port']}" for node in nodes)
    if args.forget:
        data = {"key_id": None, "key_file": None, "nodes": nodes}
        return Outcome(data, f"Unpaired, and now silent on the radio: {names}.")
    text = (
        f"Paired with the {'new ' * is_new}key {key_id(key)}, which is kept in {path}: {names}.\n"
        "The brain node, the bridge and the exoskeleton node each need it, over their own cables."
    )
    return Outcome({"key_id": key_id(key), "key_file": str(path), "nodes": nodes}, text)


def _ports(given: list[str] | None) -> list[str]:
    if given:
        return list(dict.fromkeys(given))
    boards = [] if named_port(None) else [board.port for board in attached()]
    return boards or [find_port(None)]


def _pair(client: Client, key: bytes, earlier: list[Client]) -> dict[str, str]:
    link = client.link
    try:
        client.pair(key)
    except BdbciError as error:
        done = ", ".join(each.link.transport.name for each in earlier) or "none"
        raise BdbciError(
            f"{link.board} on {link.transport.name} was not done: {error} Done so far: {done}."
        ) from error
    return {"port": link.transport.name, "board": link.board, "device_id": link.device_id}
