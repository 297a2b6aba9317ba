"""No output may take the place of a log."""

import os
from collections.abc import Iterable
from pathlib import Path

from bdbci.errors import BdbciError
from bdbci.files import PathLike, check_writable
from bdbci.runs.schema import is_log


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    check_writable(path, inputs)
    if os.access(path, os.R_OK) and is_log(Path(path)):
        raise BdbciError(f"{path} is a run's log, which is never overwritten. Choose another name.")
