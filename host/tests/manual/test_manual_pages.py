"""What the pages name exists: commands, flags, settings, files and each other."""

import argparse
import functools
import re
import shlex
import tomllib

import pytest
from manual_pages import PAGES, README, ROOT, blocks, commands, prose, read

from bdbci.cli import COMMANDS, _parser
from bdbci.errors import BdbciError
from bdbci.provision.exo_settings import read_exo_settings
from bdbci.stimulation import read_stimulation

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
parser_for = functools.cache(_parser)
FLAG = r"(?<![\w-])--?[a-z][a-z-]*"


def actions_of(parser):
    """A parser's subcommands, by name."""
    found = [each for each in parser._actions if isinstance(each, argparse._SubParsersAction)]
    return found[0].choices if found else {}


def flags_of(parser):
    return set(parser._option_string_actions).union(*map(flags_of, actions_of(parser).values()))


def refused_commands(text):
    """Whole command lines, in blocks, that the parser refuses."""
    refused = []
    for line in (line for _, block in blocks(text) for line in commands(block)):
        if re.match(r"bdbci [a-z]", line):
            words = shlex.split(line, comments=True)[1:]
            try:
                parser_for(words[0]).parse_args(words)
            except SystemExit:
                refused.append(line)
    return refused


def unknown_mentions(text):
    """Commands and flags, in running text, that do not exist. These may be parts of a line."""
    every_flag = set().union(*(flags_of(parser_for(name)) for name in COMMANDS))
    unknown = []
    for span in re.findall(r"`([^`]+)`", prose(text)):
        words = span.split()
        if words[0] == "bdbci" and words[1:]:
            words = words[1:]
        elif words[0] not in COMMANDS and not span.startswith("--"):
            continue
        known = every_flag
        if re.match("[a-z]", words[0]):
            parser = parser_for(words[0])
            while words and words[0] in actions_of(parser):
                parser = actions_of(parser)[words.pop(0)]
            if words and actions_of(parser) and re.match("[a-z]", words[0]):
                unknown.append(span)
            known = flags_of(parser)
        if set(re.findall(FLAG, span)) - known:
            unknown.append(span)
    return unknown


def unknown_targets(text):
    """Make targets and benchmarks that do not exist."""
    targets = re.findall(r"^([a-z-]+):", read(ROOT / "Makefile"), re.MULTILINE)
    made = re.findall(r"(?:^|`)make ([a-z-]+)(?=`|  | [A-Z]|$)", text, re.MULTILINE)
    measured = " ".join(re.findall(r"python -m benchmarks ([\w ]+)", text)).split()
    return [name for name in made if name not in targets] + [
        name for name in measured if not (ROOT / "benchmarks" / f"bench_{name}.py").is_file()
    ]


def links(page, text):
    """Each relative link's file and anchor."""
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(text)):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    titles = re.findall(r"^#+ (.+)", prose(read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def broken_links(page, text):
    return [
        f"{path.name}#{anchor}"
        for path, anchor in links(page, text)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]


def toml_examples(text):
    found = [block for language, block in blocks(text) if language == "toml"]
    return found + re.findall(r"\.toml <<'END'\n(.*?)^END$", text, re.MULTILINE | re.DOTALL)


def accept(example, folder):
    path = folder / "example.toml"
    path.write_text(example, encoding="utf-8")
    (read_exo_settings if "press_deg" in tomllib.loads(example) else read_stimulation)(path)


@every_page
def test_its_commands_parse(page):
    assert refused_commands(read(page)) == []


@every_page
def test_the_commands_and_flags_that_it_mentions_exist(page):
    assert unknown_mentions(read(page)) + unknown_targets(read(page)) == []


@every_page
def test_its_links_resolve(page):
    assert broken_links(page, read(page)) == []


@every_page
def test_its_python_imports_nothing_private(page):
    if page.name != "extending.md":
        code = "".join(block for language, block in blocks(read(page)) if language == "python")
        assert not re.findall(r"(?:from|import) bdbci[._]\w+", code)


def test_every_page_and_picture_is_reached_from_the_readme():
    reached, waiting = set(), [README]
    while waiting:
        page = waiting.pop()
        if page not in reached:
            reached.add(page)
            if page.suffix == ".md" and page.exists():
                waiting += [path for path, _ in links(page, read(page))]
    assert {path for path in (ROOT / "docs").rglob("*") if path.is_file()} - reached == set()


def test_every_settings_example_is_accepted(tmp_path):
    in_pages = [example for page in PAGES for example in toml_examples(read(page))]
    in_files = [read(path) for path in (ROOT / "examples").glob("*.toml")]
    assert in_pages
    assert in_files
    for example in in_pages + in_files:
        accept(example, tmp_path)


@pytest.mark.parametrize(
    ("check", "text"),
    [
        (refused_commands, "```sh\nbdbci train a.edf\n```"),
        (refused_commands, "1. Do:\n\n   ```\n   bdbci stop \\\n     --now\n   ```"),
        (unknown_mentions, "`bdbci walk`"),
        (unknown_mentions, "`bdbci stim try`"),
        (unknown_mentions, "`bdbci stim check\n--arm`"),
        (unknown_mentions, "`flash --step`"),
        (unknown_mentions, "`--no-such-flag X`"),
        (unknown_targets, "`make coffee`"),
        (unknown_targets, "`python -m benchmarks host nothing`"),
        (functools.partial(broken_links, README), "[a](docs/nothing.md)"),
        (functools.partial(broken_links, README), "[a](docs/tutorial.md#nothing)"),
    ],
)
def test_a_mistake_is_caught(check, text):
    assert len(check(text)) == 1


@pytest.mark.parametrize(
    ("name", "right", "wrong"), [("stim", "4.9", "8.22"), ("exo", "90", "900")]
)
def test_wrong_settings_are_caught(tmp_path, name, right, wrong):
    with pytest.raises(BdbciError):
        accept(read(ROOT / "examples" / f"{name}.toml").replace(right, wrong), tmp_path)
