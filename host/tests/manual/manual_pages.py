"""The manual's pages, taken apart as far as the tests need."""

import re
import textwrap
from pathlib import Path

ROOT = Path(__file__).parents[3]
README = ROOT / "README.md"
PAGES = [README, ROOT / "endurance" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

_FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
_COMMAND = re.compile(r"^[^\n]*<<'(\w+)'\n.*?^\1$|^[^\n]+", re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(text):
    """Each fenced block's language and content."""
    return [(language, textwrap.dedent(body)) for language, body in _FENCE.findall(text)]


def prose(text):
    return _FENCE.sub("", text)


def commands(block):
    """A shell block's commands, each with its continued lines or its here-document."""
    return [match[0] for match in _COMMAND.finditer(block.replace("\\\n", " "))]
