"""Removes the functions, constants, imports and modules that a program never mentions.

It goes by spelling alone: anything stays whose name is read anywhere, or is a string.
"""

import ast


def remove(program: dict[str, ast.Module]) -> None:
    while _remove_once(program):
        pass


def _remove_once(program: dict[str, ast.Module]) -> bool:
    """Gives whether anything went, which may leave more unused."""
    read = {name: _read_in(tree) for name, tree in program.items()}
    taken = {
        (node.module, alias.name)
        for tree in program.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    attributes = {name for _, names in read.values() for name in names}
    inert = {name for name, tree in program.items() if all(map(_plain_name, tree.body))}
    before = _size(program)
    for name, tree in program.items():
        wanted = read[name][0] | attributes | {each for origin, each in taken if origin == name}
        for statement in tree.body:
            if isinstance(statement, ast.ImportFrom):
                statement.names = [
                    alias
                    for alias in statement.names
                    if (alias.asname or alias.name) in wanted
                    or not _is_inert(f"{statement.module}", alias.name, program, inert)
                ]
            elif isinstance(statement, ast.ClassDef):
                statement.body = [each for each in statement.body if _stays(each, wanted)]
        tree.body = [each for each in tree.body if _stays(each, wanted)]
    needed = {each for tree in program.values() for each in _modules_imported(tree)}
    for name in [name for name, tree in program.items() if not tree.body and name not in needed]:
        if not any(other.startswith(f"{name}.") for other in program):
            del program[name]
    return _size(program) < before


def _size(program: dict[str, ast.Module]) -> int:
    return sum(1 for tree in program.values() for _ in ast.walk(tree))


def _read_in(tree: ast.Module) -> tuple[set[str], set[str]]:
    """The variables that it reads, and the attributes."""
    variables, attributes = set(), set()
    for node in ast.walk(tree):
        match node:
            case (
                ast.Name(id=name, ctx=ast.Load() | ast.Del())
                | ast.AugAssign(target=ast.Name(id=name))
            ):
                variables.add(name)
            case ast.Attribute(attr=name) | ast.Constant(value=str(name)):
                attributes.add(name)
    return variables, attributes


def _modules_imported(tree: ast.Module) -> set[str]:
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            found |= {f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)}
    return found


def _is_inert(module: str, name: str, program: dict[str, ast.Module], inert: set[str]) -> bool:
    """Whether `from module import name` does nothing but bind the name."""
    parts = f"{module}.{name}".split(".")
    run = {".".join(parts[: count + 1]) for count in range(len(parts))} & program.keys()
    return module in program and run <= inert


def _stays(statement: ast.stmt, wanted: set[str]) -> bool:
    if isinstance(statement, ast.ImportFrom):
        return bool(statement.names)
    name = _plain_name(statement)
    return name is None or name in wanted or name.startswith("__")


def _plain_name(statement: ast.stmt) -> str | None:
    """What it defines, if running it can have no other effect."""
    match statement:
        case ast.FunctionDef(name=name, decorator_list=[] | [ast.Name(id="property")], args=given):
            parts = [*given.defaults, *filter(None, given.kw_defaults)]
        case ast.Assign(targets=[ast.Name(id=name)], value=value):
            parts = [value]
        case _:
            return None
    calls = (isinstance(node, ast.Call) for part in parts for node in ast.walk(part))
    return None if any(calls) else name
