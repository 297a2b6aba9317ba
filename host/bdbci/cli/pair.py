"""bdbci pair"""

import argparse
from pathlib import Path

from bdbci.cli.outcome import Outcome
from bdbci.device.pairing import default_key_path, key_id, pair_nodes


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
    key, is_new, nodes = pair_nodes(args.port, path, args.new, args.forget)
    names = ", ".join(f"{node['board']} on {node['port']}" for node in nodes)
    if args.forget:
        data = {"key_id": None, "key_file": None, "nodes": nodes}
        return Outcome(data, f"Unpaired, and now silent on the radio: {names}.")
    text = (
        f"Paired with the {'new ' * is_new}key {key_id(key)}, which is kept in {path}: {names}.\n"
        "The brain node, the bridge and the exoskeleton node each need it, over their own cables."
    )
    return Outcome({"key_id": key_id(key), "key_file": str(path), "nodes": nodes}, text)
