"""The day's files, numbered in the order of their making, so that none is ever overwritten."""

import json
import re
from pathlib import Path

from filelock import FileLock, Timeout

from bdbci.errors import BdbciError
from bdbci.files import replacing
from bdbci.text import read_text

_NUMBERED = re.compile(r"(\d+)-")
_SIMULATED = "-simulated"
_NAMES_VERSION = 1


class Folder:
    """Files of a simulated device say so in their names, and a real one is not offered them."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.simulated = False
        self._last_number = 0
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock = FileLock(self.path / ".console.lock", timeout=0, thread_local=False)
            self._lock.acquire()
        except Timeout as error:
            raise BdbciError(
                f"another console is using the folder {path}. Use that one, or give --folder."
            ) from error
        except OSError as error:
            raise BdbciError(
                f"cannot use the folder {path}: {error.strerror}. Name another with --folder."
            ) from error

    def close(self) -> None:
        self._lock.release()

    def new(self, kind: str, suffix: str) -> Path:
        numbers = [number for number, _ in self._numbered()]
        self._last_number = max([self._last_number, *numbers]) + 1
        return self.named(f"{self._last_number:03}-{kind}", suffix)

    def named(self, stem: str, suffix: str) -> Path:
        return self.path / f"{stem}{_SIMULATED * self.simulated}{suffix}"

    def find(self, kind: str, suffix: str) -> list[Path]:
        """Oldest first. `kind` is a regular expression."""
        pattern = rf"\d+-({kind}){_SIMULATED * self.simulated}{re.escape(suffix)}"
        return [path for _, path in self._numbered() if re.fullmatch(pattern, path.name)]

    def pick(self, name: str, kind: str, suffix: str) -> Path:
        known = {path.name: path for path in self.find(kind, suffix)}
        if name not in known:
            raise BdbciError(f"the folder has no file '{name}' of that kind. Choose a listed one.")
        return known[name]

    def write(self, kind: str, suffix: str, text: str) -> Path:
        path = self.new(kind, suffix)
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8")
        return path

    def keep_channel_names(self, names: list[str]) -> None:
        self.write("channels", ".json", json.dumps({"version": _NAMES_VERSION, "names": names}))

    def channel_names(self) -> list[str] | None:
        for path in self.find("channels", ".json")[-1:]:
            try:
                kept = json.loads(read_text(path))
                if kept["version"] != _NAMES_VERSION:
                    raise ValueError
                return [str(name) for name in kept["names"]]
            except (ValueError, KeyError, TypeError) as error:
                raise BdbciError(
                    f"{path.name} is damaged or of a later version. Move it out of the folder."
                ) from error
        return None

    def _numbered(self) -> list[tuple[int, Path]]:
        matches = ((_NUMBERED.match(path.name), path) for path in self.path.iterdir())
        return sorted((int(match[1]), path) for match, path in matches if match)
