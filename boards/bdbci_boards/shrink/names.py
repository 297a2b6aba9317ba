"""Shortens the names that no other program can see: MicroPython keeps each one's text in its heap.

A private name gets one new spelling throughout, which nothing else has. A parameter that no call
names gets one of a few that all functions share.
"""

import ast
import builtins
import itertools
import keyword
import re
import string
from collections.abc import Iterator, Mapping

_PRIVATE = re.compile(r"_[A-Za-z]\w*")
# The fields of a syntax tree's nodes that spell a name.
_SPELLINGS = ("id", "attr", "arg", "name", "asname")


def shorten(program: Mapping[str, ast.Module]) -> None:
    nodes = [node for tree in program.values() for node in ast.walk(tree)]
    spelt = {name for node in nodes for _, name in _names_in(node)}
    fixed = {name for node in nodes for name in _fixed_by(node, program)}
    spare = (name for name in _short_names() if name not in spelt and name not in fixed)

    named_in_calls = {node.arg for node in nodes if isinstance(node, ast.keyword)}
    shared: list[str] = []
    for function in (each for tree in program.values() for each in _outermost_functions(tree)):
        own = [name for name in _parameters(function) if name not in fixed | named_in_calls]
        shared += itertools.islice(spare, max(0, len(own) - len(shared)))
        _rename_parameters(function, dict(zip(own, shared, strict=False)))

    # In order, so that a class's names get consecutive hashes, which do not collide in its tables.
    defined = dict.fromkeys(name for node in nodes for name in _defined_by(node))
    private = [name for name in defined if name not in fixed and _PRIVATE.fullmatch(name)]
    short = dict(zip(private, spare, strict=False))
    for node in nodes:
        for field, name in _names_in(node):
            setattr(node, field, short.get(name, name))


def _short_names() -> Iterator[str]:
    for length in itertools.count(1):
        for letters in itertools.product(string.ascii_letters, repeat=length):
            name = "".join(letters)
            if not keyword.iskeyword(name) and not hasattr(builtins, name):
                yield name


def _names_in(node: ast.AST) -> list[tuple[str, str]]:
    found = ((field, getattr(node, field, None)) for field in _SPELLINGS)
    return [(field, name) for field, name in found if isinstance(name, str)]


def _fixed_by(node: ast.AST, program: Mapping[str, ast.Module]) -> list[str]:
    """Names that must keep their spelling: they may be looked up by text, or are not ours."""
    match node:
        case ast.Constant(value=str(text)):
            return [text]
        case ast.Global(names=names) | ast.Nonlocal(names=names):
            return names
        case ast.Import(names=aliases):
            return [part for alias in aliases for part in alias.name.split(".")]
        case ast.ImportFrom(module=module, names=aliases):
            names = [alias.name for alias in aliases]
            return [
                name for name in names if module not in program or f"{module}.{name}" in program
            ]
    return []


def _defined_by(node: ast.AST) -> list[str]:
    match node:
        case (
            ast.FunctionDef(name=name)
            | ast.ClassDef(name=name)
            | ast.Name(id=name, ctx=ast.Store())
            | ast.Attribute(attr=name, ctx=ast.Store())
        ):
            return [name]
    return []


def _outermost_functions(node: ast.AST) -> Iterator[ast.FunctionDef]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.FunctionDef):
            yield child
        else:
            yield from _outermost_functions(child)


def _parameters(function: ast.FunctionDef) -> list[str]:
    """None, if the body could bind one of their names in a way that is not renamed with them."""
    binders = ast.ClassDef | ast.FunctionDef | ast.alias
    inside = [node for statement in function.body for node in ast.walk(statement)]
    if any(isinstance(node, binders) for node in inside):
        return []
    caught = {node.name for node in inside if isinstance(node, ast.ExceptHandler)}
    names = [each.arg for each in (*function.args.posonlyargs, *function.args.args)]
    return [name for name in names if name != "self" and name not in caught]


def _rename_parameters(function: ast.FunctionDef, new: Mapping[str, str]) -> None:
    """Defaults and decorators belong to the scope outside, and stay as they are."""
    inside = [node for statement in function.body for node in ast.walk(statement)]
    for node in (*function.args.posonlyargs, *function.args.args, *inside):
        if isinstance(node, ast.arg):
            node.arg = new.get(node.arg, node.arg)
        elif isinstance(node, ast.Name):
            node.id = new.get(node.id, node.id)
