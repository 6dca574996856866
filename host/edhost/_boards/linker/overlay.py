"""Moves functions that seldom run into overlays: modules that are loaded only for a call.

A stub stays in the function's place. It hands its arguments to the script's `pager`, with the name
of the overlay and the function's index in that module's `FUNCTIONS`.
"""

import ast
from collections import Counter
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase

from edhost._boards.linker.program import Module, Program, bound_names, parameters, walk, walk_all
from edhost._boards.linker.script import Script

# A function, the body that it stands in, and its class if it has one.
_Place = tuple[ast.FunctionDef, list[ast.stmt], str]


def overlay(
    program: Program, script: Script, written: dict[ast.FunctionDef, str], fixed: set[str]
) -> None:
    definitions = Counter(_definitions(program))
    places = list(_places(program))
    for title, patterns in script.overlays.items():
        name = script.module_name(title)
        chosen = [x for x in places if any(fnmatchcase(written[x[0]], each) for each in patterns)]
        places = [place for place in places if place not in chosen]
        moved: dict[str, str] = {}  # what the overlay can call directly, and its new symbol
        body: list[ast.stmt] = []
        for index, (function, home, owner) in enumerate(chosen):
            _check(function, written[function])
            is_certain = definitions[function.name] == 1 and function.name[1:] not in fixed
            if is_certain and not function.decorator_list and not function.name.startswith(".__"):
                moved[function.name] = f"{name}:<{index}>"
            stub = home[home.index(function)] = _stub(function, script.pager, name, index)
            written[stub] = written[function]
            function.name, function.decorator_list = f"{name}:<{index}>", []
            body.append(_Moved(owner, function).visit(function))
        body = [_Direct(moved).visit(function) for function in body]
        table = ast.Tuple([ast.Name(f"{name}:<{at}>", ast.Load()) for at in range(len(body))])
        body.append(ast.Assign([ast.Name(f"{name}:FUNCTIONS", ast.Store())], table))
        program[name] = Module(name, body, holds=[name], opaque=True)


def _definitions(program: Program) -> Iterator[str]:
    """Each symbol, and each way in which an attribute may come to be."""
    for module in program.values():
        for symbol in bound_names(module.body):
            yield symbol
            if module.opaque:
                yield f".{symbol.partition(':')[2]}"
    for node in walk_all(program):
        match node:
            case ast.ClassDef():
                yield from bound_names(node.body)
            case ast.Attribute(ctx=ast.Store()):
                yield f".{node.attr}"


def _places(program: Program) -> Iterator[_Place]:
    for module in program.values():
        classes = [(x.body, x.name) for x in module.body if isinstance(x, ast.ClassDef)]
        for body, owner in (module.body, ""), *classes:
            yield from ((x, body, owner) for x in body if isinstance(x, ast.FunctionDef))


def _check(function: ast.FunctionDef, name: str) -> None:
    if any(parameter.arg.isidentifier() for parameter in parameters(function)):
        raise SyntaxError(f"{name} may be called with a keyword, which a stub does not pass on")


def _stub(function: ast.FunctionDef, pager: str, name: str, index: int) -> ast.FunctionDef:
    (stub,) = ast.parse(f"def stub(*arguments): return pager({name!r}, {index}, arguments)").body
    assert isinstance(stub, ast.FunctionDef)
    assert stub.args.vararg
    stub.name, stub.decorator_list = function.name, function.decorator_list
    stub.args.vararg.arg = "#0"
    for node in walk(stub.body):
        if isinstance(node, ast.Name):
            node.id = pager if node.id == "pager" else "#0"
    return stub


class _Moved(ast.NodeTransformer):
    """Outside its class, `super()` has to be told which that is."""

    def __init__(self, owner: str, function: ast.FunctionDef) -> None:
        self._names = [owner, *(parameter.arg for parameter in function.args.args[:1])]

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if isinstance(node.func, ast.Name) and node.func.id == "super":
            node.args = [ast.Name(name, ast.Load()) for name in self._names]
        return self.generic_visit(node)


class _Direct(ast.NodeTransformer):
    """Calls within an overlay skip the stub, and `prune` drops a stub that nothing else needs."""

    def __init__(self, moved: Mapping[str, str]) -> None:
        self._moved = moved

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Name(self._moved.get(node.id, node.id), node.ctx)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if isinstance(node.func, ast.Attribute) and f".{node.func.attr}" in self._moved:
            node.args.insert(0, node.func.value)
            node.func = ast.Name(f".{node.func.attr}", ast.Load())
        return self.generic_visit(node)
