"""Imports point one way, between the packages and inside them."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FILES = {
    ".".join(path.relative_to(ROOT / top).with_suffix("").parts).removesuffix(".__init__"): path
    for top in ("firmware", "sim", "host")
    for path in (ROOT / top).rglob("*.py")
}
# What is on the left may import, of the project's own modules, only what is on the right.
LAYERS = {
    "edagent": ["edagent"],
    "edagent.core": ["edagent.core"],
    "edagent.device": ["edagent.core", "edagent.device"],
    "edagent.drivers": ["edagent.core", "edagent.device", "edagent.drivers"],
    "edsim": ["edagent", "edsim"],
    # Those that judge the firmware compute nothing with its code.
    "edsim.offer": [],
    "edsim.reference": ["edsim.offer"],
    "edsim.plant": [],
    "edsim.checkers": ["edsim"],
    "edsim.inspector": ["edsim"],
}


def executed(node):
    """Every statement that can run, in a function too. Imports for type checking never do."""
    for child in ast.iter_child_nodes(node):
        if not (isinstance(child, ast.If) and getattr(child.test, "id", "") == "TYPE_CHECKING"):
            yield child
            yield from executed(child)


def imports(source):
    found = set()
    for node in executed(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "write imports in full"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in FILES else node.module for name in names}
    return found & FILES.keys()


def is_in(module, package):
    return f"{module}.".startswith(f"{package}.")


def circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return " imports ".join(reversed(error.args[1]))
    return ""


@pytest.fixture(scope="module")
def graph():
    return {module: imports(path.read_text(encoding="utf-8")) for module, path in FILES.items()}


def test_an_import_counts_wherever_it_can_run():
    source = (
        "if TYPE_CHECKING:\n    import edsim.plant\n"
        "def late():\n    from edsim import offer\n    from edsim.world import World\n"
    )
    assert imports(source) == {"edsim.offer", "edsim.world"}
    assert circle({"a": {"b"}, "b": {"a"}}) == "a imports b imports a"


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_what_lies_below_it(graph, layer):
    modules = [module for module in graph if is_in(module, layer)]
    assert modules
    assert [
        f"{module} imports {other}"
        for module in modules
        for other in graph[module]
        if not any(is_in(other, below) for below in LAYERS[layer])
    ] == []


def test_no_module_imports_itself_by_way_of_others(graph):
    assert circle(graph) == ""


def test_no_folder_of_a_package_imports_itself_by_way_of_others(graph):
    parts = {}
    for module, others in graph.items():
        part, *used = (".".join(name.split(".")[:2]) for name in (module, *others))
        parts.setdefault(part, set()).update(set(used) - {part})
    assert circle(parts) == ""
