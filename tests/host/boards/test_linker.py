"""The linker on small programs: what it makes must do on MicroPython what the source does."""

import re
import subprocess
from fnmatch import fnmatchcase

import pytest

from edhost._boards import agent, mpy
from edhost._boards.layout import SCRIPT
from edhost._boards.linker import Script, link
from tests.rigs.board import interpreter

PAGER = """
import sys
def call(name, index, arguments):
    try:
        return __import__(name).FUNCTIONS[index](*arguments)
    finally:
        sys.modules.pop(name, None)
"""
SHAPES = '''
"""A docstring."""
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any
SIDES, CORNERS = range(2)
SCALE = 10**12 * 3
calls = 0

def count():
    global calls
    calls += 1
    return calls

def only_for_the_host():
    return "never on a board"

class ShapeError(Exception):
    pass

class Shape:
    label: "Any" = "a shape of no kind at all"
    def __init__(self, size: int, factor: int = CORNERS) -> None:
        self._size, self.factor = size, factor
    @property
    def size(self):
        return self._size * self.factor
    def area(self):
        raise NotImplementedError

class Square(Shape):
    def __init__(self, size):
        super().__init__(size, factor=2)
        self._twice = size * 2
    def area(self):
        return self._squared() + self._twice
    def _squared(self):
        if self._size < 0:
            raise ShapeError("a square cannot be as small as %d" % self._size)
        return self.size**2 * SCALE

class Unrelated:
    def __init__(self):
        self._other = "the text of an unrelated class"
    def area(self):
        return self._other
'''
MAIN = """
import struct
from app import shapes
from app.shapes import ShapeError, Square, Unrelated, count

def size(count):
    return [size + count for size in range(count) if size != shapes.SIDES]

def outer(first):
    total = 0
    def inner(second):
        nonlocal total
        total += first * second
        return lambda third: total + third
    inner(2)
    return inner(3)(4)

def start():
    print([shape.area() for shape in (Square(3), Unrelated())], Square(1).size, Square.label)
    print(size(3), outer(5), count(), count(), struct.pack(">H", 258), hasattr(Square(1), "factor"))
    try:
        Square(-1).area()
    except ShapeError as error:
        print(type(error).__name__, error)
    for name in ("late", "later"):
        print(__import__("app.plugins." + name, None, None, ("",)).area())
    from app.plugins import later
    from app.plugins.late import area as late_area
    print(late_area(), later.area())
"""
SOURCES = {
    "app/__init__.py": "",
    "app/pager.py": PAGER,
    "app/shapes.py": SHAPES,
    "app/sub/main.py": MAIN,
    "app/plugins/late.py": "from app.shapes import count\ndef area(): return count()",
    "app/plugins/later.py": "def area(): return 'later'",
    "app/plugins/last.py": "from app.shapes import Square\ndef build(): return Square(2).size",
}
SOURCES["app/sub/main.py"] += (
    "    print(__import__('app.plugins.' + 'last', 0, 0, ('',)).build())\n"
)
LAYOUTS = {
    "plain": {},
    "one group": {"groups": {"all": ["app.sub.main", "app.plugins.late", "app.plugins.last"]}},
    "overlays": {"overlays": {"a": ["*.Square.*"], "b": ["*.Shape.size", "*.main.[so]*[er]"]}},
}


def linked(sources=SOURCES, **layout):
    script = Script("app.sub.main:start", pager="app.pager:call", **layout)
    return link({path: text.encode() for path, text in sources.items()}, script)


def output_of(files, directory):
    for path, data in files.items():
        (directory / path).parent.mkdir(parents=True, exist_ok=True)
        (directory / path).write_bytes(data)
    command = [interpreter(), "-c", "from app.sub import main; main.start()"]
    done = subprocess.run(command, cwd=directory, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.splitlines()


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_a_linked_program_does_what_its_source_does(tmp_path, layout):
    source = {path: text.encode() for path, text in SOURCES.items()}
    expected = output_of(source, tmp_path / "source")
    assert len(expected) == 7
    assert output_of(mpy.compile_sources(linked(**layout).sources), tmp_path / "linked") == expected


def test_what_a_board_has_no_use_for_is_gone():
    text = b"".join(linked().sources.values()).decode()
    for word in "docstring", "typing", "never on a board", "SCALE", "_squared", "Unrelated":
        assert word not in text


def test_each_function_can_be_told_by_its_file_and_name():
    origins = linked(**LAYOUTS["one group"]).origins
    found = {origin for names in origins.values() for origin in names.values()}
    assert {"app.shapes.Square.area", "app.shapes.Unrelated.area", "app.sub.main.outer"} <= found


@pytest.mark.parametrize(
    ("main", "overlay", "message"),
    [
        ("def start():\n import app.shapes", "", "write `from ... import`"),
        ("from app import shapes\ndef start(): shapes.absent", "", "has no absent"),
        ("from app import shapes\ndef start(): shapes.calls = 1", "", "set a global"),
        (MAIN, "*.count", "only a copy"),
        (MAIN, "*.Shape.__init__", "keyword"),
    ],
    ids=["dotted", "absent", "set", "overlay sets", "keyword"],
)
def test_what_it_would_get_wrong_is_refused(main, overlay, message):
    with pytest.raises(SyntaxError, match=message):
        linked(SOURCES | {"app/sub/main.py": main}, overlays={"a": [overlay]})


def test_every_name_in_the_agents_layout_is_in_its_source():
    sources = agent.agent_sources(linux=False)
    for roots in SCRIPT.groups.values():
        assert {root.replace(".", "/") + ".py" for root in roots} <= sources.keys()
    lines = agent.micropython_agent(mpy.bytecode_version())["edagent/functions.txt"].decode()
    functions = [f"edagent.{line.split()[2]}" for line in lines.splitlines()]
    patterns = [pattern for each in SCRIPT.overlays.values() for pattern in each]
    assert [x for x in patterns if not any(fnmatchcase(name, x) for name in functions)] == []


def test_only_the_code_that_needs_a_radio_or_ntp_imports_them():
    built = link(agent.agent_sources(linux=False), SCRIPT)
    for library, user in ("network", "wifi"), ("ntptime", "calendar"):
        pattern = rf"^import .*\b{library}\b".encode()
        paths = [path for path, text in built.sources.items() if re.search(pattern, text, re.M)]
        modules = {name.split(".")[3] for path in paths for name in built.origins[path].values()}
        assert modules == {user}
