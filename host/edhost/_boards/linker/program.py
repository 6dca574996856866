"""What the linker's passes hand to each other.

After `resolve`, a name with a colon is a symbol: "edagent.core.curve:clip" is that global, from
whichever module uses it. Within a class ".name" is a member, and within a function "#0" is a
parameter and "_0" another variable. Top-level imports are gone, and `rename` writes the ones that
are still needed.
"""

import ast
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

EXTERNAL = "<external>"  # starts a symbol that is imported from MicroPython itself
PACKAGE_START = re.compile(r"^([\w.]+\.)(%s|)$")  # a string for `__import__` to complete

Function = ast.FunctionDef | ast.Lambda


@dataclass
class Module:
    name: str
    body: list[ast.stmt]
    holds: list[str]  # the modules of the source whose symbols it defines, its own first
    opaque: bool = False
    """It is used as an object, so its globals may be read as attributes."""

    def source(self) -> bytes:
        for node in walk(self.body):
            node.lineno = 0  # type: ignore[attr-defined]  # `unparse` wants one
        return ast.unparse(ast.Module(self.body, [])).encode()


Program = dict[str, Module]


def walk(nodes: Iterable[ast.AST]) -> list[ast.AST]:
    """As `ast.walk`, without `Load` and `Store`, and several times as fast."""
    found = list(nodes)
    for node in found:
        for field, value in vars(node).items():
            if type(value) is list:
                found += [item for item in value if isinstance(item, ast.AST)]
            elif field != "ctx" and isinstance(value, ast.AST):
                found.append(value)
    return found


def walk_all(program: Program) -> list[ast.AST]:
    return walk(statement for module in program.values() for statement in module.body)


def symbols_used(nodes: Iterable[ast.AST]) -> list[str]:
    return [node.id for node in walk(nodes) if isinstance(node, ast.Name) and ":" in node.id]


def strings(nodes: Iterable[ast.AST]) -> set[str]:
    values = (node.value for node in nodes if isinstance(node, ast.Constant))
    return {value for value in values if isinstance(value, str)}


def in_scope(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """Like `walk`, but it stays out of whatever has a scope of its own."""
    for node in nodes:
        yield node
        if not isinstance(node, Function | ast.ClassDef | ast.comprehension):
            yield from in_scope(ast.iter_child_nodes(node))


def bound_names(nodes: Iterable[ast.AST]) -> Iterator[str]:
    for node in in_scope(nodes):
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                yield name
            case ast.Name(id=name, ctx=ast.Store() | ast.Del()) | ast.ExceptHandler(name=str(name)):
                yield name
            case ast.alias():
                yield node.asname or node.name.partition(".")[0]


def parameters(function: Function) -> list[ast.arg]:
    given = function.args
    every = [*given.posonlyargs, *given.args, given.vararg, *given.kwonlyargs, given.kwarg]
    return [parameter for parameter in every if parameter]
