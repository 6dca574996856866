"""Puts the value of each constant where its symbol stood."""

import ast
from collections import Counter
from contextlib import suppress
from typing import Any

from edhost._boards.linker.program import Program, bound_names, walk_all

_ARITHMETIC = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop, ast.Tuple, ast.Load)
_LONGEST_CONSTANT = 40  # characters; a longer one is not worth a copy in each module


def fold(program: Program) -> None:
    bindings: Counter[str | None] = Counter()
    for node in walk_all(program):
        match node:
            case ast.Name(id=name, ctx=ast.Store() | ast.Del()) | ast.alias(asname=name):
                bindings[name] += 1
    folder = _Folder()
    statements = [statement for module in program.values() for statement in module.body]
    assignments = [statement for statement in statements if isinstance(statement, ast.Assign)]
    known = -1
    while known < len(folder.values):  # one constant may need another, from any module
        known = len(folder.values)
        for assignment in assignments:
            for symbol, value in _constants_in(folder.visit(assignment)):
                if bindings[symbol] == 1 and len(repr(value)) <= _LONGEST_CONSTANT:
                    folder.values[symbol] = value
    for statement in statements:
        folder.visit(statement)


def _constants_in(assignment: ast.Assign) -> list[tuple[str, object]]:
    match assignment.targets, assignment.value:
        case [ast.Name(id=symbol)], value:
            return [(symbol, each) for each in _value_of(value)]
        case [ast.Tuple(elts=names)], value if all(isinstance(name, ast.Name) for name in names):
            symbols = list(bound_names(names))
            return [pair for each in _value_of(value) for pair in zip(symbols, each, strict=True)]
    return []


def _value_of(expression: ast.expr) -> list[Any]:
    """Its value if it is arithmetic on literals, or a `range` or `tuple` of that; else nothing."""
    match expression:
        case ast.Call(func=ast.Name(id="range" | "tuple" as kind), args=[argument]):
            return [tuple(range(x) if kind == "range" else x) for x in _value_of(argument)]
    if all(isinstance(node, _ARITHMETIC) for node in ast.walk(expression)):
        with suppress(ArithmeticError, TypeError):
            return [eval(ast.unparse(expression), {})]
    return []


class _Folder(ast.NodeTransformer):
    def __init__(self) -> None:
        self.values: dict[str, object] = {}

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in self.values and isinstance(node.ctx, ast.Load):
            return ast.parse(repr(self.values[node.id]), mode="eval").body
        return node
