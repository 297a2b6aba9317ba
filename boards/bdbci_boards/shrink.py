"""Rewrites the firmware's source so that its bytecode takes less memory and runs faster.

MicroPython compiles in only a module's own `const()` values. Here every upper-case integer is
compiled in wherever it is used, and its name is dropped, along with all that is for type checkers.
"""

import ast
import operator
import re
from collections import Counter
from collections.abc import Callable, Mapping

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
_DECLARES_FIELDS = ("Message", "Request")


def shrink(sources: Mapping[str, str]) -> dict[str, str]:
    """Takes and gives the text of each module of a program, by its dotted name."""
    modules: dict[str, _Module] = {}
    for name, text in sources.items():
        modules[name] = _Module(parse_for_device(text), modules)
    # All are found first, since rewriting a module removes its definitions.
    constants = {name: module.constants() for name, module in modules.items()}
    return {
        name: ast.unparse(_filled(_Rewriter(module, constants[name], constants).visit(module.tree)))
        for name, module in modules.items()
    }


def parse_for_device(text: str) -> ast.Module:
    """Without the `if TYPE_CHECKING:` blocks."""
    tree = ast.parse(text)
    body: list[ast.stmt] = []
    for statement in tree.body:
        match statement:
            case ast.If(test=ast.Name(id="TYPE_CHECKING"), orelse=otherwise):
                body += otherwise
            case _:
                body.append(statement)
    tree.body = body
    return tree


class _Module:
    def __init__(self, tree: ast.Module, modules: Mapping[str, "_Module"]) -> None:
        self.tree, self._modules = tree, modules
        self.imported: dict[str, tuple[str, str]] = {}  # by local name: module, name there
        stores: Counter[str] = Counter()
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    self.imported[alias.asname or alias.name] = (node.module or "", alias.name)
            elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
                stores[node.id] += 1
            elif isinstance(node, ast.arg):
                stores[node.arg] += 1
        self._defined: dict[str, ast.expr] = {}
        for statement in tree.body:
            match statement:
                case ast.Assign(targets=[ast.Name(id=name)], value=value) if stores[name] == 1:
                    self._defined[name] = value
        self.imported = {name: at for name, at in self.imported.items() if not stores[name]}

    def constants(self) -> dict[str, int]:
        values = {name: self._named(name) for name in (*self._defined, *self.imported)}
        return {name: value for name, value in values.items() if value is not None}

    def _named(self, name: str) -> int | None:
        if not name.isupper():
            return None
        if name in self._defined:
            value = self._value(self._defined[name])
            return value if value is not None and -_SMALL_INT <= value < _SMALL_INT else None
        return self._from(*self.imported[name]) if name in self.imported else None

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
                return self._from(".".join(self.imported[owner]), name)
            case ast.UnaryOp(op=ast.USub(), operand=inner):
                found = self._value(inner)
                return None if found is None else -found
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                first, second = self._value(left), self._value(right)
                if first is not None and second is not None:
                    return _OPERATORS[type(op)](first, second)
        return None


class _Rewriter(ast.NodeTransformer):
    def __init__(
        self, module: _Module, own: Mapping[str, int], every: Mapping[str, Mapping[str, int]]
    ) -> None:
        self._imported, self._own, self._all = module.imported, own, every

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        node.names = [each for each in node.names if (each.asname or each.name) not in self._own]
        return node if node.names else None

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return _literal(self._own[node.id]) if node.id in self._own else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name) and node.value.id in self._imported:
            theirs = self._all.get(".".join(self._imported[node.value.id]), {})
            if node.attr in theirs:
                return _literal(theirs[node.attr])
        return self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        target = node.targets[0]
        if isinstance(target, ast.Name) and target.id in self._own:
            return None
        self.generic_visit(node)
        if isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple):
            # MicroPython allocates for `a, b = (c, d)`, with the brackets that `unparse` would add.
            node.targets[0], node.value = _bare(target), _bare(node.value)
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if isinstance(node.func, ast.Name) and node.func.id in _DECLARES_FIELDS:
            for each in (*node.args, *(keyword.value for keyword in node.keywords)):
                if isinstance(each, ast.Constant) and isinstance(each.value, str):
                    each.value = " ".join(field[-1] for field in each.value.split())
        return self.generic_visit(node)

    def visit_Assert(self, node: ast.Assert) -> ast.AST | None:
        """The compiler drops asserts along with line numbers, and an invariant must still hold."""
        match node.test:
            case ast.Compare(ops=[ast.IsNot()], comparators=[ast.Constant(value=None)]):
                return None  # for the type checker
        error = ast.Call(ast.Name("AssertionError"), [node.msg] if node.msg else [], [])
        check = ast.If(ast.UnaryOp(ast.Not(), node.test), [ast.Raise(error, None)], [])
        return self.generic_visit(check)


def _bare(items: ast.Tuple) -> ast.expr:
    return ast.Name(", ".join(map(ast.unparse, items.elts))) if len(items.elts) > 1 else items


def _literal(value: int) -> ast.expr:
    return ast.Constant(value) if value >= 0 else ast.UnaryOp(ast.USub(), ast.Constant(-value))


def _filled(tree: ast.Module) -> ast.Module:
    """Drop the imports of compat's names that are gone, and give each emptied block a `pass`."""
    names = " ".join(node.id for node in ast.walk(tree) if isinstance(node, ast.Name))
    used = set(re.findall(r"\w+", names))
    for statement in list(tree.body):
        if isinstance(statement, ast.ImportFrom) and statement.module == "bdbci_core.compat":
            statement.names = [each for each in statement.names if each.name in used]
            if not statement.names:
                tree.body.remove(statement)
    for node in ast.walk(tree):
        if isinstance(node, ast.stmt | ast.ExceptHandler) and getattr(node, "body", None) == []:
            vars(node)["body"] = [ast.Pass()]
    return ast.fix_missing_locations(tree)
