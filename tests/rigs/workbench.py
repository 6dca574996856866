"""A user's directory with a fleet file in it, and the `edhost` command run there."""

import json
import socket
import sys
from contextlib import ExitStack
from pathlib import Path

from click.testing import CliRunner

from edhost._boards import attached, esp32, linux, mpy
from edhost._cli import main
from tests.rigs.serial_board import SerialBoard
from tests.rigs.sshd import SshBoard

EDHOST = Path(sys.executable).with_name("edhost")
GENERATOR = {"kind": "generator", "alpha": 0.01, "beta": 2, "max": 100}

# Says which version of each of its two modules it has, and which config.
STUB_BOOT = """
import json
import edagent

def start(path):
    with open(path) as file:
        print("agent %s+{version} fallback %d" % (edagent.VERSION, json.load(file)["fallback"]))
"""


class Workbench(ExitStack):
    """Until a test sets `brokers`, the fleet's broker is a loopback port that refuses everyone."""

    def __init__(self, directory, monkeypatch):
        super().__init__()
        self.directory = directory
        self._monkeypatch = monkeypatch
        self._boards = 0
        monkeypatch.chdir(directory)
        # Whatever is really plugged into this machine is left alone.
        monkeypatch.setattr(attached.list_ports, "comports", list)
        reserved = self.enter_context(socket.socket())
        reserved.bind(("127.0.0.1", 0))
        self.brokers = [f"mqtt://127.0.0.1:{reserved.getsockname()[1]}"]

    def serial_board(self, **options):
        self._boards += 1
        options.setdefault("hardware_id", f"240ac400000{self._boards}")
        return self.enter_context(SerialBoard(self.directory / f"esp{self._boards}", **options))

    def ssh_board(self):
        board = self.enter_context(SshBoard(self.directory / "pi"))
        self._monkeypatch.setenv("PATH", board.client_path)
        return board

    def write_fleet(self, settings=None, **nodes):
        """A node is a generator, but for what its entry says."""
        for node_id, entry in nodes.items():
            if "kind" not in entry and "private" not in entry:
                nodes[node_id] = GENERATOR | entry
        fleet = {"fleet": "farm", "brokers": self.brokers, "nodes": nodes} | (settings or {})
        self.write("boards.yaml", json.dumps(fleet, indent=1))

    def write(self, name, content):
        data = content.encode() if isinstance(content, str) else content
        (self.directory / name).write_bytes(data)

    def use_stub_agent(self, version="one"):
        """From now on `flash` installs a few lines, which is quick, and shows any mix."""
        files = {
            "edagent/__init__.py": f"VERSION = {version!r}".encode(),
            "edagent/ports/linux.py": b"import time; time.sleep(180)",
            "edagent/ports/micropython/boot.py": STUB_BOOT.format(version=version).encode(),
        }
        self._monkeypatch.setattr(linux, "agent_sources", lambda **_: dict(files))
        self._monkeypatch.setattr(
            esp32,
            "micropython_agent",
            lambda form: mpy.compile_sources(files) if form == mpy.bytecode_version() else files,
        )
        self._monkeypatch.setattr(linux, "package_sources", lambda _: {})

    def run(self, *arguments, status=0):
        """Any traceback fails the test, as does an exit status other than `status` or None."""
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert status in (None, result.exit_code), result.output
        return result

    def set_up(self, *ids):
        self.run("flash", *ids)
        self.run("provision", *ids)


def slot_files(board):
    """The files of a serial board's only slot, by their path in it."""
    files = {path: data for path, data in board.files().items() if path.startswith("/edhost/")}
    assert len({path.split("/")[2] for path in files}) == 1, sorted(files)
    return {path.split("/", 3)[3]: data for path, data in files.items()}
