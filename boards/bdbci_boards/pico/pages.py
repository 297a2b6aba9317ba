"""Pages of flash memory, each a file, since stock MicroPython gives all spare flash to littlefs.

littlefs commits a file whole when it is closed. So whenever power fails, a page is either as it
was written or erased, which is more than the store asks. A missing or empty file is an erased page.
"""

import errno
import os

from bdbci_core.compat import const

_FOLDER = "/bdbci-store"
_SECTOR_PAGES = const(16)


class Pages:
    """A folder for each sector keeps littlefs's searches short."""

    def read(self, page: int, buffer: bytearray) -> None:
        count = 0
        try:
            with open(_path(page), "rb") as file:
                count = file.readinto(buffer)
        except OSError as error:
            _allow(error, errno.ENOENT)
        buffer[count:] = b"\xff" * (len(buffer) - count)

    def write(self, page: int, buffer: bytearray) -> None:
        for folder in (_FOLDER, _folder(page // _SECTOR_PAGES)):
            try:
                os.mkdir(folder)
            except OSError as error:
                _allow(error, errno.EEXIST)
        with open(_path(page), "wb") as file:
            file.write(buffer)

    def erase(self, sector: int) -> None:
        """From its first page on, as a chip whose power fails is assumed to."""
        try:
            names = os.listdir(_folder(sector))
        except OSError as error:
            _allow(error, errno.ENOENT)
            return
        for name in sorted(names):
            os.remove(f"{_folder(sector)}/{name}")


def _folder(sector: int) -> str:
    return f"{_FOLDER}/{sector}"


def _path(page: int) -> str:
    return f"{_folder(page // _SECTOR_PAGES)}/{page % _SECTOR_PAGES:x}"


def _allow(error: OSError, number: int) -> None:
    if error.errno != number:
        raise error
