"""Rewrites the agent's source into a smaller program that does the same.

A board keeps all the code that it loads in its heap, with every name in it and tables for every
module. So the source can be written for people, and what a board loads is made from it here:

    strip     drops what only people and type checkers read
    resolve   gives each global one name in the whole program
    fold      puts constants in their place
    prune     drops what no board calls
    merge     joins modules that are loaded together
    overlay   moves what seldom runs to modules that are loaded only for a call
    pack      joins the messages of a module into one string
    rename    spells names with words that MicroPython already has in its ROM
    flatten   does away with packages

That asks three things of the firmware. It never computes the name of an attribute or a keyword
argument. It imports a module for its names, never for an effect. And a module that should load
late is imported inside a function, or by `__import__` from a string that starts with its package.
"""

import ast
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from edhost._boards.linker.attributes import survey
from edhost._boards.linker.flatten import flatten
from edhost._boards.linker.fold import fold
from edhost._boards.linker.merge import merge
from edhost._boards.linker.overlay import overlay
from edhost._boards.linker.pack import pack
from edhost._boards.linker.program import Module, Program
from edhost._boards.linker.prune import prune
from edhost._boards.linker.rename import rename
from edhost._boards.linker.resolve import resolve
from edhost._boards.linker.script import Script
from edhost._boards.linker.strip import strip

__all__ = ["Linked", "Script", "link"]


@dataclass(frozen=True)
class Linked:
    sources: dict[str, bytes]
    origins: dict[str, dict[str, str]]  # in each file, what the source calls each function


def link(sources: Mapping[str, bytes], script: Script) -> Linked:
    program: Program = {}
    written: dict[ast.FunctionDef, str] = {}
    for path, source in sources.items():
        name = path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        program[name] = Module(name, strip(ast.parse(source, path)), holds=[name])
        written.update(_functions(program[name].body, name))

    attributes = survey(program, script)
    resolve(program, script.entry)
    fold(program)
    prune(program, script.entry, script.pager)
    merge(program, script)
    overlay(program, script, written, attributes.fixed)
    prune(program, script.entry, f".{script.entry.partition(':')[2]}")  # for its stand-in
    pack(program)
    rename(program, script.entry, attributes)
    files = flatten(program, script.entry)
    return Linked(
        {path: module.source() for path, module in files.items()},
        {
            path: {node.name: written[node] for node, _ in _functions(module.body, "")}
            for path, module in files.items()
        },
    )


def _functions(body: list[ast.stmt], within: str) -> Iterator[tuple[ast.FunctionDef, str]]:
    for node in body:
        if isinstance(node, ast.FunctionDef):
            yield node, f"{within}.{node.name}"
        elif isinstance(node, ast.ClassDef):
            yield from _functions(node.body, f"{within}.{node.name}")
