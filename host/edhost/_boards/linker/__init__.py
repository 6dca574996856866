"""Rewrites the agent's source into a smaller program that does the same.

A board keeps all the code that it loads in its heap, with every name in it and a table for every
module. So the source can be written for people, and what a board loads is made from it here:

    strip     drops what only people and type checkers read
    resolve   gives each global one name in the whole program
    fold      puts constants in their place
    prune     drops what no board calls
    merge     joins modules that are always loaded together
    rename    spells names with words that MicroPython already has in its ROM

That asks three things of the firmware. It never computes the name of an attribute or a keyword
argument. It imports a module for its names, never for an effect. And a module that should load
late is imported inside a function, or by `__import__` from a string that starts with its package.
"""

import ast
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from edhost._boards.linker.attributes import survey
from edhost._boards.linker.fold import fold
from edhost._boards.linker.merge import merge
from edhost._boards.linker.program import Module
from edhost._boards.linker.prune import prune
from edhost._boards.linker.rename import rename
from edhost._boards.linker.resolve import resolve
from edhost._boards.linker.strip import strip


@dataclass(frozen=True)
class Linked:
    sources: dict[str, bytes]
    origins: dict[str, dict[str, str]]  # in each file, what the source calls each function


def link(
    sources: Mapping[str, bytes], *, entry: str, stages: Sequence[str], pure: Collection[str]
) -> Linked:
    """`entry` is the one function that is called from outside, as "module:name".

    `stages` are modules that every run loads, in that order. The last takes in all that it needs
    and the others do not. Modules that start with one of `pure` touch no object but the program's
    own and Python's built-in ones.
    """
    modules = [Module(path, strip(ast.parse(source, path))) for path, source in sources.items()]
    program = {module.name: module for module in modules}
    written: dict[ast.FunctionDef, str] = {}
    for name, module in program.items():
        written.update(_functions(module.body, name.rpartition(".")[2]))
    attributes = survey(program, tuple(pure))
    resolve(program, entry)
    fold(program)
    prune(program, entry)
    merge(program, stages)
    rename(program, entry, attributes)
    origins = {
        module.path: {node.name: written[node] for node, _ in _functions(module.body, "")}
        for module in program.values()
    }
    return Linked({module.path: module.source() for module in program.values()}, origins)


def _functions(body: list[ast.stmt], within: str) -> Iterator[tuple[ast.FunctionDef, str]]:
    for node in body:
        if isinstance(node, ast.FunctionDef):
            yield node, f"{within}.{node.name}"
        elif isinstance(node, ast.ClassDef):
            yield from _functions(node.body, f"{within}.{node.name}")
