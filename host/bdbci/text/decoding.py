"""From bytes to text: byte-order marks, UTF-16, legacy code pages and line ends."""

import codecs
import re
from pathlib import Path

from bdbci.errors import BdbciError
from bdbci.files import PathLike

MAX_TEXT_BYTES = 64 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has accents here and there; other scripts have runs of high bytes.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]")
_COMMENT = re.compile(rb"(?:^\s*[;%]|(?:^|\s)#).*")
# The micro, degree, plus-minus and no-break space signs are alike in the Windows code pages.
_DIFFERS_BY_CODE_PAGE = re.compile("(?![\udcb5\udcb0\udcb1\udca0])[\udc80-\udcff]")


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Reads the bytes that are not UTF-8 as Windows-1252, so a file edited in both keeps its text.
WESTERN = "bdbci-western"
codecs.register_error(WESTERN, _as_western)


def read_text(path: PathLike, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """A small file's text, with `\\n` line ends. Doubts about its code page are put in `notes`."""
    data = read_start(path, MAX_TEXT_BYTES + 1)
    if len(data) > MAX_TEXT_BYTES:
        raise BdbciError(
            f"{path} is over {MAX_TEXT_BYTES >> 20} MB, the limit for a settings, header or "
            "events file. Check that this is the file you meant."
        )
    chosen = find_encoding(data, str(path), encoding)
    if chosen.startswith("utf-8"):
        check_western(data, str(path), notes)
    try:
        text = data.decode(chosen, WESTERN if chosen.startswith("utf-8") else "strict")
    except UnicodeError as error:
        raise BdbciError(f"{path} is not {chosen} text ({error}). Save it as UTF-8.") from error
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise BdbciError(f"{path} is not a text file. Save it as plain text or CSV, in UTF-8.")
    return re.sub(r"\r+\n|\r", "\n", text)


def read_start(path: PathLike, n_bytes: int) -> bytes:
    """Up to `n_bytes` from the start of a file."""
    try:
        with Path(path).open("rb") as file:
            return file.read(n_bytes)
    except OSError as error:
        raise BdbciError(f"cannot read {path}: {error.strerror}. Check the path.") from error


def find_encoding(data: bytes, source: str, encoding: str | None = None) -> str:
    """The encoding of a file that starts with `data`. A byte-order mark outranks `encoding`."""
    for mark, marked in _MARKS:
        if data.startswith(mark):
            return marked
    if encoding:
        return check_encoding(encoding)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise BdbciError(
            f"{source} is a workbook or an archive, not text. Check that this is the file you "
            "meant; save a workbook as CSV."
        )
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    if 0 in start.rstrip(b"\0"):
        raise BdbciError(f"{source} is not a text file. Save it as plain text or CSV, in UTF-8.")
    return "utf-8"


def check_encoding(encoding: str) -> str:
    try:
        b"\0\0\0\0".decode(encoding)
    except (LookupError, ValueError) as error:
        raise BdbciError(
            f"there is no text encoding '{encoding}'. Give one such as utf-8, cp1250 or shift_jis."
        ) from error
    return encoding


def decode_field(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """A name or label from a binary file, which the user cannot simply save again."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or "cp1252", "backslashreplace")
    if not encoding and _DIFFERS_BY_CODE_PAGE.search(data.decode("ascii", "surrogateescape")):
        start = "some names or labels are not UTF-8"
        if not any(note.startswith(start) for note in notes):
            notes.append(
                f"{start} and were read as Windows-1252, such as '{text.strip()}'. "
                "If that is wrong, give the code page with --encoding."
            )
    return text


def check_western(data: bytes, source: str, notes: list[str] | None, first_line: int = 1) -> None:
    """Legacy code pages cannot be told apart: accept what reads as Western, and say so."""
    doubt = None
    for number, line in enumerate(data.splitlines(), first_line):
        content = b"" if line.isascii() else _COMMENT.sub(b"", line)
        escaped = content.decode("utf-8", "surrogateescape")
        if not _DIFFERS_BY_CODE_PAGE.search(escaped):
            continue
        shown = content.decode("utf-8", WESTERN).strip()[:60]
        if _NOT_WESTERN.search(content):
            raise BdbciError(
                f"{source}, line {number}: the text is not UTF-8 and its code page is ambiguous "
                f"(as Windows-1252 it reads '{shown}'). Save the file as UTF-8 or, for a "
                "recording, name its encoding, such as --encoding cp1251."
            )
        doubt = doubt or (
            f"{source} is not UTF-8 and was read as Windows-1252: line {number} reads '{shown}'. "
            "If that is wrong, save the file as UTF-8 or give --encoding."
        )
    said = f"{source} is not UTF-8"
    if doubt and notes is not None and not any(note.startswith(said) for note in notes):
        notes.append(doubt)
