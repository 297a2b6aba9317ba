"""The seeded quick pass, what it has found, and planted bugs that it must find."""

import shutil
import struct
from functools import cache
from pathlib import Path

import pytest

from bdbci_core import image, kernel_ids, loadout, protocol, stim_settings
from bdbci_core.exo_session import Session
from bdbci_device import store
from bdbci_device.commands import Commands
from bdbci_device.loop import Loop
from bdbci_device.node import Node
from bdbci_device.radio.brain import BrainRadio
from endurance.fuzz import formats, native, stock
from endurance.fuzz.targets import TARGETS, mutants, run_all
from testkit.untrained import untrained_image

EVERY_REQUEST = {
    f"request {each.code:#04x}"
    for each in vars(protocol).values()
    if isinstance(each, protocol.Request)
}
# The number of inputs, and what the changed ones must reach for the pass to mean anything.
PASSES = {
    "image": (400, {"parsed", "stored", "step", "hand"}),
    "loadout": (150, {"stored", "pulse", "step", "hand", "set-point"}),
    "settings": (250, {"stored", "pulse", "set-point"}),
    "store": (250, {"booted with a model", "fault", "request 0x15"}),
    "requests": (250, {"pulse", "step", "hand", "set-point", "refusal", *EVERY_REQUEST}),
    "exoskeleton": (60, {"pulse", "step", "fault"}),
    "radio": (100, {"sealed", "pulse", "refusal"}),
}


def inputs(name):
    return mutants(list(TARGETS[name].seeds()), PASSES[name][0])


@cache
def native_inputs():
    seeds = list(native.seeds(2))
    return seeds, list(mutants(seeds, 1000))


@pytest.mark.parametrize("name", TARGETS)
def test_no_input_crashes_hangs_or_drives_an_output_unasked(name):
    assert set(run_all(name, inputs(name))) >= PASSES[name][1]


def test_no_input_trips_a_sanitizer_in_the_native_code(tmp_path):
    program = native.build(tmp_path / "c-scalar", native.BUILDS["c-scalar"], guided=False)
    accepted = native.replay(program, native_inputs()[1])
    kernels = range(kernel_ids.NOISE, kernel_ids.WAVELET + 1)
    assert all(accepted[each] for each in (*kernels, native.FRAMES, native.BUFFERS, native.CIPHER))


def test_a_planted_overflow_in_the_deframer_is_found_and_saved(tmp_path):
    sources = Path(shutil.copytree(native.SOURCES, tmp_path / "c"))
    path = sources / "link_frames.c"
    path.write_text(path.read_text().replace("if (length < room)", "if (length <= room)"))
    program = native.build(tmp_path / "c-scalar", ["-DBD_SCALAR"], guided=False, sources=sources)
    framing = [each for each in native_inputs()[0] if each[0] == native.FRAMES]
    with pytest.raises(AssertionError, match="heap-buffer-overflow"):
        native.replay(program, list(mutants(framing, 300)), tmp_path)
    with pytest.raises(AssertionError, match="heap-buffer-overflow"):
        native.replay(program, [(tmp_path / "c-scalar-failure").read_bytes()], tmp_path)


def before(owner, name, change):
    """A bug: `change` is given each call's arguments first."""
    real = getattr(owner, name)
    return owner, name, lambda *arguments: (change(*arguments), real(*arguments))[1]


def needs_no_session(commands, _):
    commands._node.link.in_session = True


def trusts_the_length(radio):
    radio._urgent_in += 60 * (0 < radio._urgent_in != 9)


def skips_the_address(session, _):
    session._words[2] = session._boot_id


def arms_for_any_start(loop, _):
    loop.stimulator.arm(False)


@pytest.mark.parametrize(
    ("name", "bug", "complaint"),
    [
        ("image", (image, "_check_fields", lambda *_: None), "Error"),
        ("loadout", (loadout, "check_cleaner", lambda *_: None), "bad kernel"),
        ("settings", (stim_settings, "settings_refusal", lambda _: (0, 0)), "Error"),
        ("store", (store, "_fits", lambda _: True), "there is no page"),
        ("requests", before(Commands, "_carry_out", needs_no_session), "with no session"),
        ("requests", before(Loop, "start", arms_for_any_start), "current with no arming"),
        ("requests", before(Node, "end_transfer", lambda node: node.board.hand(1)), "hand moved"),
        ("requests", (Node, "poll", lambda _: 0), "never sleeps"),
        ("exoskeleton", before(Session, "_is_young", skips_the_address), "a step with no arming"),
        ("radio", before(BrainRadio, "receive", trusts_the_length), "bad kernel buffer"),
    ],
)
def test_a_planted_bug_is_found_and_its_input_saved(name, bug, complaint, monkeypatch, tmp_path):
    stock.memory()  # It is made once, and must be made without the bug.
    changed = list(inputs(name))
    with monkeypatch.context() as planted:
        planted.setattr(*bug)
        with pytest.raises(AssertionError, match=complaint):
            run_all(name, changed, tmp_path)
        saved = (tmp_path / f"{name}-failure").read_bytes()
        with pytest.raises(AssertionError, match=complaint):
            run_all(name, [saved], tmp_path)
    run_all(name, [saved], tmp_path)


def test_an_image_that_claims_a_huge_rate_does_not_stall_its_test():
    claimed = untrained_image(rate_mhz=30_000_000)
    assert run_all("image", [b"\1" + claimed])["stored"]


def test_it_boots_with_a_fault_whose_text_is_not_utf_8():
    faulty = list(formats.store_seeds())[-1].replace(b"text", b"\xffext")
    assert run_all("store", [faulty])["fault"]


def test_a_record_of_the_last_generation_can_still_be_replaced():
    record = bytearray(next(formats.store_seeds()))
    struct.pack_into("<I", record, 1 + 8, 2**32 - 1)
    assert run_all("store", [bytes(record)])["booted with a model"]
