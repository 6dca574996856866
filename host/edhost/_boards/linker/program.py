"""What the linker's passes hand to each other.

After `resolve`, a name with a colon is a symbol: "edagent.core.curve:clip" is that global, from
whichever module uses it. Within a class ".name" is a member, and within a function "#0" is a
parameter and "_0" another variable. Top-level imports are gone, and `rename` writes the ones that
are still needed.
"""

import ast
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

EXTERNAL = "<external>"  # starts a symbol that is imported from MicroPython itself

Function = ast.FunctionDef | ast.Lambda


@dataclass
class Module:
    path: str
    body: list[ast.stmt]
    opaque: bool = False
    """It is used as an object, so it keeps its name, and its globals may be read as attributes."""
    merged: list[str] = field(default_factory=list)  # the modules that it has taken in

    @property
    def name(self) -> str:
        return self.path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")

    @property
    def is_package(self) -> bool:
        return self.path.endswith("/__init__.py")

    def source(self) -> bytes:
        return ast.unparse(ast.fix_missing_locations(ast.Module(self.body, []))).encode()


Program = dict[str, Module]


def walk(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    for node in nodes:
        yield from ast.walk(node)


def walk_all(program: Program) -> Iterator[ast.AST]:
    return walk(statement for module in program.values() for statement in module.body)


def symbols_used(nodes: Iterable[ast.AST]) -> list[str]:
    return [node.id for node in walk(nodes) if isinstance(node, ast.Name) and ":" in node.id]


def strings(nodes: Iterable[ast.AST]) -> set[str]:
    values = (node.value for node in nodes if isinstance(node, ast.Constant))
    return {value for value in values if isinstance(value, str)}


def homes(program: Program) -> dict[str, str]:
    """The module that now holds each module of the source."""
    return {part: name for name, module in program.items() for part in (name, *module.merged)}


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
