"""Joins modules that are loaded together, since each costs a board several tables."""

import ast
from collections.abc import Iterable, Iterator

from edhost._boards.linker.program import (
    Module,
    Program,
    bound_names,
    strings,
    symbols_used,
    walk_all,
)
from edhost._boards.linker.script import Script


def merge(program: Program, script: Script) -> None:
    nodes = walk_all(program)
    late = {node.name.partition(":")[0] for node in nodes if isinstance(node, ast.alias)}
    wanted = {node.attr for node in nodes if isinstance(node, ast.Attribute)} | strings(nodes)
    wanted.add(script.entry.partition(":")[2])
    needs = {name: _needs(module, program) for name, module in program.items()}
    loose = {name: program.pop(name) for name in list(program)}

    for title, roots in script.groups.items():
        group = Module(script.module_name(title), [], holds=[])
        program[group.name] = group
        for module in _take(roots, loose, needs):
            group.body += module.body
            group.holds += module.holds
            if module.opaque:
                program[module.name] = _stand_in(module, wanted)

    def has_one_importer(name: str) -> bool:
        is_named = loose[name].opaque or name in late
        return not is_named and sum(name in each for each in needs.values()) == 1

    private = {name: loose.pop(name) for name in list(loose) if has_one_importer(name)}
    for name, module in loose.items():
        taken = list(_take(needs[name], private, needs))
        module.body[:0] = [statement for each in taken for statement in each.body]
        module.holds += [each.name for each in taken]
        if module.body or module.opaque:
            program[name] = module


def _needs(module: Module, program: Program) -> list[str]:
    owners = dict.fromkeys(symbol.partition(":")[0] for symbol in symbols_used(module.body))
    return [owner for owner in owners if owner in program and owner != module.name]


def _take(names: Iterable[str], pool: Program, needs: dict[str, list[str]]) -> Iterator[Module]:
    """Takes modules out of `pool`, each after those that it needs."""
    for name in names:
        if module := pool.pop(name, None):
            yield from _take(needs[name], pool, needs)
            yield module


def _stand_in(module: Module, wanted: set[str]) -> Module:
    """For a module that is imported as an object: its name, and the globals that may be read."""
    owner, body = f"<for>{module.name}", []
    for symbol in dict.fromkeys(bound_names(module.body)):
        if (name := symbol.partition(":")[2]) in wanted:
            target, value = ast.Name(f"{owner}:{name}", ast.Store()), ast.Name(symbol, ast.Load())
            body.append(ast.Assign([target], value))
    return Module(module.name, [*body], holds=[owner], opaque=True)
