"""Rewrites the firmware's source so that its bytecode takes less memory and runs faster.

It sees the whole program at once, and only that program. A script that is not part of it can rely
on no constant, private name or parameter's name, nor on anything that the program leaves unused.
"""

import ast
from collections.abc import Mapping

from bdbci_boards.shrink import constants, names, unused

_DECLARES_FIELDS = ("Message", "Request")


def shrink(sources: Mapping[str, str]) -> dict[str, str]:
    """Takes and gives the text of each module, by its dotted name. One left empty may be left out.

    Raises BuildError for a program whose meaning it cannot keep.
    """
    program = {name: _Lightener().visit(parse_for_device(text)) for name, text in sources.items()}
    constants.compile_in(program)
    unused.remove(program)
    names.shorten(program)
    return {name: _text(tree) for name, tree in program.items()}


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


class _Lightener(ast.NodeTransformer):
    """Drops what is only for readers and type checkers."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return self.visit(ast.Assign([node.target], node.value)) if node.value else None

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if isinstance(node.func, ast.Name) and node.func.id in _DECLARES_FIELDS:
            for each in (*node.args, *(keyword.value for keyword in node.keywords)):
                if isinstance(each, ast.Constant) and isinstance(each.value, str):
                    each.value = " ".join(field[-1] for field in each.value.split())
        return self.generic_visit(node)

    def visit_Assert(self, node: ast.Assert) -> ast.AST | None:
        """The compiler drops asserts along with line numbers, and an invariant must still hold."""
        match node.test:
            case ast.Compare(
                left=ast.Name() | ast.Attribute(value=ast.Name() | ast.Attribute(value=ast.Name())),
                ops=[ast.IsNot()],
                comparators=[ast.Constant(value=None)],
            ):
                return None  # for the type checker
        error = ast.Call(ast.Name("AssertionError", ast.Load()), [node.msg] if node.msg else [], [])
        check = ast.If(ast.UnaryOp(ast.Not(), node.test), [ast.Raise(error, None)], [])
        return self.generic_visit(check)


def _text(tree: ast.Module) -> str:
    for node in list(ast.walk(tree)):
        if isinstance(node, ast.stmt | ast.ExceptHandler) and getattr(node, "body", None) == []:
            vars(node)["body"] = [ast.Pass()]
        match node:
            case ast.Assign(targets=[ast.Tuple() as target], value=ast.Tuple() as value):
                # MicroPython allocates for `a, b = (c, d)`, with the brackets that `unparse` adds.
                node.targets, node.value = [_bare(target)], _bare(value)
    return ast.unparse(ast.fix_missing_locations(tree))


def _bare(items: ast.Tuple) -> ast.expr:
    return ast.Name(", ".join(map(ast.unparse, items.elts))) if len(items.elts) > 1 else items
