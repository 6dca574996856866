"""The core's own tests, and one recorded exchange, on both builds of MicroPython."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.firmware.core.exchange import transcript
from tests.rigs.wasm import run_on_32_bits

ROOT = Path(__file__).parents[2]
CORE = ROOT / "firmware/edagent/core"
MODULES = sorted(path.stem for path in (ROOT / "tests/firmware/core").glob("test_*.py"))

RUN_TESTS = """
from tests.firmware.core import {module} as module
for name in sorted(dir(module)):
    if name.startswith("test_"):
        getattr(module, name)()
        print(name)
"""


def on_unix(code):
    micropython = shutil.which("micropython", path=Path(sys.executable).parent)
    if micropython is None:
        pytest.skip("the unix build of MicroPython is packaged for Linux only")
    command = [micropython, "-X", "heapsize=16M", "-c", code]
    paths = {"MICROPYPATH": f"{ROOT}:{ROOT / 'firmware'}"}
    return subprocess.run(command, env=paths, capture_output=True, text=True)


def on_32_bits(code):
    return run_on_32_bits(code, ROOT, [".", "firmware"])


@pytest.fixture(params=[on_unix, on_32_bits])
def micropython(request):
    def run(code):
        done = request.param(code)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr
        return done.stdout.splitlines()

    return run


@pytest.mark.parametrize("module", MODULES)
def test_the_core_passes_its_tests(micropython, module):
    tree = ast.parse((ROOT / f"tests/firmware/core/{module}.py").read_text())
    functions = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
    tests = sorted(name for name in functions if name.startswith("test_"))
    assert micropython(RUN_TESTS.format(module=module)) == tests


def test_one_exchange_gives_the_same_bytes_as_on_cpython(micropython):
    expected = transcript().splitlines()
    assert len(expected) > 1000
    code = "from tests.firmware.core.exchange import transcript\nprint(transcript())"
    assert micropython(code) == expected


def test_the_32_bit_build_is_one():
    assert on_32_bits("print(sys.maxsize)").stdout.split() == [str(2**31 - 1)]


PURE = sorted([*CORE.glob("*.py"), *CORE.with_name("device").glob("*.py")])


@pytest.mark.parametrize("path", PURE, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_the_core_and_the_device_logic_have_no_float_clock_or_dependency(path):
    allowed = ("edagent.core", "struct", "hashlib", "binascii", "typing", "collections.abc")
    if path.parent != CORE:
        allowed += ("edagent.device", "edagent.memory")
    for node in ast.walk(ast.parse(path.read_text())):
        assert not isinstance(node, ast.Div)
        assert not isinstance(getattr(node, "value", None), float)
        assert getattr(node, "id", None) not in ("float", "open", "print", "input")
        if isinstance(node, ast.ImportFrom):
            assert node.module.startswith(allowed)
        if isinstance(node, ast.Import):
            assert all(alias.name in allowed for alias in node.names)
