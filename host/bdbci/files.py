"""Writing files whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bdbci.errors import BdbciError

PathLike = str | os.PathLike[str]

LOG_APPLICATION_ID = int.from_bytes(b"BDRL")  # in a run's log's SQLite header


def is_log(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(72)
    is_ours = int.from_bytes(start[68:]) == LOG_APPLICATION_ID
    return start.startswith(b"SQLite format 3") and is_ours


def check_writable(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse an output path before long work starts, above all one that is also an input."""
    target = Path(path)
    if target.is_dir():
        raise BdbciError(f"cannot write {target}: it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise BdbciError(f"cannot write {target}: there is no folder {target.parent}. Create it.")
    if target.exists() and any(Path(each).exists() and target.samefile(each) for each in inputs):
        raise BdbciError(f"will not overwrite {target}: it is also an input. Choose another name.")
    if os.access(target, os.R_OK) and is_log(target):
        raise BdbciError(f"{target} is a run's log, and is never overwritten. Choose another name.")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block succeeds."""
    check_writable(path)
    if Path(path).exists() and not Path(path).is_file():
        yield Path(path)  # A device or a pipe, such as /dev/null, must not be renamed over.
        return
    target = Path(path).resolve()
    scratch = target.with_name(f".{secrets.token_hex(4)}.{target.name}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise BdbciError(f"cannot write {path}: {error.strerror or error}.") from error
    finally:
        scratch.unlink(missing_ok=True)
