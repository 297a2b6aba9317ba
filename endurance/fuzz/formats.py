"""The stored formats. Checksums and lengths are mended, and what is accepted is then run."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress

from bdbci.device import Client, RefusedError
from bdbci_core import protocol
from bdbci_core.image import Image, ImageError
from bdbci_core.loadout import Loadout, pack_loadout
from bdbci_core.protocol import DECODE, DUPLEX, HAND, SET_POINTS, STEP, STIMULATE
from bdbci_core.stim_limits import SURFACE
from bdbci_core.stim_settings import SettingsError, pack_settings, parse_settings
from bdbci_device.store import FAULT_SECTOR, PAGE_BYTES, SECTOR_PAGES
from endurance.fuzz import stock
from endurance.fuzz.rig import Rig, watched

_SECTOR_BYTES = SECTOR_PAGES * PAGE_BYTES
_RECORD_BYTES, _FAULT_BYTES = 60, 24  # of each that the input gives; zeros follow


def image_seeds() -> Iterator[bytes]:
    return map(_as_input, [stock.eager_image(), *map(stock.decoder_image, stock.DECODERS)])


def fuzz_image(data: bytes, reached: set[str]) -> None:
    image = _mend_image(data[1:]) if _mends(data) else data[1:]
    try:
        Image(image)
    except ImageError:
        return
    reached.add("parsed")
    _flash_and_run(pack_loadout(image), reached)


def loadout_seeds() -> Iterator[bytes]:
    return map(_as_input, stock.loadouts())


def fuzz_loadout(data: bytes, reached: set[str]) -> None:
    loadout = bytearray(data[1:])
    if _mends(data) and len(loadout) >= 20:
        cleaner, model, settings = struct.unpack_from("<3H", loadout, 6)
        struct.pack_into("<I", loadout, 12, max(0, len(loadout) - 20 - cleaner - model - settings))
        within = slice(16 + cleaner, 16 + cleaner + model)
        loadout[within] = _mend_image(bytes(loadout[within]))
        loadout[:] = _with_crc(loadout[:-4])
    _flash_and_run(bytes(loadout), reached)


def settings_seeds() -> Iterator[bytes]:
    cortical = stock.cortical_settings()
    yield from (cortical, cortical[:8] + b"\1" + cortical[9:] + b"\4\5", stock.surface_settings())


def fuzz_settings(data: bytes, reached: set[str]) -> None:
    try:
        settings = parse_settings(data)
    except SettingsError:
        return
    assert pack_settings(settings) == data, "the settings do not pack to the same bytes"
    _flash_and_run(pack_loadout(settings=data), reached)


def store_seeds() -> Iterator[bytes]:
    memory = stock.memory()
    record = min(memory[at : at + _RECORD_BYTES] for at in (0, _SECTOR_BYTES))
    fault = b"BDF\1\2\4text".ljust(_FAULT_BYTES, b"\0")
    for flags in (0b0000101, 0b0001111, 0b0000011, 0b0011010):
        yield bytes((flags,)) + 2 * record + fault


def fuzz_store(data: bytes, reached: set[str]) -> None:
    """The first byte's bits: each slot has a record; each has a mark; a fault; no mending."""
    flags, memory = data[0] if data else 0, bytearray(stock.memory())
    memory[: 3 * _SECTOR_BYTES] = b"\xff" * (3 * _SECTOR_BYTES)
    for sector, bit, size in ((0, 1, _RECORD_BYTES), (1, 2, _RECORD_BYTES), (2, 16, _FAULT_BYTES)):
        at, text = sector * _SECTOR_BYTES, data[1 + sector * _RECORD_BYTES :][:size]
        if flags & bit:
            page = text.ljust(PAGE_BYTES, b"\0")
            memory[at : at + PAGE_BYTES] = page if flags & 32 else _with_crc(page[:-4])
        if sector != FAULT_SECTOR and flags & bit << 2:
            memory[at + PAGE_BYTES : at + 2 * PAGE_BYTES] = bytes(PAGE_BYTES)
    with watched(reached, bytes(memory)) as rig:
        client = Client(rig.device)
        if client.status().model_id:
            reached.add("booted with a model")
        for change in (client.clear_fault, client.roll_back, lambda: client.pair(bytes(16))):
            with suppress(RefusedError):
                change()
        client.clear_fault()
        loadout = pack_loadout(settings=stock.cortical_settings())
        assert _flash(client, loadout), "a good loadout could not be stored"
        rig.device.power_cycle()
        assert Client(rig.device).status().fault is None, "a flash did not mend the store"
        assert rig.bench.storage.loadout().data == loadout, "what was flashed is not in force"


def _flash_and_run(data: bytes, reached: set[str]) -> None:
    try:
        loadout = Loadout(data)
    except ImageError:
        return
    with watched(reached) as rig:
        client = Client(rig.device)
        assert _flash(client, data), "the device refused what the host accepts"
        reached.add("stored")
        jobs = DECODE | HAND | STEP if loadout.model else 0
        if len(loadout.settings):
            is_surface = loadout.settings[1] == SURFACE
            jobs = SET_POINTS if is_surface else jobs | STIMULATE
            jobs |= DUPLEX if len(loadout.cleaner) and not is_surface else 0
        with suppress(RefusedError):
            client.start(jobs)
            _exercise(rig, client, jobs)
        client.stop()
        rig.device.run_for(0.1)


def _exercise(rig: Rig, client: Client, jobs: int) -> None:
    while client.status().state == "checking":
        assert rig.device.now_s() < 30, "the check never ends"
        rig.device.run_for(0.25)
    if jobs & SET_POINTS:
        for number in range(1, 8):
            client.set_point(number, client.status().ticks_us, 32767, True)
            rig.device.run_for(0.1)
    elif jobs & DECODE:
        rig.device.run_for(2.0 if jobs & STIMULATE else 0.8)
    else:
        for leg in (0, 1):
            with suppress(RefusedError):
                client.link.ask(protocol.TRAIN, leg, 100)
            rig.device.run_for(0.2)


def _flash(client: Client, data: bytes) -> bool:
    try:
        client.upload(data)
        (checksum,) = client.link.ask(protocol.TEST_LOADOUT, 1).fields
        client.link.ask(protocol.ACTIVATE, checksum)
    except RefusedError:
        return False
    return True


def _as_input(valid: bytes) -> bytes:
    return b"\1" + valid


def _mends(data: bytes) -> bool:
    return data[:1] != b"\0"


def _mend_image(data: bytes) -> bytes:
    """Its length, its notes' length and its checksum."""
    if len(data) < 36:
        return data
    image = bytearray(data)
    channels, params_bytes = struct.unpack_from("<BxI", image, 22)
    struct.pack_into("<I", image, 8, len(image))
    struct.pack_into("<I", image, 28, max(0, len(image) - 36 - channels - params_bytes))
    return _with_crc(image[:-4])


def _with_crc(body: bytes | bytearray) -> bytes:
    return bytes(body) + struct.pack("<I", zlib.crc32(body))
