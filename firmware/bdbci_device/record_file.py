"""A short record in a file, on a file system whose rename is whole or not at all."""

import os


class RecordFile:
    def __init__(self, path: str) -> None:
        self._path = path

    def read(self) -> bytes:
        try:
            with open(self._path, "rb") as file:
                return bytes(file.read())
        except OSError:
            return b""

    def write(self, record: bytes) -> None:
        with open(self._path + ".new", "wb") as file:
            file.write(record)
        os.sync()
        os.rename(self._path + ".new", self._path)
        os.sync()
