"""Which attributes may be renamed, and which of those may share a name.

An attribute is known only by its spelling, whatever object it is on. So one spelling gets one new
name everywhere, and none if any object that is not the program's own might have it.
"""

import ast
import io
from collections.abc import Iterable
from dataclasses import dataclass

from edhost._boards.linker.program import Module, Program, bound_names, strings, walk, walk_all
from edhost._boards.linker.script import Script

_BUILT_IN = (str, bytes, bytearray, int, list, dict, set, memoryview, OSError, io.BytesIO)
_OF_LIBRARIES = ("digest", "group", "match", "send")  # hashes, patterns and generators


@dataclass(frozen=True)
class Attributes:
    fixed: set[str]
    families: dict[str, set[str]]
    """For each that only its own class sets, the classes that have it and their bases."""


def survey(program: Program, script: Script) -> Attributes:
    fixed = {name for kind in _BUILT_IN for name in dir(kind)} | {*_OF_LIBRARIES}
    fixed |= strings(walk_all(program))  # for getattr, and they are on the board anyway
    for module in program.values():
        fixed |= _maybe_foreign(module, script)
    fixed |= _never_defined(program)
    return Attributes(fixed, _families(program))


def _maybe_foreign(module: Module, script: Script) -> set[str]:
    imports = [node for node in walk(module.body) if isinstance(node, ast.Import)]
    libraries = set(bound_names(imports))
    is_pure, own = not module.name.startswith(script.foreign), {"self", *script.own}
    found = set()
    for node in walk(module.body):
        if isinstance(node, ast.Attribute):
            is_own = is_pure or node.attr.startswith("_") or _holder(node) in own
            if not is_own or _owner(node) in libraries:
                found.add(node.attr)
    return found


def _never_defined(program: Program) -> set[str]:
    accesses = [node for node in walk_all(program) if isinstance(node, ast.Attribute)]
    defined = {node.attr for node in accesses if isinstance(node.ctx, ast.Store)}
    for module in program.values():
        classes = [node.body for node in module.body if isinstance(node, ast.ClassDef)]
        defined.update(*map(bound_names, [module.body, *classes]))
    return {node.attr for node in accesses} - defined


def _families(program: Program) -> dict[str, set[str]]:
    classes = [node for node in walk_all(program) if isinstance(node, ast.ClassDef)]

    def lineage(name: str) -> set[str]:
        bases = [base for node in classes if node.name == name for base in node.bases]
        names = {ast.unparse(base).rpartition(".")[2] for base in bases} - {name}
        return {name}.union(*map(lineage, names))

    found: dict[str, set[str]] = {}
    for node in classes:
        own = {each.attr for each in _stores([node]) if _owner(each) == "self"}
        for name in own.union(bound_names(node.body)):
            found.setdefault(name, set()).update(lineage(node.name))
    for module in program.values():
        for name in found.keys() & bound_names(module.body):
            found[name].add("a module")
    statements = [statement for module in program.values() for statement in module.body]
    anywhere = {each.attr for each in _stores(statements) if _owner(each) != "self"}
    return {name: family for name, family in found.items() if name not in anywhere}


def _stores(nodes: Iterable[ast.AST]) -> list[ast.Attribute]:
    return [x for x in walk(nodes) if isinstance(x, ast.Attribute) and isinstance(x.ctx, ast.Store)]


def _holder(node: ast.Attribute) -> str:
    return node.value.attr if isinstance(node.value, ast.Attribute) else _owner(node)


def _owner(node: ast.Attribute) -> str:
    return node.value.id if isinstance(node.value, ast.Name) else ""
