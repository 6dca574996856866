"""The time to update the paper's 29 nodes over the air, through Mosquitto with TLS and the ACL.

Each node is a process of its own: first a plain `edagent`, then MicroPython's unix build with what
`flash` installs. The clock runs for the whole command, so it includes asking every node
first, each restart, and each trial. The config differs in its timing, and every file of
the agent is sent.
"""

import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import yaml

from edhost._boards import agent, esp32, mpy
from edhost._run.micropython import find_interpreter
from tests.rigs.fleet_files import edhost
from tests.rigs.mosquitto import Mosquitto, free_port
from tests.rigs.processes import Process, wait_until

PAPER = Path(__file__).parents[1] / "boards.yaml"


def measure() -> dict[str, float | int | str]:
    figures: dict[str, float | int | str] = {}
    for name, on_boards in ("edagent", False), ("MicroPython", True):
        with tempfile.TemporaryDirectory() as directory, ExitStack() as stack:
            for what, figure in _update(Path(directory), stack, on_boards).items():
                figures[f"29 on {name}, {what}"] = figure
    return figures


def _update(directory: Path, stack: ExitStack, on_boards: bool) -> dict[str, float]:
    path, port = directory / "boards.yaml", free_port()
    fleet = yaml.safe_load(PAPER.read_text()) | {"brokers": [f"mqtts://127.0.0.1:{port}"]}

    def run(*words: object) -> float:
        path.write_text(yaml.safe_dump(fleet, sort_keys=False))
        started_s = time.perf_counter()
        result = edhost(*words, "-f", path)
        assert result.exit_code == 0, result.output
        return round(time.perf_counter() - started_s, 1)

    run("broker-config")
    files = directory / "mosquitto"
    authority = SimpleNamespace(ca_file=files / "ca.crt")
    settings = files / "mosquitto.conf"
    stack.enter_context(Mosquitto(files, config_file=settings, port=port, certificates=authority))
    run("provision", "--out", directory / "out")
    for node_id in fleet["nodes"]:
        config, home = directory / f"out/{node_id}.json", directory / node_id
        home.mkdir()
        command = [sys.executable, "-m", "edagent.ports.linux", str(config)]
        if on_boards:
            _install(home, config)
            command = ["sh", "-c", 'while "$0" main.py; do :; done', find_interpreter()]
        stack.enter_context(Process(command, home / "log", cwd=home))
    wait_until(lambda: edhost("status", "-f", path).exit_code == 0, "a healthy fleet")

    figures = {"nothing to change (s)": run("provision", "--air")}
    fleet["timing"] = {"period": 9}
    figures["a config (s)"] = run("provision", "--air")
    if on_boards:
        stack.enter_context(patch.object(esp32, "micropython_agent", _another_agent))
    figures["the whole agent (s)"] = run("flash", "--air")
    return figures


def _install(home: Path, config: Path) -> None:
    files = agent.micropython_agent(mpy.bytecode_version()) | {"config.json": config.read_bytes()}
    for name, data in files.items():
        (home / "edhost/slot-1" / name).parent.mkdir(parents=True, exist_ok=True)
        (home / "edhost/slot-1" / name).write_bytes(data)
    (home / "main.py").write_bytes(agent.loader_source())


def _another_agent(bytecode: int) -> dict[str, bytes]:
    """No file is the same, as after an upgrade. A loader stops reading before the last byte."""
    return {name: data + b"\n" for name, data in agent.micropython_agent(bytecode).items()}
