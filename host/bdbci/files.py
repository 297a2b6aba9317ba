"""Writing files whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bdbci.errors import BdbciError
from bdbci.runs.schema import is_log

PathLike = str | os.PathLike[str]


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
