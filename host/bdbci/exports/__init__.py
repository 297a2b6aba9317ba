"""A run in other tools' formats."""

from pathlib import Path
from typing import NamedTuple

from bdbci.errors import BdbciError
from bdbci.exports.bids import write_bids
from bdbci.exports.edf import write_edf
from bdbci.exports.tables import write_csv
from bdbci.files import PathLike, check_writable, replacing
from bdbci.runs.cautions import cautions
from bdbci.runs.reader import read_log

FORMATS = {"bids": "-bids", "edf": ".edf", "csv": ".csv"}


class Exported(NamedTuple):
    file_format: str
    files: list[Path]
    warnings: list[str]


def export(
    path: PathLike,
    output: PathLike | None = None,
    file_format: str | None = None,
    subject: str | None = None,
    mains_hz: float | None = None,
) -> Exported:
    log = read_log(path)
    ending = Path(output or "").suffix.lower()[1:]
    file_format = file_format or (ending if ending in FORMATS else "bids")
    target = Path(output or str(log.path).removesuffix(".bdlog") + FORMATS[file_format])
    warnings = cautions(log)
    if file_format != "csv" and not len(log.blocks):
        raise BdbciError(
            f"{path} holds no raw signal, which {file_format.upper()} needs. "
            "Export its decisions and events with --format csv."
        )
    if file_format == "bids":
        files = write_bids(log, target, subject or "01", mains_hz, warnings)
        return Exported(file_format, files, warnings)
    if subject or mains_hz:
        raise BdbciError(f"--subject and --mains are for BIDS, not {file_format}. Leave them out.")
    check_writable(target, [path])
    if file_format == "csv":
        return Exported(file_format, write_csv(log, target), warnings)
    with replacing(target) as scratch:
        write_edf(log, scratch, log.header.channels, warnings)
    return Exported(file_format, [target], warnings)
