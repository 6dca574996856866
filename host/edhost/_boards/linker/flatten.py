"""Gives modules names that cost a board nothing, and does away with packages.

A board keeps the name of every module and package that it has ever loaded. So each becomes a
top-level module, named with a capital word of the ROM, which no library is. They all go in the
directory of the program's own package, and the entry's module puts that on the path.
"""

import ast

from edhost._boards.linker.program import PACKAGE_START, Module, Program, strings, walk_all
from edhost._boards.linker.rom import WORDS

_FOLDERS = ("", "/2")  # an update holds the names of a whole directory in its heap
_SET_PATH = "__import__('sys').path[:0] = [__import__({!r}).__path__ + x for x in {!r}]"


def flatten(program: Program, entry: str) -> dict[str, Module]:
    """Returns the modules by their paths."""
    first = entry.partition(":")[0]
    top = first.partition(".")[0]
    starts = tuple(x[1] for x in map(PACKAGE_START.match, strings(walk_all(program))) if x)
    words = (word for word in WORDS if word.isupper())
    names = {}
    for old, module in program.items():
        # `__import__` may ask for these by the end of their names.
        is_chosen = module.opaque and old.startswith(starts)
        names[old] = f"{top}.{old.rpartition('.')[2]}" if is_chosen else next(words)
    names[first] = first

    for module in program.values():
        module.body = [_Imports(names, top).visit(statement) for statement in module.body]
    program[first].body[:0] = ast.parse(_SET_PATH.format(top, _FOLDERS)).body
    files = {}
    for index, (old, new) in enumerate(names.items()):
        folder = _FOLDERS[index % len(_FOLDERS)]
        path = new.replace(".", "/") if "." in new else f"{top}{folder}/{new}"
        files[f"{path}.py"] = program[old]
    return files


class _Imports(ast.NodeTransformer):
    def __init__(self, names: dict[str, str], top: str) -> None:
        self._names, self._top = names, top

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        new = self._names.get(f"{node.module}.{node.names[0].name}")
        if new is None:
            return ast.ImportFrom(self._names.get(node.module or "", node.module), node.names, 0)
        modules = {alias.asname: self._names[f"{node.module}.{alias.name}"] for alias in node.names}
        return ast.Import([ast.alias(name, variable) for variable, name in modules.items()])

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        text = node.value
        if not isinstance(text, str) or not text.startswith(f"{self._top}."):
            return node
        return ast.Constant(self._names.get(text) or PACKAGE_START.sub(rf"{self._top}.\2", text))
