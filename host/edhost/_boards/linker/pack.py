"""Joins strings of a module into one, and slices each out where it is used.

A long string is an object of its own, with some 30 bytes around it. A short one is kept as a name
is, which costs less, but for ever, and in a table that doubles when it is full.
"""

import ast
from collections import Counter

from edhost._boards.linker.program import PACKAGE_START, Module, Program, strings, walk

_SLICE_BYTES = 4  # a shorter string is not worth the code
_LONGEST_NAME = 10


def pack(program: Program) -> None:
    texts = {name: strings(walk(module.body)) for name, module in program.items()}
    users = Counter(text for own in texts.values() for text in own)
    for name, module in program.items():
        chosen = {text for text in texts[name] if len(text) > _LONGEST_NAME and " " in text}
        short = {text for text in texts[name] if len(text) > _SLICE_BYTES and users[text] == 1}
        # A module that is named in a string may be unloaded. Any other needs its keys to be quick.
        chosen |= short if name in users else short - _keys(module)
        chosen = {text for text in chosen if text not in program and not PACKAGE_START.match(text)}
        if len(chosen) > 2:
            packer = _Packer(f"{module.holds[0]}:<strings>", chosen)
            module.body = [packer.visit(statement) for statement in module.body]
            target = ast.Name(packer.symbol, ast.Store())
            module.body.insert(0, ast.Assign([target], ast.Constant(packer.text)))


def _keys(module: Module) -> set[str]:
    found = []
    for node in walk(module.body):
        match node:
            case ast.Subscript(slice=key) | ast.Compare(left=key):
                found.append(key)
            case ast.Call(func=ast.Attribute(attr="get"), args=[key, *_]):
                found.append(key)
    return strings(found)


class _Packer(ast.NodeTransformer):
    def __init__(self, symbol: str, chosen: set[str]) -> None:
        self.symbol, self.text, self._chosen = symbol, "", chosen

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        return node

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        value = node.value
        if not isinstance(value, str) or value not in self._chosen:
            return node
        if value not in self.text:
            self.text += value
        start = self.text.index(value)
        span = ast.Slice(ast.Constant(start), ast.Constant(start + len(value)))
        return ast.Subscript(ast.Name(self.symbol, ast.Load()), span, ast.Load())
