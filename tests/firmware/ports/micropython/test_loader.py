"""main.py against new agents that do nothing to end their own trial, on real MicroPython."""

import json
import subprocess

import pytest

from edhost._boards.agent import loader_source
from tests.rigs.board import interpreter

# A second passes in a millisecond. A reset ends the program, from whichever thread.
HARDWARE = """
import sys, time as real_time

class machine:
    resets = []
    WDT = lambda timeout: None

    def reset():
        machine.resets.append(1)
        sys.exit()

class time:
    sleep = lambda seconds: real_time.sleep_ms(seconds)

sys.modules.update(machine=machine, time=time)
exec(open("main.py").read())
"""
BOOT = "import machine\ndef start(path):\n    print({name!r})\n    {then}\n"


@pytest.fixture
def disk(tmp_path):
    def install(then):
        for number, name, code in (9, "old", "pass"), (10, "new", then):
            port = tmp_path / f"edhost/slot-{number}/edagent/ports/micropython"
            port.mkdir(parents=True)
            (port / "boot.py").write_text(BOOT.format(name=name, then=code))
            (port.parents[2] / "config.json").touch()
        trial = {"version": 1, "slot": 10, "wait_s": 5, "cause": ""}
        (tmp_path / "edhost/trial.json").write_text(json.dumps(trial))
        (tmp_path / "main.py").write_bytes(loader_source())
        return tmp_path / "edhost"

    return install


def start(home):
    command = [interpreter(), "-c", HARDWARE]
    return subprocess.check_output(command, cwd=home.parent, text=True, timeout=60).strip()


@pytest.mark.parametrize(
    ("then", "cause"),
    [
        ("pass", "its agent ended"),
        ("import nonesuch", "ImportError: no module named 'nonesuch'"),
        ("while not machine.resets: pass\n    raise SystemExit", "it did not end its trial"),
    ],
    ids=["ends", "raises", "lingers"],
)
def test_it_gets_one_start(disk, then, cause):
    home = disk(then)
    assert [start(home) for _ in range(3)] == ["new", "old", "old"]
    assert cause in json.loads((home / "trial.json").read_text())["cause"]


def test_it_gets_none_if_that_cannot_be_recorded(disk):
    home = disk("pass")
    (home / "trial.json.new").mkdir()
    assert start(home) == "old"
