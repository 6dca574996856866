"""How fast, and in how much memory, input past each stated limit is refused."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

_NODE = "{kind: generator, alpha: 0.0031, beta: 8.71, min: 0, max: 113.23}"
_FIELDS = {"kind": "generator", "alpha": 0.0031, "beta": 8.71, "max": 113.23}
_FLEET = f"nodes:\n  G1: {_NODE}\n  G2: {_NODE}\n  home: {{kind: load, power: 1}}\n"
_HEADINGS = "time,home.power"
_MANY = range(200_001)


def _nodes(entry: str, count: int = len(_MANY)) -> str:
    return "nodes:\n" + "".join(f"  G{number}:{entry}\n" for number in range(count))


_CASES: dict[str, tuple[str, Callable[[], str]]] = {
    "fleet: 32 MiB": ("boards.yaml", lambda: "#" * 2**25 + "\n"),
    "fleet: nesting": ("boards.yaml", lambda: "[" * 10**6),
    "fleet: nodes, one on a line": ("boards.yaml", lambda: _nodes(f" {_NODE}  # a note")),
    "fleet: nodes, as blocks": (
        "boards.yaml",
        lambda: _nodes("".join(f"\n    {key}: {value}" for key, value in _FIELDS.items())),
    ),
    "fleet: nodes, as JSON": (
        "boards.yaml",
        lambda: json.dumps({"nodes": {f"G{number}": _FIELDS for number in _MANY}}, indent=1),
    ),
    "fleet: listed links": ("boards.yaml", lambda: _FLEET + "links:\n" + "- [G1, G2]\n" * 200_001),
    "fleet: complete links": (
        "boards.yaml",
        lambda: "links: complete\n" + _nodes(f" {_NODE}", 700),
    ),
    "fleet: values": ("boards.yaml", lambda: _nodes(f" [{'1, ' * 20}1]", 150_000)),
    "fleet: values, as blocks": ("boards.yaml", lambda: _nodes("\n  - 1" * 20, 150_000)),
    "scenario: events": ("day.yaml", lambda: "events:\n" + "- {at: 1, reboot: G1}\n" * 10_001),
    "scenario: steps": ("day.yaml", lambda: "duration: 3000d\nstep: 1\n"),
    "profile: columns": ("day.csv", lambda: _HEADINGS + "," * 30_000_000),
    "profile: rows": ("day.csv", lambda: _HEADINGS + "\n2030-01-01 00:00,1" * 400_000),
    "profile: wide rows": (
        "day.csv",
        lambda: _HEADINGS + ",x" * 90 + f"\n0:00,1{',12' * 90}" * 110_001,
    ),
    "profile: lines": ("day.csv", lambda: _HEADINGS + "\n" * 30_000_000),
    "case: rows": ("case.m", lambda: "mpc.bus = [\n" + f"{' 1.5' * 13};\n" * 500_000 + "];"),
    "case: matrix": ("case.m", lambda: "mpc.bus = [1];" + "mpc.bus = [mpc.bus; mpc.bus];" * 40),
}


def _write(folder: str, title: str) -> None:
    name, make = _CASES[title]
    for path, text in {"boards.yaml": _FLEET, "day.yaml": "profile: day.csv", name: make()}.items():
        Path(folder, path).write_text(text)


def _refuse(folder: str, name: str) -> str:
    arguments = ["import", name] if name == "case.m" else ["sim", "--scenario", "day.yaml"]
    command = [sys.executable, "-m", "edhost", *arguments]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr
        said = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert os.waitstatus_to_exitcode(status) == 2, said
    assert "limit" in said, said
    return f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {usage.ru_maxrss / 1000:.0f} MB"


def measure() -> dict[str, str]:
    figures = {}
    # Another process makes the files, since a child's peak memory starts at its parent's.
    with ProcessPoolExecutor(1) as writer:
        for title, (name, _) in _CASES.items():
            with tempfile.TemporaryDirectory() as folder:
                writer.submit(_write, folder, title).result()
                figures[title] = _refuse(folder, name)
    return figures
