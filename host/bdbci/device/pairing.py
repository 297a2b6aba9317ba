"""Pairing nodes, and the file that holds a rig's radio key, from which more are paired."""

import hashlib
import json
import os
import secrets
import stat
from contextlib import ExitStack
from pathlib import Path

from platformdirs import user_config_path

from bdbci.device.client import Client, connect
from bdbci.device.ports import attached, find_port, named_port
from bdbci.errors import BdbciError
from bdbci.files import replacing

KEY_BYTES = 16
_FORMAT, _VERSION = "bdbci radio key", 1
_LONGEST_BYTES = 4096
_START_AGAIN = "Otherwise make a new key with `bdbci pair --new`, and pair every node again."


def default_key_path() -> Path:
    return user_config_path("bdbci") / "radio-key.json"


def key_id(key: bytes) -> str:
    """Tells keys apart, and gives nothing of them away."""
    return hashlib.sha256(_FORMAT.encode() + key).hexdigest()[:8]


def pair_nodes(
    ports: list[str] | None, path: Path, renew: bool, forget: bool
) -> tuple[bytes, bool, list[dict[str, str]]]:
    """Gives the key, whether it is new, and what each node said of itself."""
    is_new = not forget and (renew or not os.path.exists(path))
    key = b"" if is_new or forget else read_key(path)
    with ExitStack() as stack:
        # Every node must answer before a key is replaced.
        clients = [stack.enter_context(connect(port, local=True)) for port in _ports(ports)]
        key = create_key(path) if is_new else key
        nodes = [_pair(client, key, clients[:number]) for number, client in enumerate(clients)]
    return key, is_new, nodes


def create_key(path: Path) -> bytes:
    """The file is never readable by others, and never half written."""
    key = secrets.token_bytes(KEY_BYTES)
    contents = {"format": _FORMAT, "version": _VERSION, "key": key.hex(), "id": key_id(key)}
    if path.exists() and not (path.is_file() and _may_be_replaced(path)):
        raise BdbciError(f"will not overwrite {path}: it is not a key file. Choose another name.")
    if path == default_key_path():
        try:
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise BdbciError(
                f"cannot create {path.parent}: {error.strerror}. Name a file with --key-file."
            ) from error
    with replacing(path) as scratch:
        descriptor = os.open(scratch, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with open(descriptor, "w", encoding="utf-8") as file:
            file.write(json.dumps(contents, indent=2) + "\n")
    return read_key(path)  # Some file systems cannot keep a file private.


def read_key(path: Path) -> bytes:
    if not path.is_file():
        raise BdbciError(f"{path} is not a file. Name a key file with --key-file.")
    try:
        with path.open("rb") as file:
            _check_private(path, os.fstat(file.fileno()))
            data = file.read(_LONGEST_BYTES)
    except OSError as error:
        raise BdbciError(f"cannot read {path}: {error.strerror}. Check who owns it.") from error
    try:
        contents = json.loads(data)
        if contents["format"] == _FORMAT and contents["version"] != _VERSION:
            raise BdbciError(
                f"the key file {path} has version {contents['version']!r}, and this bdbci reads "
                f"version {_VERSION}. Use the bdbci that wrote it."
            )
        key = bytes.fromhex(contents["key"])
        if (contents["format"], len(key), contents["id"]) == (_FORMAT, KEY_BYTES, key_id(key)):
            return key
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise BdbciError(
        f"{path} is damaged, or is not a key file. Restore it if you can. {_START_AGAIN}"
    )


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


def _may_be_replaced(path: Path) -> bool:
    """A damaged key file may; a file that --key-file named by mistake may not."""
    if path == default_key_path():
        return True
    try:
        with path.open("rb") as file:
            start = file.read(_LONGEST_BYTES)
    except OSError:
        return False
    return not start or _FORMAT.encode() in start


def _check_private(path: Path, status: os.stat_result) -> None:
    if not hasattr(os, "geteuid"):
        return  # On Windows, the profile's access list guards it.
    mode = stat.S_IMODE(status.st_mode)
    if mode & 0o077:
        raise BdbciError(
            f"others have access to the key file {path}: its mode is {mode:03o}, and must be 600. "
            f"If nobody can have read it, run: chmod 600 {path}. {_START_AGAIN}"
        )
    if status.st_uid != os.geteuid():
        raise BdbciError(f"the key file {path} belongs to another user. Name your own: --key-file.")
