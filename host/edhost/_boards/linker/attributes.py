"""Which attributes may be renamed, and which of those may share a name.

An attribute is known only by its spelling, whatever object it is on. So one spelling gets one new
name everywhere, and none if any object that is not the program's own might have it.
"""

import ast
import io
from dataclasses import dataclass

from edhost._boards.linker.program import Module, Program, bound_names, strings, walk, walk_all

_BUILT_IN = (str, bytes, bytearray, int, list, dict, set, memoryview, OSError, io.BytesIO)
_OF_LIBRARIES = ("digest", "group", "match", "send")  # hashes, patterns and generators


@dataclass(frozen=True)
class Attributes:
    fixed: set[str]
    families: dict[str, set[str]]
    """For each that is only ever a value on `self`, the classes that have it and their bases."""


def survey(program: Program, pure: tuple[str, ...]) -> Attributes:
    fixed = {name for kind in _BUILT_IN for name in dir(kind)} | {*_OF_LIBRARIES}
    fixed |= strings(walk_all(program))  # for getattr, and they are on the board anyway
    for module in program.values():
        fixed |= _maybe_foreign(module, module.name.startswith(pure))
    return Attributes(fixed, _families(program))


def _maybe_foreign(module: Module, is_pure: bool) -> set[str]:
    imports = [node for node in walk(module.body) if isinstance(node, ast.Import)]
    libraries = set(bound_names(imports))
    found = set()
    for node in walk(module.body):
        if isinstance(node, ast.Attribute):
            is_own = is_pure or node.attr.startswith("_") or _owner(node) == "self"
            if not is_own or _owner(node) in libraries:
                found.add(node.attr)
    return found


def _families(program: Program) -> dict[str, set[str]]:
    classes = [node for node in walk_all(program) if isinstance(node, ast.ClassDef)]

    def lineage(name: str) -> set[str]:
        bases = [base for node in classes if node.name == name for base in node.bases]
        names = {ast.unparse(base).rpartition(".")[2] for base in bases} - {name}
        return {name}.union(*map(lineage, names))

    found: dict[str, set[str]] = {}
    for node in classes:
        family = lineage(node.name)
        for each in ast.walk(node):
            if isinstance(each, ast.Attribute):
                found.setdefault(each.attr, set()).update(family)
    accesses = (node for node in walk_all(program) if isinstance(node, ast.Attribute))
    shared = {node.attr for node in accesses if _owner(node) != "self"}
    shared.update(name for node in classes for name in bound_names(node.body))
    return {name: family for name, family in found.items() if name not in shared}


def _owner(node: ast.Attribute) -> str:
    return node.value.id if isinstance(node.value, ast.Name) else ""
