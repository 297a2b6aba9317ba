"""The public surface, as lines of text that each state one fact.

`python -m compat_tests.listing` adds the new ones to surface/. It never removes a line.
"""

import argparse
import inspect
import re
import tempfile
from pathlib import Path

import bdbci
from compat_tests.harness import ROOT, keywords, parsers
from compat_tests.tour import tour
from compat_tests.wire_listing import wire_lines

FOLDER = Path(__file__).parent / "surface"

# Objects whose keys are the user's names, or the same for each band.
_BY_NAME = ("labels", "markers", "refused", "n_events", "bands", "band_power_uv2")
# Objects that are for reading, and whose keys are not promised.
_UNPROMISED = ("chosen", "details")
_TYPES = {bool: "boolean", int: "number", float: "number", str: "string", type(None): "null"}
_TYPES |= {list: "list", dict: "object"}


def listed(name):
    return set((FOLDER / f"{name}.txt").read_text().splitlines())


def command_lines():
    lines = set()
    for command, parser in parsers().items():
        lines.add(f"{command}:")
        positions = [each for each in parser._actions if not each.option_strings]
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction | argparse._HelpAction):
                continue
            for name in action.option_strings or [f"argument {positions.index(action) + 1}"]:
                lines |= {f"{command}: {name} {fact}" for fact in _facts(action)}
    sources = "".join(path.read_text() for path in (ROOT / "host" / "bdbci").rglob("*.py"))
    return lines | {f"environment: {name}" for name in re.findall(r'"(BDBCI_\w+)"', sources)}


def _facts(action):
    takes = {0: "no value", None: "a value", "?": "a value or none", "+": "one value or more"}
    yield f"takes {takes.get(action.nargs, f'{action.nargs} values')}"
    yield "is required" if action.required else "is optional"
    yield from (f"may be {choice}" for choice in action.choices or ())
    if isinstance(action, argparse._AppendAction):
        yield "may be repeated"
    if action.nargs != 0 and action.default not in (None, [], ""):
        yield f"defaults to {action.default}"
    if action.nargs == "?":
        yield f"alone means {action.const}"


def python_lines():
    lines = {f"bdbci.{function}: {fact}" for function, fact in keywords()}
    for name in dir(bdbci):
        thing = getattr(bdbci, name)
        if not inspect.isclass(thing):
            lines |= _signature(f"bdbci.{name}", thing)
            continue
        lines.add(
            f"bdbci.{name}: is {'an exception' if issubclass(thing, Exception) else 'a class'}"
        )
        for member in set(dir(thing)) - set(dir(Exception)):
            found = getattr(thing, member)
            if member.startswith("_"):
                continue
            if isinstance(found, property):
                lines.add(f"bdbci.{name}.{member}: is {_type_name(found.fget)}")
            else:
                lines |= _signature(f"bdbci.{name}.{member}", found)
    return lines


def _signature(name, function):
    lines = {f"{name}: gives {_type_name(function)}"}
    parameters = inspect.signature(function).parameters.values()
    for number, each in enumerate((each for each in parameters if each.name != "self"), 1):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            lines.add(f"{name}: takes {each.replace(annotation=each.empty)}")
            continue
        required = each.default is each.empty
        lines.add(f"{name}: {each.name} {'is required' if required else 'is optional'}")
        if not required:
            lines.add(f"{name}: {each.name} defaults to {each.default!r}")
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            lines.add(f"{name}: {each.name} is argument {number}")
    return lines


def _type_name(function):
    """The outermost type alone, since NumPy's versions spell the rest differently."""
    text = inspect.formatannotation(inspect.signature(function).return_annotation)
    return re.sub(r"\w+\.|\[.*\]", "", text).replace("NDArray", "ndarray")


def json_lines(printed):
    lines = {f"{command}: {fact}" for command, data in printed for fact in _shape("", data)}
    typed = {line.rpartition(" ")[0] for line in lines if not line.endswith(" null")}
    return {line for line in lines if line.removesuffix(" null") not in typed}


def _shape(path, value):
    if path:
        yield f"{path} {_TYPES[type(value)]}"
    leaf = path.rpartition(".")[2]
    if isinstance(value, list) and leaf != "warnings":
        for each in value:
            yield from _shape(f"{path}[]", each)
    elif isinstance(value, dict) and leaf not in _UNPROMISED:
        for key, each in value.items():
            yield from _shape(f"{path}.{'*' if leaf in _BY_NAME else key}".lstrip("."), each)


def broken(promised, present):
    """The promised lines that no longer hold, and the new demands on what was there before."""
    subjects = {line.rpartition(" ")[0] for line in present}
    # A key that was seen only as null promises no type, and a requirement may be dropped.
    kept = {f"{each} null" for each in subjects}
    kept |= {line.replace("is optional", "is required") for line in present}
    owners = {line.partition(":")[0] for line in promised}
    demands = (line for line in present - promised if line.endswith("is required"))
    return sorted(promised - present - kept) + sorted(
        f"new: {line}" for line in demands if line.partition(":")[0] in owners
    )


def unlisted(promised, present):
    new = present - promised
    return sorted(line for line in new if f"{line.rpartition(' ')[0]} null" not in promised)


def present_lines(folder):
    return {
        "commands": command_lines(),
        "json": json_lines(tour(folder)),
        "python": python_lines(),
        "wire": wire_lines(),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part, found in present_lines(scratch).items():
            whole = sorted(found | listed(part))
            (FOLDER / f"{part}.txt").write_text("".join(f"{line}\n" for line in whole))
