"""Valid things, from which the fuzzers start."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from bdbci.bench.trial import bench_stimulation
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.device import Client
from bdbci.device.calibration import calibrate_duplex
from bdbci.device.session import Session
from bdbci.device.setup import Setup
from bdbci_core import image, kernel_ids
from bdbci_core.loadout import pack_loadout
from bdbci_core.stim_limits import SURFACE
from bdbci_core.stim_settings import LegSettings, Settings, pack_settings
from testkit.cases import CASES
from testkit.untrained import untrained_image

DECODERS = ("walk", "grasp", "threshold", "hybrid", "veto", "setpoint")
_LARGEST_PARAMS_BYTES = 2500


def cortical_settings() -> bytes:
    return bench_stimulation().to_bytes()


def surface_settings() -> bytes:
    pair, curve_ua = LegSettings(16, 17, 20_000, 20, 500), tuple(range(1250, 20_001, 1250))
    return pack_settings(Settings(500_000, pair, None, (), 2000, SURFACE, 40, curve_ua))


@cache
def eager_image() -> bytes:
    """Two channels, and thresholds so low that it nearly always says MOVE."""
    model = image.Image(untrained_image(inputs=bytes((3, 1))))
    words = np.frombuffer(model.params, "<i4").copy()
    words[5:7] = 1
    notes = b'{"channels": ["A", "B"]}'
    return image.pack(kernel_ids.WALK, 500_000, 195, 50, model.inputs, words.tobytes(), notes)


@cache
def decoder_image(name: str) -> bytes:
    """The first of a kernel's test cases that is small and that a device takes."""
    for seed in range(100):
        case = CASES[name](seed)
        _, frames, channels = case.blocks.shape
        if channels <= image.AMPLIFIER_INPUTS and len(case.params) < _LARGEST_PARAMS_BYTES:
            rate_mhz = 10_000 if name == "setpoint" else 500_000
            inputs = bytes(range(channels))
            return image.pack(case.kernel, rate_mhz, 195, frames, inputs, case.params, b"")
    raise AssertionError(f"no case of {name} is small enough")


def loadouts() -> Iterator[bytes]:
    yield pack_loadout(eager_image(), cortical_settings(), notes=b"{}")
    yield pack_loadout(decoder_image("setpoint"), surface_settings())
    yield pack_loadout(settings=cortical_settings())
    yield pack_loadout(eager_image(), cortical_settings(), _cleaner())


@cache
def memory(surface: bool = False) -> bytes:
    """Flash memory with a loadout in force, a previous one and a key."""
    walking = Setup(eager_image(), cortical_settings(), cleaner=_cleaner())
    graded = Setup(decoder_image("setpoint"), surface_settings())
    with VirtualDevice("cpython") as device:
        client, storage = Client(device), device.bench.storage
        for setup in (walking, graded) if surface else (graded, walking):
            client.store(setup)
        client.pair(bytes(range(16)))
        return bytes(storage.memory)


@cache
def _cleaner() -> bytes:
    with VirtualDevice("cpython") as device:
        session = Session(Client(device), impedance_log=None)
        session.configure(eager_image(), bench_stimulation())
        return calibrate_duplex(session).params
