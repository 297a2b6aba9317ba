"""No import circles, among modules or among packages. An import inside a function counts; one under
`if TYPE_CHECKING`, which never runs, does not."""

import ast
import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = [path.parent for path in ROOT.glob("*/bdbci*/__init__.py")]


def module_name(path, package):
    parts = path.relative_to(package.parent).with_suffix("").parts
    return ".".join(parts[:-1] if parts[-1] == "__init__" else parts)


def imported(node, known):
    if isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test):
        children = node.orelse
    else:
        children = ast.iter_child_nodes(node)
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        names = (f"{node.module}.{alias.name}" for alias in node.names)
        yield from (name if name in known else node.module for name in names)
    for child in children:
        yield from imported(child, known)


@pytest.fixture(scope="module")
def imports():
    """Ours that each of our modules imports."""
    paths = {module_name(path, each): path for each in PACKAGES for path in each.rglob("*.py")}
    assert {"bdbci", "bdbci_boards", "bdbci_core", "bdbci_device", "bdbci_kernels"} <= set(paths)
    trees = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in paths.items()}
    return {name: set(imported(tree, paths)) & set(paths) - {name} for name, tree in trees.items()}


def between_siblings(imports):
    """Each import as one between the two children of the package in which its ends part."""
    graph = defaultdict(set)
    for source, targets in imports.items():
        for target in targets:
            ours, theirs = source.split("."), target.split(".")
            for depth, (a, b) in enumerate(zip(ours, theirs, strict=False), 1):
                if a != b:
                    graph[".".join(ours[:depth])].add(".".join(theirs[:depth]))
                    break
    return graph


def circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return None


def test_a_circle_through_a_function_or_between_packages_is_found():
    source = "if TYPE_CHECKING:\n    import a.x\ndef f():\n    from a import y"
    assert set(imported(ast.parse(source), {"a.x", "a.y"})) == {"a.y"}
    crossed = {"p.a.one": {"p.b.one"}, "p.b.two": {"p.a.two"}}
    assert (circle(crossed), set(circle(between_siblings(crossed)))) == (None, {"p.a", "p.b"})


def test_no_modules_import_each_other(imports):
    assert circle(imports) is None


def test_no_packages_import_each_other(imports):
    assert circle(between_siblings(imports)) is None


def test_the_host_has_the_layers_that_the_design_lists(imports):
    page = (ROOT / "docs/design.md").read_text(encoding="utf-8")
    table = page.partition("## The host's layers")[2].partition("\n## ")[0]
    cells = (row.split("|")[1] for row in table.splitlines() if row.startswith("| `"))
    order = [f"bdbci.{name}" for cell in cells for name in re.findall(r"`(\w+)", cell)]
    children = {name for name in imports if re.fullmatch(r"bdbci\.\w+", name)}
    assert set(order) == children
    for source, targets in between_siblings(imports).items():
        if source in children:
            assert targets <= set(order[: order.index(source)]), source


def test_no_decoder_of_the_table_imports_another(imports):
    from bdbci.decoders import DECODERS

    graph = between_siblings(imports)
    for package in DECODERS.values():
        assert not graph[package] & set(DECODERS.values()), package
