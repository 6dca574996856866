"""Joins a module to its importer where neither is ever loaded without the other."""

import ast
from collections.abc import Iterable, Sequence

from edhost._boards.linker.program import Program, homes, symbols_used, walk_all


def merge(program: Program, stages: Sequence[str]) -> None:
    late = {
        node.name.partition(":")[0] for node in walk_all(program) if isinstance(node, ast.alias)
    }
    uses = {
        name: list(dict.fromkeys(symbol.partition(":")[0] for symbol in symbols_used(module.body)))
        for name, module in program.items()
    }
    for name, module in list(program.items()):
        if not (module.body or module.is_package or module.opaque):
            del program[name]

    while pair := _next_pair(program, uses, late, stages):
        importer, taken = program[pair[0]], program.pop(pair[1])
        importer.body[:0] = taken.body
        importer.merged += [taken.name, *taken.merged]
        uses[importer.name] += uses[taken.name]


def _next_pair(
    program: Program, uses: dict[str, list[str]], late: set[str], stages: Sequence[str]
) -> tuple[str, str] | None:
    home = homes(program)
    needs = {
        name: [home[used] for used in uses[name] if home.get(used, name) != name]
        for name in program
    }
    early = _closure(needs, stages[:-1])
    for importer in [stages[-1], *program]:
        for name in needs[importer]:
            module = program[name]
            if module.opaque or module.is_package or name in stages:
                continue
            if importer == stages[-1] and name not in early:
                # It goes in front of the importer's code, so nothing else there may need it first.
                others = _closure(needs, (other for other in needs[importer] if other != name))
                if name not in others:
                    return importer, name
            elif name not in late and sum(name in each for each in needs.values()) == 1:
                return importer, name
    return None


def _closure(needs: dict[str, list[str]], names: Iterable[str]) -> set[str]:
    found, waiting = set(), list(names)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += needs[name]
    return found
