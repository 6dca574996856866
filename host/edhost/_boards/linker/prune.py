"""Drops the functions, methods, classes and values that nothing reaches from the roots.

A method counts as reached if its name is: any attribute or string of that spelling will do.
"""

import ast
from dataclasses import dataclass

from edhost._boards.linker.program import Module, Program, bound_names, walk


@dataclass
class _Definition:
    statement: ast.stmt
    names: set[str]  # symbols and ".attributes", any of which reaches it; none if it always runs
    within: "_Definition | None" = None
    reached: bool = False


def prune(program: Program, *roots: str) -> None:
    definitions = [each for module in program.values() for each in _definitions(module)]
    used, changed = set(roots), True
    while changed:
        changed = False
        for each in definitions:
            wanted = not each.names or not each.names.isdisjoint(used)
            if wanted and not each.reached and (not each.within or each.within.reached):
                each.reached = changed = True
                used |= _mentions(each.statement)

    dropped = {id(each.statement) for each in definitions if not each.reached}
    for module in program.values():
        module.body = [statement for statement in module.body if id(statement) not in dropped]
        for statement in module.body:
            if isinstance(statement, ast.ClassDef):
                members = [member for member in statement.body if id(member) not in dropped]
                statement.body = [each for each in members if not _is_abstract(each)] or [
                    ast.Pass()
                ]


def _definitions(module: Module) -> list[_Definition]:
    found = []
    for statement in module.body:
        names = _names_defined(statement)
        if module.opaque:
            names |= {f".{symbol.partition(':')[2]}" for symbol in names}
        found.append(outer := _Definition(statement, names))
        if isinstance(statement, ast.ClassDef):
            for member in statement.body:
                names = {name for name in _names_defined(member) if not name.startswith(".__")}
                found.append(_Definition(member, names, outer))
    return found


def _names_defined(statement: ast.stmt) -> set[str]:
    is_definition = isinstance(statement, ast.FunctionDef | ast.ClassDef | ast.Assign)
    return set(bound_names([statement])) if is_definition else set()


def _mentions(statement: ast.stmt) -> set[str]:
    found = set()
    for node in walk(statement.bases if isinstance(statement, ast.ClassDef) else [statement]):
        match node:
            case ast.Name(id=name) | ast.alias(name=name):
                found.add(name)
            case ast.Attribute(attr=name) | ast.Constant(value=str(name)):
                found.add(f".{name}")
    return found


def _is_abstract(member: ast.stmt) -> bool:
    match member:
        case ast.FunctionDef(body=[ast.Raise(exc=ast.Name(id="NotImplementedError"))]):
            return True
    return False
