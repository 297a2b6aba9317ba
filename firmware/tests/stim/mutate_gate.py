"""Mutation test of the gate, the limits and the settings parser. Run it from the project's root.

Each mutant is compiled in memory and tested in a forked process, so no file is changed.
Exit 1 if a mutant survives unexplained, or if an explanation no longer has a survivor.
"""

import ast
import copy
import importlib.machinery
import os
import signal
import sys
from pathlib import Path

import pytest

LIMIT_TESTS = "shared/tests/test_stim_limits.py"
GATE_TESTS = "firmware/tests/stim/test_stim_gate.py"
TARGETS = {
    "shared/bdbci_core/stim_limits.py": (LIMIT_TESTS, GATE_TESTS),
    "shared/bdbci_core/stim_settings.py": (LIMIT_TESTS,),
    "firmware/bdbci_device/stim/gate.py": (GATE_TESTS,),
}
CPU_LIMIT_S = 5  # for a mutant that loops for ever; the tests need a fraction of it

# (a piece of the statement, a piece of the change): why the mutant is as safe as the original.
_PLACEHOLDER = "a placeholder, set again before it is read"
_SHORTCUT = "credit only grows with time, so the first test just saves reading the clock"
EXPLAINED = {
    ("self._surface = False", ""): _PLACEHOLDER,
    ("self._period_us = 0", ""): _PLACEHOLDER,
    ("self.burst_start_us = 0", ""): _PLACEHOLDER,
    ("self._step_ua = self._graded_left_us = 0", ""): _PLACEHOLDER,
    ("self._graded_left_us = 0 if", "0 -> 1"): "any time under a period admits no pulse",
    ("self._graded_left_us = 0 if", "0 -> -1"): "any time under a period admits no pulse",
    ("self._lease_us = 0", "0 -> 1"): "the rest after a reset outlasts it",
    ("self._lease_us = 0", "0 -> -1"): "`keep_time` makes it 0 before it is read",
    ("if self._lease_us:", "-> if True"): "the test only saves cortical trains the work",
    ("muscle is None or", "-> other is not None"): "settings with no pair were refused before",
    ("points_ua != sorted", "-> points_ua >"): "no order of a list is below the sorted one",
    ("self.state != codes.STATE_DISARMED", "-> self.state >"): "no state is below it",
    ("self._leg != codes.NO_LEG", "-> self._leg <"): "no admitted leg is above it",
    ("burst_us > credits_us[leg]", "-> burst_us > self.credit_us(leg)"): _SHORTCUT,
    ("burst_us > credits_us[leg]", "-> burst_us >= credits_us[leg]"): _SHORTCUT,
    ("settings is None or", "_OPEN_STATES -> self.state not in"): "`open` requires settings",
}

SWAPS = {
    ast.Lt: (ast.LtE, ast.GtE), ast.LtE: (ast.Lt, ast.Gt), ast.Gt: (ast.GtE, ast.LtE),
    ast.GtE: (ast.Gt, ast.Lt), ast.Eq: (ast.NotEq,), ast.NotEq: (ast.Eq, ast.Lt, ast.Gt),
    ast.Is: (ast.IsNot,), ast.IsNot: (ast.Is,), ast.In: (ast.NotIn,), ast.NotIn: (ast.In,),
    ast.Add: (ast.Sub,), ast.Sub: (ast.Add,), ast.Mult: (ast.FloorDiv,),
    ast.FloorDiv: (ast.Mult,), ast.And: (ast.Or,), ast.Or: (ast.And,),
}  # fmt: skip
NAMES = {"min": "max", "max": "min", "any": "all"}


def changed(node, **fields):
    mutant = copy.copy(node)
    vars(mutant).update(fields)
    return mutant


def operator_mutants(node):
    if isinstance(node, ast.Compare):
        for at, operator in enumerate(node.ops):
            for other in SWAPS[type(operator)]:
                yield changed(node, ops=[*node.ops[:at], other(), *node.ops[at + 1 :]])
    if isinstance(node, ast.BinOp | ast.BoolOp | ast.AugAssign):
        yield from (changed(node, op=other()) for other in SWAPS.get(type(node.op), ()))
    if isinstance(node, ast.BoolOp):
        yield from node.values
    if isinstance(node, ast.UnaryOp):
        yield node.operand


def mutants_of(node):
    yield from operator_mutants(node)
    if isinstance(node, ast.Constant) and isinstance(node.value, bool):
        yield ast.Constant(not node.value)
    elif isinstance(node, ast.Constant) and isinstance(node.value, int):
        yield from (ast.Constant(node.value + step) for step in (1, -1))
    elif isinstance(node, ast.Name) and node.id in NAMES:
        yield changed(node, id=NAMES[node.id])
    elif isinstance(node, ast.If | ast.IfExp):
        yield from (changed(node, test=ast.Constant(value)) for value in (True, False))
    elif isinstance(node, ast.Assign | ast.AugAssign | ast.Raise) or (
        isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)
    ):
        yield ast.Pass()


def mutations(parent, statement=None):
    """Change the tree in place, one mutant at a time; yields the statement and the change."""
    for field, value in ast.iter_fields(parent):
        if field in ("annotation", "returns"):
            continue
        children = value if isinstance(value, list) else [value]
        for at, node in enumerate(children):
            if not isinstance(node, ast.AST) or first_line(node) == "if TYPE_CHECKING:":
                continue
            holder, key = (value, at) if isinstance(value, list) else (vars(parent), field)
            inside = first_line(node) if isinstance(node, ast.stmt) else statement
            for mutant in list(mutants_of(node)):
                holder[key] = mutant
                yield inside, f"{first_line(node)} -> {first_line(mutant)}"
                holder[key] = node
            yield from mutations(node, inside)


def first_line(node):
    return ast.unparse(node).partition("\n")[0]


def passes(path, tree):
    child = os.fork()
    if child:
        return os.waitpid(child, 0)[1] == 0
    status = 1
    try:
        signal.setitimer(signal.ITIMER_PROF, CPU_LIMIT_S)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        os.dup2(1, 2)
        code = compile(ast.unparse(tree), path, "exec")
        loader, target = importlib.machinery.SourceFileLoader, Path(path).resolve()
        get_code = loader.get_code
        loader.get_code = lambda self, name: (
            code if Path(self.path).resolve() == target else get_code(self, name)
        )
        tests = TARGETS[path]
        status = pytest.main(["-xq", "--tb=no", "--assert=plain", "-pno:cacheprovider", *tests])
    finally:
        os._exit(status)


def main():
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    total, survivors, unexplained, used = 0, 0, 0, set()
    for path in TARGETS:
        tree = ast.parse(Path(path).read_text())
        if not passes(path, tree):
            sys.exit(f"the tests of {path} fail before any mutation")
        for statement, change in mutations(tree):
            total += 1
            if passes(path, tree):
                keys = [key for key in EXPLAINED if key[0] in statement and key[1] in change]
                used.update(keys)
                survivors += 1
                unexplained += not keys
                reason = EXPLAINED[keys[0]] if keys else "UNEXPLAINED"
                print(f"{Path(path).name}: {statement}\n    {change}\n    {reason}", flush=True)
    for key in EXPLAINED.keys() - used:
        print(f"no survivor needs the explanation for {key}")
    print(f"{total} mutants, {survivors} survived, {unexplained} unexplained")
    return 1 if unexplained or EXPLAINED.keys() - used else 0


if __name__ == "__main__":
    sys.exit(main())
