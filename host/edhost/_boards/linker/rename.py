"""Gives every symbol, attribute and parameter its final name, and writes each module's imports.

A new name costs a board its length and seven bytes more, and a word in its ROM costs nothing.
Globals, attributes and parameters do not meet, so all three draw on the same words, and so do the
attributes of classes that are not related.
"""

import ast
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator

from edhost._boards.linker.attributes import Attributes
from edhost._boards.linker.program import (
    EXTERNAL,
    Module,
    Program,
    bound_names,
    symbols_used,
    walk,
    walk_all,
)
from edhost._boards.linker.rom import WORDS

_ONE_BYTE_NAMES = 127  # a module's first names; each use of a later one takes two bytes


def rename(program: Program, entry: str, attributes: Attributes) -> None:
    fixed = attributes.fixed | {entry.partition(":")[2]}
    nodes = walk_all(program)
    names = list(_names(nodes))
    words = _Words(fixed | {name for name in names if name.isidentifier()})
    members = _attribute_names(nodes, fixed, attributes.families, words)
    parameters = {name: words[int(name[1:])] for name in names if name.startswith("#")}
    first = 1 + max((int(name[1:]) for name in parameters), default=0)
    symbols = {
        name: _global_names(module, members, fixed, words.after(first))
        for name, module in program.items()
    }

    home = {held: name for name, module in program.items() for held in module.holds}
    _check_variables(program, home)
    for name, module in program.items():
        imports = _imports(module, home, symbols)
        spellings = parameters | symbols[name] | {f".{old}": new for old, new in members.items()}
        for node in walk(module.body):
            if isinstance(node, ast.ImportFrom) and ":" in node.names[0].name:
                node.module = home[node.names[0].name.partition(":")[0]]
                for alias in node.names:
                    alias.name = symbols[node.module][alias.name]
            _respell(node, spellings)
        _tell_methods_apart(module, words)
        module.body[:0] = _most_used_first(module) + imports


class _Words:
    """The ROM's words that the program leaves free, and after them short new ones."""

    def __init__(self, taken: set[str]) -> None:
        made = (f"{letter}{number}" for number in itertools.count() for letter in "abcdefgh")
        self._more = (word for word in itertools.chain(WORDS, made) if word not in taken)
        self._found: list[str] = []

    def __getitem__(self, index: int) -> str:
        while index >= len(self._found):
            self._found.append(next(self._more))
        return self._found[index]

    def after(self, count: int) -> Iterator[str]:
        return (self[index] for index in itertools.count(count))


def _attribute_names(
    nodes: list[ast.AST], fixed: set[str], families: dict[str, set[str]], words: _Words
) -> dict[str, str]:
    uses = Counter(node.attr for node in nodes if isinstance(node, ast.Attribute))
    uses.update(name[1:] for name in _names(nodes) if name.startswith("."))
    names = {name: name for name in uses if name in fixed or name.startswith("__")}
    users: list[set[str]] = []  # of each word, the classes; empty if it is not to be shared
    for name in (name for name, _ in uses.most_common() if name not in names):
        family = families.get(name, set())
        free = (at for at, others in enumerate(users) if family and others and not family & others)
        index = next(free, len(users))
        if index == len(users):
            users.append(set())
        users[index] |= family
        names[name] = words[index]
    return names


def _global_names(
    module: Module, members: dict[str, str], fixed: set[str], words: Iterator[str]
) -> dict[str, str]:
    """`words` leaves out those of parameters, which would hide a global."""
    symbols = Counter(name for name in _names(walk(module.body)) if ":" in name)
    names = {}
    for symbol in symbols:
        owner, _, name = symbol.partition(":")
        if name.endswith("Error"):  # a message may quote it
            names[symbol] = name
        elif module.opaque and owner == module.holds[0] and (name in members or name in fixed):
            names[symbol] = members.get(name, name)
    # While a class is being defined, its own names hide globals.
    hidden = {members[name[1:]] for node in _classes(module) for name in bound_names(node.body)}
    taken = {*names.values(), *hidden}
    free = (word for word in words if word not in taken)
    return names | {each: next(free) for each, _ in symbols.most_common() if each not in names}


def _check_variables(program: Program, home: dict[str, str]) -> None:
    """A global that a function sets must not be imported: that would copy it, once."""
    variables = {name for x in walk_all(program) if isinstance(x, ast.Global) for name in x.names}
    for name, module in program.items():
        for symbol in variables.intersection(symbols_used(module.body)):
            if home[symbol.partition(":")[0]] != name:
                raise SyntaxError(f"{name} would have only a copy of {symbol}, which changes")


def _imports(
    module: Module, home: dict[str, str], symbols: dict[str, dict[str, str]]
) -> list[ast.stmt]:
    wanted: dict[str, list[ast.alias]] = {}
    for symbol in dict.fromkeys(symbols_used(module.body)):
        owner, _, name = symbol.partition(":")
        if owner.startswith(EXTERNAL):
            owner = owner.removeprefix(EXTERNAL)
        elif home[owner] == module.name:
            continue
        else:
            owner, name = home[owner], symbols[home[owner]][symbol]
        wanted.setdefault(owner, []).append(ast.alias(name, symbols[module.name][symbol]))
    return [
        ast.ImportFrom(owner, names, 0) if owner else ast.Import(names)
        for owner, names in wanted.items()
    ]


def _tell_methods_apart(module: Module, words: _Words) -> None:
    """A traceback has only a function's file and name, so no two in a file may share one."""
    used = {node.name for node in module.body if isinstance(node, ast.FunctionDef)}
    for node in _classes(module):
        own, body = set(bound_names(node.body)), []
        for member in node.body:
            body.append(member)
            if isinstance(member, ast.FunctionDef):
                if (name := member.name) in used:
                    member.name = next(x for x in words.after(0) if x not in used and x not in own)
                    body += ast.parse(f"{name} = {member.name}; del {member.name}").body
                used.add(member.name)
        node.body = body


def _most_used_first(module: Module) -> list[ast.stmt]:
    """A statement that does nothing, but that the compiler sees first."""
    uses = Counter(name for name in _names(walk(module.body)) if not name.strip("_")[:1].isdigit())
    uses.update(node.attr for node in walk(module.body) if isinstance(node, ast.Attribute))
    if len(uses) <= _ONE_BYTE_NAMES:
        return []
    names = (f"__name__.{name}" for name, _ in uses.most_common(_ONE_BYTE_NAMES - 1))
    return ast.parse(" or ".join(["__name__", *names])).body


def _classes(module: Module) -> list[ast.ClassDef]:
    return [node for node in module.body if isinstance(node, ast.ClassDef)]


def _names(nodes: Iterable[ast.AST]) -> Iterator[str]:
    for node in nodes:
        match node:
            case ast.Name(id=name) | ast.arg(arg=name) | ast.alias(asname=str(name)):
                yield name
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                yield name


def _respell(node: ast.AST, names: dict[str, str]) -> None:
    match node:
        case ast.Attribute():
            node.attr = names[f".{node.attr}"]
        case ast.Name():
            node.id = names.get(node.id, node.id)
        case ast.arg():
            node.arg = names.get(node.arg, node.arg)
        case ast.alias(asname=str(name)):
            node.asname = names.get(name, name)
        case ast.FunctionDef() | ast.ClassDef():
            node.name = names.get(node.name, node.name)
        case ast.Global() | ast.Nonlocal():
            node.names = [names.get(name, name) for name in node.names]
