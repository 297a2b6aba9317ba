"""Blocking a pair from the command line: in its settings file first, and then on the device."""

from pathlib import Path

from bdbci.device import connect
from bdbci.errors import BdbciError
from bdbci.files import replacing
from bdbci.protocols.settings_file import SettingsFile
from bdbci.text import read_text


def block_in_file(path: Path, first: str, second: str) -> tuple[SettingsFile, list[str]]:
    """Gives the new settings, and warnings."""
    before = SettingsFile(read_text(path), str(path))
    after = before.with_block(first, second)
    warnings = list(after.plan().warnings) if after.pairs else []
    with replacing(path) as scratch:
        scratch.write_text(after.text, encoding="utf-8")
    warnings += [
        f"the {leg} leg used that pair, and its table is gone; give it another pair"
        for leg in before.pairs
        if leg not in after.pairs
    ]
    return after, warnings


def flash_blocks(settings: SettingsFile, port: str | None) -> None:
    try:
        with connect(port) as client:
            client.stop()
            client.store(settings.applied_to(client.read_setup()))
    except BdbciError as error:
        raise BdbciError(
            f"the pair is blocked in {settings.source}, but NOT on the device: {error}"
        ) from error
