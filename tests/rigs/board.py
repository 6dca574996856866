"""The agent on real MicroPython, with the fake ESP32 hardware of fake_board/ around it."""

import json
import os
import subprocess
from pathlib import Path

import pytest

import edagent
from edhost._errors import EdhostError
from edhost._fleet.configs import compile_configs
from edhost._fleet.load import parse_fleet
from edhost._fleet.secrets import throwaway
from edhost._run.micropython import find_interpreter
from tests.rigs.processes import TIMEOUT_S, wait_until

POWER_ON, WATCHDOG = 1, 3  # causes of a reset
GENERATOR = "{kind: generator, alpha: 0.01, beta: 5, max: 9}"

_FIRMWARE = Path(edagent.__file__).parents[1]
_PROGRAM = Path(__file__).parent / "fake_board" / "power_on.py"


def interpreter():
    try:
        return find_interpreter()
    except EdhostError as error:
        pytest.skip(str(error))


def lone_config(*brokers, entry=GENERATOR, **changes):
    """G1 of fleet `farm`, with no links: it dispatches alone."""
    fleet = parse_fleet(f"fleet: farm\nnodes: {{G1: {entry}}}")
    return compile_configs(fleet, throwaway(1))["G1"] | {"brokers": list(brokers)} | changes


def broker_at(port, host="127.0.0.1"):
    return {"host": host, "port": port, "tls": False}


class Board:
    """`flash` outlasts a boot. `events` and `output` are those of the latest boot."""

    def __init__(self, directory):
        self.flash = directory / "flash"
        self.flash.mkdir(parents=True)
        self.process = None
        self._log = directory / "console"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cut_power()

    def provision(self, config):
        (self.flash / "config.json").write_bytes(json.dumps(config, ensure_ascii=False).encode())

    def boot(self, config=None, setup="", cause=POWER_ON, heap="1M"):
        self.cut_power()
        if config:
            self.provision(config)
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [interpreter(), "-X", f"heapsize={heap}", _PROGRAM, self.flash, _FIRMWARE, setup],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                bufsize=0,
                env=os.environ | {"RESET_CAUSE": str(cause)},
            )

    def cut_power(self):
        if self.process:
            self.process.kill()
            self.process.wait()
            self.process.stdin.close()

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    @property
    def events(self):
        """What the fake hardware has recorded: lists that start with a kind."""
        lines = self.output.split("\n")[:-1]
        return [json.loads(line.partition("@")[2]) for line in lines if "@[" in line]

    def seen(self, kind):
        return [event[1:] for event in self.events if event[0] == kind]

    def wait_for(self, kind, count=1):
        self._wait(lambda: len(self.seen(kind)) >= count, f"{count} of {kind!r}")
        return self.seen(kind)

    def wait_for_output(self, text):
        self._wait(lambda: text in self.output, repr(text))

    def run(self, statement=""):
        """Returns once the agent has fed its watchdog, run `statement`, and gone on for a turn."""
        count = len(self.seen("done"))
        self._send(statement)
        self._send("")
        self.wait_for("done", count + 2)

    def fail(self, error):
        """Raises `error` inside the running agent, and waits for the boot to end."""
        self._send(f"raise {error}")
        self.wait_for_end()

    def wait_for_end(self):
        self.process.wait(TIMEOUT_S)

    def _send(self, statement):
        self.process.stdin.write(json.dumps(statement).encode() + b"\n")

    def _wait(self, condition, what):
        def holds():
            running = self.process.poll() is None
            assert running or condition(), f"ended before {what}:\n{self.output}"
            return condition()

        wait_until(holds, f"{what} in {self._log}")
