"""Compiles every upper-case integer into its uses, and drops its name.

MicroPython does that only for a module's own `const()` values.
"""

import ast
import operator
from collections import Counter
from collections.abc import Callable, Mapping

from bdbci_boards.toolchain import BuildError

_OPERATORS: dict[type[ast.operator], Callable[[int, int], int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitOr: operator.or_,
    ast.BitAnd: operator.and_,
}
_SMALL_INT = 2**30  # A larger value is an object, which is best made once.

_Constants = Mapping[str, Mapping[str, int]]  # by module, then by name


def compile_in(program: Mapping[str, ast.Module]) -> None:
    modules: dict[str, _Module] = {}
    for name, tree in program.items():
        modules[name] = _Module(tree, modules)
    # All are found first, since rewriting a module removes its definitions.
    constants = {name: module.constants() for name, module in modules.items()}
    for name, module in modules.items():
        _Rewriter(module, constants[name], constants).visit(module.tree)
        if missed := _use_of_a_dropped_name(module, constants):
            raise BuildError(
                f"{name} reaches a constant through `{missed}`, where it cannot be compiled in. "
                "Import it with `from`, under a name that the module uses for nothing else."
            )


class _Module:
    def __init__(self, tree: ast.Module, modules: Mapping[str, "_Module"]) -> None:
        self.tree, self._modules = tree, modules
        self.origins: dict[str, set[str]] = {}  # of each imported name, dotted
        stores: Counter[str] = Counter()
        for node in ast.walk(tree):
            match node:
                case ast.ImportFrom(module=module, names=aliases):
                    for alias in aliases:
                        origins = self.origins.setdefault(alias.asname or alias.name, set())
                        origins.add(f"{module}.{alias.name}")
                case ast.Import(names=aliases):
                    for alias in aliases:
                        self.origins.setdefault(alias.asname or alias.name, set()).add(alias.name)
                case (
                    ast.Name(id=name, ctx=ast.Store() | ast.Del())
                    | ast.arg(arg=name)
                    | ast.FunctionDef(name=name)
                    | ast.ClassDef(name=name)
                    | ast.ExceptHandler(name=str(name))
                ):
                    stores[name] += 1
        self._defined: dict[str, ast.expr] = {}
        for statement in tree.body:
            match statement:
                case ast.Assign(targets=[ast.Name(id=name)], value=value):
                    if stores[name] == 1 and name not in self.origins:
                        self._defined[name] = value
        # Only a name that means one thing throughout the module.
        self.imported = {
            name: min(origins)
            for name, origins in self.origins.items()
            if len(origins) == 1 and not stores[name]
        }

    def constants(self) -> dict[str, int]:
        values = {name: self._named(name) for name in (*self._defined, *self.imported)}
        return {name: value for name, value in values.items() if value is not None}

    def _named(self, name: str) -> int | None:
        if not name.isupper():
            return None
        if name in self._defined:
            value = self._value(self._defined[name])
            return value if value is not None and -_SMALL_INT <= value < _SMALL_INT else None
        module, _, name_there = self.imported.get(name, "").rpartition(".")
        return self._from(module, name_there)

    def _from(self, module: str, name: str) -> int | None:
        return self._modules[module]._named(name) if module in self._modules else None

    def _value(self, node: ast.expr) -> int | None:
        match node:
            case ast.Constant(value=int(value)) if not isinstance(value, bool):
                return value
            case ast.Call(func=ast.Name(id="const"), args=[inner]):
                return self._value(inner)
            case ast.Name(id=name):
                return self._named(name)
            case ast.Attribute(value=ast.Name(id=owner), attr=name) if owner in self.imported:
                return self._from(self.imported[owner], name)
            case ast.UnaryOp(op=ast.USub(), operand=inner):
                found = self._value(inner)
                return None if found is None else -found
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                first, second = self._value(left), self._value(right)
                if first is not None and second is not None:
                    return _OPERATORS[type(op)](first, second)
        return None


class _Rewriter(ast.NodeTransformer):
    def __init__(self, module: _Module, own: Mapping[str, int], every: _Constants) -> None:
        self._imported, self._own, self._all = module.imported, own, every

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        node.names = [each for each in node.names if (each.asname or each.name) not in self._own]
        return node if node.names else None

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return _literal(self._own[node.id]) if node.id in self._own else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        match node:
            case ast.Attribute(value=ast.Name(id=owner), ctx=ast.Load()) if owner in self._imported:
                theirs = self._all.get(self._imported[owner], {})
                if node.attr in theirs:
                    return _literal(theirs[node.attr])
        return self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        target = node.targets[0]
        is_dropped = isinstance(target, ast.Name) and target.id in self._own
        return None if is_dropped else self.generic_visit(node)


def _literal(value: int) -> ast.expr:
    return ast.Constant(value) if value >= 0 else ast.UnaryOp(ast.USub(), ast.Constant(-value))


def _use_of_a_dropped_name(module: _Module, constants: _Constants) -> str:
    """What would otherwise fail on the device, and only when its line was reached."""
    nodes = list(ast.walk(module.tree))
    owners = {id(node.value) for node in nodes if isinstance(node, ast.Attribute)}
    for node in nodes:
        match node:
            case ast.ImportFrom(module=str(origin), names=aliases):
                for alias in aliases:
                    if alias.name in constants.get(origin, {}):
                        return alias.asname or alias.name
            case ast.Attribute(value=owner, attr=name) if name.isupper():
                origins = module.origins.get(ast.unparse(owner), ())
                if any(name in constants.get(origin, {}) for origin in origins):
                    return ast.unparse(node)
            case ast.Name(id=name) if id(node) not in owners:  # a whole module, passed on
                if constants.get(module.imported.get(name, "")):
                    return name
    return ""
