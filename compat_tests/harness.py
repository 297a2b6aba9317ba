"""Commands in this process, on a virtual device and simulated subjects.

What these tests need of the private modules is gathered here, as far as it can be.
"""

import io
import json
import os
import shlex
from argparse import _SubParsersAction
from contextlib import closing, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import asdict, replace
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from bdbci import cli
from bdbci.analyses.kinds import KINDS
from bdbci.bench.trial import whole_bench
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.console.folder import Folder
from bdbci.decoders import find_decoder, find_wrapper
from bdbci.decoders.options import takers_by_keyword
from bdbci.recordings.raw import to_raw
from bdbci.runs.entries import KINDS as EVENT_KINDS
from bdbci.runs.reader import read_log
from bdbci_core.twins.link import deframe
from bdbci_device import service
from bdbci_device.radio import packets
from bdbci_device.radio.peer import Keyring, Peer
from bdbci_device.store import Store

ROOT = Path(__file__).parents[1]

# The decoder, its subject's channels that are used, and the rest of the `train` command.
MODELS = {
    "walk": ("walk", slice(3), "--move move --bands 30-50,80-160"),
    "grasp": ("grasp", slice(3), "--move move --bands 55-200 --stop 60"),
    "threshold": ("threshold", slice(0, 3, 2), "--move move"),
    "hybrid": ("hybrid", slice(5), "--move move"),
    "graded": ("graded", slice(4), "--target cue_angle_deg"),
    "veto": ("walk", slice(2), "--move move --preset paper --veto EOG --veto-threshold-uv 200"),
}


def run(line, typed=""):
    """Gives the exit status, standard output and standard error."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), patch("sys.stdin", io.StringIO(typed)):
        code = cli.main(shlex.split(line))
    return code, out.getvalue(), err.getvalue()


def ask(line, typed=""):
    """What a command that must succeed prints with --json."""
    code, out, err = run(f"{line} --json", typed)
    assert code == 0, f"bdbci {line}: {err}"
    return json.loads(out)


@contextmanager
def working_in(folder):
    """Nothing is then read from, or left in, the user's own folders."""
    names = {"BDBCI_IMPEDANCE_LOG": "impedance.jsonl", "BDBCI_PORT": "virtual"}
    before = Path.cwd()
    os.chdir(folder)
    try:
        with patch.dict(os.environ, names), patch("bdbci.runs.writer.SYNCHRONOUS", "OFF"):
            yield
    finally:
        os.chdir(before)


@contextmanager
def virtual_device(state_dir=None):
    """That of `bdbci emulate --state DIR`, on any port and in simulated time."""
    with VirtualDevice("cpython", whole_bench(state_dir=state_dir)) as device:

        def port(name):
            calls = {each: getattr(device, each) for each in ("now_s", "read", "write")}
            return SimpleNamespace(name=name, close=lambda: None, **calls)

        with patch("bdbci.device.client.SerialPort", port):
            yield device


def subject(name, duration_s, session, cue_s=5.0):
    """An MNE Raw with a few channels of the simulated subject of a row of MODELS."""
    decoder, used, _ = MODELS[name]
    whole = find_decoder(decoder).subject(duration_s, session, False, (cue_s, cue_s))
    if name == "veto":
        whole = find_wrapper("veto").subject(whole, ["EOG"], session)
    brain = whole.brain_channels[used]
    others = [each for each in range(len(whole.channels)) if each not in whole.brain_channels]
    if not whole.units:
        whole = replace(whole, units=("" if decoder == "graded" else "uV",) * len(whole.channels))
    return to_raw(whole).pick([*brain, *others])


def train(name, more=""):
    """Writes NAME_raw.fif and NAME.npz."""
    decoder, _, options = MODELS[name]
    subject(name, 100, 0).save(f"{name}_raw.fif", verbose="error")
    return ask(f"train {name}_raw.fif --decoder {decoder} {options} {more} -o {name}.npz")


def parsers():
    """By each command's whole name, such as `stim check`."""

    def below(name, parser):
        actions = (each for each in parser._actions if isinstance(each, _SubParsersAction))
        return {f"{name} {k}".strip(): v for each in actions for k, v in each.choices.items()}

    found = {"bdbci": cli._parser(None)}
    for name in cli.COMMANDS:
        parser = below("", cli._parser(name))[name]
        found |= below(name, parser) or {name: parser}
    return found


def keywords():
    """What `train` and `analyse` take through **options."""
    for keyword, takers in takers_by_keyword().items():
        yield from (("train", f"{keyword} is an option of {decoder}") for decoder in takers)
    for name, kind in KINDS.items():
        yield from (("analyse", f"{keyword} is an option of {name}") for keyword in kind.options)


def stored_key(device):
    return Store(device.bench.storage).key


def packet_in(frame):
    (packet,) = deframe(frame, 4096)
    return packet


def radio_exchange(key):
    """A bridge calls a brain node, and each sends the other a packet. Gives all four."""
    packet, sent, peers = bytearray(80), [], []
    for me, other in ((packets.BRIDGE, packets.BRAIN), (packets.BRAIN, packets.BRIDGE)):
        keyring = Keyring(bytes([me]) * packets.CHALLENGE_BYTES)
        keyring.set_key(key)
        peers.append(Peer(packet, keyring, me, other))
    bridge, brain = peers

    def send(length):
        sent.append(bytes(packet[packets.AT_ADDRESS :][:length]))
        return length

    bridge.begin_calling()
    assert brain.take_call(send(bridge.call()), 0)
    assert bridge.take_answer(send(brain.answer()), 0)
    for sender, receiver, kind in ((bridge, brain, packets.URGENT), (brain, bridge, packets.DATA)):
        packet[packets.AT_BODY : packets.AT_BODY + 5] = b"bdbci"
        assert receiver.unseal(send(sender.seal(kind, 5)), 0) == 5
    return sent


def console_folder(path):
    folder = Folder(path)
    folder.simulated = True
    return closing(folder)


def logged_events(path, stored):
    """The `stored` rows of a log's events, as far as its reader has kept each field."""
    read = [each for each in read_log(path).events if type(each) in EVENT_KINDS.values()]
    return [
        (kind, fields)
        for (kind, fields), event in zip(stored, read, strict=True)
        if isinstance(event, EVENT_KINDS[kind])
        and json.loads(fields).items() <= json.loads(json.dumps(asdict(event))).items()
    ]


def key_of_small_node(record):
    """What a bridge or an exoskeleton node that stores this gives its radio."""
    node = SimpleNamespace(name="bridge", device_id=bytes(8))
    keys = []
    service.Service(
        node, SimpleNamespace(set_key=keys.append), SimpleNamespace(read=lambda: record)
    )
    return keys[0]


def small_node_record(key):
    return service._record(key)
