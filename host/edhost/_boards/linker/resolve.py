"""Turns each use of a global into its symbol.

It also numbers each function's variables, which frees their names for `rename`.
"""

import ast
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from edhost._boards.linker.program import (
    EXTERNAL,
    PACKAGE_START,
    Function,
    Module,
    Program,
    bound_names,
    in_scope,
    parameters,
    strings,
    walk_all,
)


def resolve(program: Program, entry: str) -> None:
    keywords = {node.arg for node in walk_all(program) if isinstance(node, ast.keyword)}
    meanings = {name: _take_imports(module, program) for name, module in program.items()}
    for module in program.values():
        resolver = _Resolver(module.name, meanings, keywords)
        module.body = [resolver.visit(statement) for statement in module.body]
    _mark_opaque(program, entry)


def _take_imports(module: Module, program: Program) -> dict[str, str]:
    """What each global of the module means: a symbol, or with no colon a module."""
    meanings = {name: f"{module.name}:{name}" for name in bound_names(module.body)}
    body: list[ast.stmt] = []
    for statement in module.body:
        if not isinstance(statement, ast.Import | ast.ImportFrom):
            body.append(statement)
            continue
        origin = getattr(statement, "module", "")
        for alias in statement.names:
            name = alias.asname or alias.name
            if f"{origin}.{alias.name}" in program:
                meanings[name] = f"{origin}.{alias.name}"
            else:
                owner = origin if origin in program else f"{EXTERNAL}{origin}"
                meanings[name] = f"{owner}:{alias.name}"
    module.body = body
    return meanings


class _Resolver(ast.NodeTransformer):
    def __init__(
        self, module: str, meanings: dict[str, dict[str, str]], keywords: set[str | None]
    ) -> None:
        self._module, self._meanings, self._keywords = module, meanings, keywords
        # Innermost last. A class's names are hidden from the functions in it.
        self._scopes: list[tuple[bool, dict[str, str]]] = []

    def _meaning(self, name: str) -> str:
        for depth, (is_class, names) in enumerate(reversed(self._scopes)):
            if name in names and not (is_class and depth):
                return names[name]
        return self._exported(self._module, name) or name

    def _exported(self, module: str, name: str) -> str | None:
        meaning = self._meanings[module].get(name)
        owner, _, original = (meaning or "").partition(":")
        if original and owner != module and owner in self._meanings:
            return self._exported(owner, original)
        return meaning

    @contextmanager
    def _variables(self, given: list[str], own: list[str]) -> Iterator[None]:
        """`given` are parameters, whose names a board keeps. It keeps none of the others."""
        outer = [name for _, names in self._scopes for name in names.values()]
        first = max((int(name[1:]) + 1 for name in outer if name[0] == "#"), default=0)
        names = {name: f"#{number}" for number, name in enumerate(given, first)}
        names |= {name: name for name in given if name in self._keywords}
        names |= {name: f"_{number}" for number, name in enumerate(own, len(outer))}
        self._scopes.append((False, names))
        yield
        self._scopes.pop()

    def visit_Name(self, node: ast.Name) -> ast.AST:
        node.id = self._meaning(node.id)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.value, ast.Name) and node.value.id in self._meanings:
            if not isinstance(node.ctx, ast.Load):
                raise SyntaxError(
                    f"{self._module}: only {node.value.id} can set a global of its own"
                )
            if meaning := self._exported(node.value.id, node.attr):
                return ast.Name(meaning, node.ctx)
            raise SyntaxError(f"{self._module}: {node.value.id} has no {node.attr}")
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.name = self._meaning(node.name)
        node.decorator_list = [self.visit(decorator) for decorator in node.decorator_list]
        with self._function(node, node.body):
            node.body = [self.visit(statement) for statement in node.body]
        return node

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        with self._function(node, []):
            node.body = self.visit(node.body)
        return node

    @contextmanager
    def _function(self, node: Function, body: list[ast.stmt]) -> Iterator[None]:
        self.generic_visit(node.args)
        declarations = (x for x in in_scope(body) if isinstance(x, ast.Global | ast.Nonlocal))
        outer = {name for each in declarations for name in each.names}
        given = [parameter.arg for parameter in parameters(node)]
        own = [name for name in dict.fromkeys(bound_names(body)) if name not in {*outer, *given}]
        with self._variables(given, own):
            for parameter in parameters(node):
                parameter.arg = self._meaning(parameter.arg)
            yield

    def _visit_comprehension(self, node: Any) -> Any:
        first = node.generators[0]
        source, first.iter = self.visit(first.iter), ast.Constant(None)
        targets = bound_names(generator.target for generator in node.generators)
        with self._variables([], list(dict.fromkeys(targets))):
            self.generic_visit(node)
        first.iter = source
        return node

    visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = _visit_comprehension

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        if self._scopes:
            raise SyntaxError(f"{self._module}: define {node.name} at the top of the module")
        node.name = self._meaning(node.name)
        node.bases = [self.visit(base) for base in node.bases]
        self._scopes.append((True, {name: f".{name}" for name in bound_names(node.body)}))
        node.body = [self.visit(statement) for statement in node.body]
        self._scopes.pop()
        return node

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        node.name = node.name and self._meaning(node.name)
        return self.generic_visit(node)

    def visit_Global(self, node: ast.Global | ast.Nonlocal) -> ast.AST:
        node.names = [self._meaning(name) for name in node.names]
        return node

    visit_Nonlocal = visit_Global

    def visit_Import(self, node: ast.Import) -> ast.AST:
        for alias in node.names:
            if "." in alias.name and not alias.asname:
                raise SyntaxError(f"{self._module}: write `from ... import` for {alias.name}")
            alias.asname = self._meaning(alias.asname or alias.name)
        return node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        for alias in node.names:
            alias.asname = self._meaning(alias.asname or alias.name)
            if node.module in self._meanings and alias.name in self._meanings[node.module]:
                meaning = self._exported(node.module, alias.name) or ""
                alias.name = meaning if ":" in meaning else alias.name
        return node


def _mark_opaque(program: Program, entry: str) -> None:
    nodes = walk_all(program)
    names = {entry.partition(":")[0]}
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            names.update(f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
    texts = strings(nodes)
    starts = tuple(match[1] for text in texts if (match := PACKAGE_START.match(text)))
    attributes = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    read = {
        node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)
    }
    for name, module in program.items():
        # A module that `__import__` may choose has a global that only an attribute can reach.
        unread = {symbol.partition(":")[2] for symbol in set(bound_names(module.body)) - read}
        is_chosen = name.startswith(starts) and not unread.isdisjoint(attributes | texts)
        module.opaque = name in names or name in texts or is_chosen
