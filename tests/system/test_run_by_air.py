"""Holds, logs and a changed fleet file on the nodes of `edhost run`."""

import json
import re
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.rigs.board import interpreter
from tests.rigs.fleet_files import edhost
from tests.rigs.processes import Process, wait_until

FLEET = """\
timing: {period: 1, valid: 60, timeout: 20}
nodes:
  G1: {kind: generator, alpha: 0.01, beta: 2, min: 5, max: 100}
  G2: {kind: generator, alpha: 0.02, beta: 2, max: 100, state: full}
  L1: {kind: load, power: 90, via: G2}
"""
FILE = Path("boards.yaml")


@pytest.fixture(autouse=True)
def _fleet_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FILE.write_text(FLEET)


@contextmanager
def running(*options):
    with Process([sys.executable, "-m", "edhost", "run", "--json", *options], Path("log")) as run:
        yield run
        assert run.terminate() == 0


def comes_to(run, **expected):
    def agrees():
        assert run.running, run.output
        lines = re.findall(r"^{.*}$", run.output, re.MULTILINE)
        result = json.loads(lines[-1]) if lines else {"dispatch": {}}
        return result["dispatch"] == pytest.approx(expected, abs=1e-3) and result

    assert wait_until(agrees, f"a dispatch of {expected}")["status"] == "balanced"


def succeeds(*words):
    result = edhost(*words)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_with_no_broker_and_no_keys_a_hold_outlasts_the_run_and_the_file_is_followed(runtime):
    if runtime == "micropython":
        interpreter()
    with running("--runtime", runtime) as run:
        comes_to(run, G1=60, G2=30, L1=-90)
        assert succeeds("hold", "G1", "0") == "G1: held at 0 kW\n"
        comes_to(run, G1=0, G2=90, L1=-90)
    assert "start `edhost run`" in edhost("release", "G1").stderr
    assert json.loads(succeeds("run", "--once", "--json"))["dispatch"]["G1"] == 0

    with running("--runtime", runtime) as run:
        comes_to(run, G1=0, G2=90, L1=-90)
        assert succeeds("release", "G1") == "G1: released\n"
        assert succeeds("release", "G1") == "G1: was not held\n"
        FILE.write_text(FLEET.replace("alpha: 0.02", "alpha: 0.01"))
        result = edhost("provision", "--air")
        assert (result.exit_code, result.stdout.count("up to date")) == (0, 3)
        assert "warning" not in result.stderr
        comes_to(run, G1=45, G2=45, L1=-90)
        assert "applied to G2\n" in run.output
        assert "over: held at 0 kW" in succeeds("logs", "G1", "--once")  # so G1 did not restart
        assert "nothing to do" in succeeds("flash", "--air")
    assert not Path("secrets.yaml").exists()


def test_nodes_come_and_go_and_a_faulty_file_changes_nothing():
    with running() as run:
        comes_to(run, G1=60, G2=30, L1=-90)
        FILE.write_text(FLEET.replace("alpha: 0.02", "alfa: 0.02"))
        run.wait_for_output("the nodes go on as they were, because: boards.yaml:4")
        FILE.write_text(FLEET)
        run.wait_for_output("was read again: no node differs")
        succeeds("hold", "G2", "40", "--for", "2s")
        comes_to(run, G1=50, G2=40, L1=-90)
        comes_to(run, G1=60, G2=30, L1=-90)
        FILE.write_text(FLEET.replace("L1: {kind: load, power: 90", "L2: {kind: load, power: 30"))
        comes_to(run, G1=20, G2=10, L2=-30)


def test_a_hold_is_checked_and_a_discreet_node_does_not_publish_its_power():
    FILE.write_text(FLEET.replace("full", "health"))
    with running() as run:
        comes_to(run, G1=60, G2=30, L1=-90)
        for words, cause in [
            (["G1", "3"], "G1 can be held at 5 to 100 kW, or at 0, but not at 3"),
            (["L1", "90"], "consumption is negative"),
            (["G1", "nan"], "no power"),
            (["G1", "5", "--for", "2"], "with its unit"),
            (["g1", "5"], "no node 'g1'"),
        ]:
            result = edhost("hold", *words)
            assert (result.exit_code, cause in result.stderr) == (2, True), result.output
        succeeds("hold", "L1", "-90")
        succeeds("hold", "G2", "12")
        comes_to(run, G1=78, G2=12, L1=-90)
        wait_until(lambda: "  held\n" in succeeds("logs", "G2", "--once"), "the hold in the log")


def test_inputs_excuse_only_a_hold_that_some_reading_would_allow():
    FILE.write_text("""\
nodes:
  grid: {kind: grid, buy: 0.3, import: 15, meter: {topic: a}}
  diesel: {kind: generator, alpha: 0, beta: 1, min: 12, max: 40, switch: {}, meter: {topic: b}}
  engine: {kind: generator, alpha: 0, beta: 1, min: 5, max: {topic: c, max: 30, fallback: 0}}
  store: {kind: battery, capacity: 60, charge: 10, discharge: 15, soc: {topic: d}}
  house: {kind: load, power: 8}
""")
    with running() as run:
        wait_until(lambda: "{" in run.output, "a dispatch")
        for node, power, choices in [
            ("diesel", "-5", "12 to 40 kW, or at 0"),
            ("engine", "2", "5 to 30 kW, or at 0"),
            ("store", "150", "-10 to 15 kW"),
            ("house", "-3", "-8 kW, or at 0"),
        ]:
            result = edhost("hold", node, power)
            assert result.exit_code == 2, result.output
            assert f"can be held at {choices}, but not at {power}\n" in result.stderr
        for node, power in ("engine", "20"), ("store", "-10"):
            result = edhost("hold", node, power)
            assert (result.exit_code, "which now allow 0 kW" in result.stderr) == (0, True)


def test_what_a_driver_raises_stays_text():
    Path("driver.py").write_text("def set_power(watts):\n    raise OSError('\\x1b[2J\\nforged')\n")
    FILE.write_text(FLEET.replace("min: 5", "output: {python: driver.py}"))
    with running() as run:
        run.wait_for_output("forged")
        for text in run.output, succeeds("logs", "G1", "--once"):
            assert "\\x1b[2J\\nforged" in text
            assert "\x1b" not in text
