"""`edhost status` and `edhost watch` beside real agents on a real Mosquitto."""

import csv
import json
import os
import pty
import re
import select
import signal
import subprocess
import sys
import termios
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import pytest
from click.testing import CliRunner

from edhost._cli import main
from edhost._fleet.configs import compile_configs
from edhost._fleet.load import load_fleet
from edhost._fleet.secrets import ensure_secrets
from edhost._watch.condition import assess
from edhost._watch.recording import read_recording
from edhost._watch.tracker import Tracker
from tests.rigs.mosquitto import Mosquitto, Observer, free_port
from tests.rigs.processes import TIMEOUT_S, Agents, Process, wait_until

# At a price of 10, G1 makes 20 and G2 makes 10.
FLEET = """
fleet: farm
brokers: [{url}]
timing: {{period: 0.5, valid: 10, timeout: 3, retry: 0.1}}
nodes:
  G1: {{kind: generator, alpha: 0.05, beta: 8, max: 43.21}}
  G2: {{kind: generator, alpha: 0.05, beta: 9, max: 25, state: health}}
  L1: {{kind: load, power: 30, via: G1}}
"""


@pytest.fixture
def farm(tmp_path):
    path = tmp_path / "boards.yaml"
    with Mosquitto(tmp_path) as broker, Observer(broker) as observer:
        path.write_text(FLEET.format(url=broker.url))
        fleet = load_fleet(path)
        configs = compile_configs(fleet, ensure_secrets(fleet))
        with Agents(tmp_path / "agents", configs) as agents:
            observer.wait_for_dispatch(list(configs))
            yield SimpleNamespace(
                path=path, broker=broker, observer=observer, configs=configs, agents=agents
            )


def edhost(command, path, *options):
    return CliRunner().invoke(main, [command, "-f", str(path), *options], catch_exceptions=False)


def watch_command(farm, *options):
    return [sys.executable, "-m", "edhost", "watch", "-f", farm.path, *options]


def wait_for_problem(farm, key):
    def found():
        result = edhost("status", farm.path, "--json")
        problems = {problem["key"]: problem for problem in json.loads(result.stdout)["problems"]}
        assert result.exit_code == 1 or key not in problems
        return problems.get(key)

    return wait_until(found, f"the problem {key}")


def test_status_of_a_healthy_fleet_and_of_an_edited_file(farm):
    result = edhost("status", farm.path, "--json")
    report = json.loads(result.stdout)
    assert (result.exit_code, report["problems"]) == (0, [])
    assert report["price"] == pytest.approx(10, abs=0.001)
    assert report["nodes"]["G1"]["state"]["setpoint"] == pytest.approx(20, abs=0.001)
    assert report["nodes"]["G2"]["state"]["setpoint"] is None
    assert all(node["config_matches"] for node in report["nodes"].values())

    farm.path.write_text(farm.path.read_text().replace("beta: 9", "beta: 7"))
    result = edhost("status", farm.path)
    assert result.exit_code == 1
    assert "! G2: config differs from the fleet file" in result.stdout

    farm.path.with_name("secrets.yaml").unlink()
    result = edhost("status", farm.path, "--broker", farm.broker.url)
    assert result.exit_code == 0
    assert [line.split()[-1] for line in result.stdout.splitlines()[-3:]] == ["?"] * 3


def test_status_of_a_twin(farm):
    farm.agents.start(farm.configs["L1"])
    assert wait_for_problem(farm, "twin")["nodes"] == ["L1"]


def test_status_of_a_frozen_node_whose_retained_status_is_online(farm):
    farm.agents["L1"].signal(signal.SIGSTOP)
    assert wait_for_problem(farm, "silent")["nodes"] == ["L1"]
    assert farm.observer.statuses["L1"] == "online"
    hurried = edhost("status", farm.path, "--wait", "0.5")
    assert hurried.exit_code == 1
    assert "a stored state may be of any age" in hurried.stdout


def test_watch_logs_and_records_a_failure(farm, tmp_path):
    path = tmp_path / "run.jsonl"
    command = watch_command(farm, "--record", path, "--home-assistant")
    with Process(command, tmp_path / "watch.log") as watch:
        watch.wait_for_output("per kWh; 3 of 3 nodes online")
        farm.agents["G2"].kill()
        watch.wait_for_output("! G2: offline")
        farm.agents.start(farm.configs["G2"])
        watch.wait_for_output("over: G2: offline")
        farm.agents["G1"].kill()
        watch.wait_for_output("the fleet is split into 2 groups")
        assert watch.terminate() == 0
    assert "\x1b" not in watch.output

    recording = read_recording(path)
    assert recording.roster.nodes["L1"].kind == "load"
    assert recording.roster.nodes["G1"].neighbours == ("G2", "L1")
    tracker = Tracker(recording.roster)
    for event in recording.events():
        tracker.hear(event)
    assert assess(tracker, event.time_s).status == "split"
    config = farm.configs["G1"]
    for secret in (config["links"][0]["keys"][0], config["brokers"][0]["password"]):
        assert secret is None or secret not in path.read_text()

    before = path.read_bytes()
    assert edhost("watch", farm.path, "--record", str(path)).exit_code == 2
    assert path.read_bytes() == before
    removal = edhost("watch", farm.path, "--remove-home-assistant")
    assert removal.stdout == "Removed 21 Home Assistant configs\n"


def test_watch_serves_the_page_and_a_killed_recording_makes_a_report(farm, tmp_path):
    path = tmp_path / "run.jsonl.gz"
    with Process(watch_command(farm, "--web", "0", "--record", path), tmp_path / "log") as watch:
        watch.wait_for_output("G1: running: the price covers its cost")
        url = re.search(r"http://127\.0\.0\.1:\d+/", watch.output)[0]

        def shown():
            with build_opener(ProxyHandler({})).open(f"{url}now") as response:
                now = json.load(response)
            return now if now["healthy"] else None

        now = wait_until(shown, "a healthy page")
        assert [(flow["name"], flow["words"]) for flow in now["flows"]] == [
            ("G1", "20.0 kW"),
            ("L1", "30.0 kW"),
        ]
        assert now["today"]["note"] == "No counters from G2."
        wait_until(lambda: (read_recording(path).end_s() or 0) > 2, "a batch on the disk")
    assert edhost("report", farm.path, str(path), "--csv", tmp_path / "day.csv").exit_code == 0
    rows = {row["node"]: row for row in csv.DictReader((tmp_path / "day.csv").open())}
    made, earned = float(rows["G1"]["energy_out (kWh)"]), float(rows["G1"]["earned"])
    assert (made > 0.005, earned / made) == (True, pytest.approx(10, abs=0.01))
    assert "G2" not in rows


def test_watch_draws_on_a_terminal_and_leaves_it_as_it_was(farm):
    ours, theirs = pty.openpty()
    settings = termios.tcgetattr(theirs)
    screen = bytearray()

    def shows(text):
        if select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 65536))
        return text in screen

    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    watch = subprocess.Popen(watch_command(farm), stdin=theirs, stdout=theirs, env=environment)
    try:
        wait_until(lambda: shows(b"43.210"), "G1's limit on the screen")
        os.write(ours, b"q")
        wait_until(lambda: shows(b"\x1b[?1049l"), "the normal screen")
        assert watch.wait(TIMEOUT_S) == 0
        assert termios.tcgetattr(theirs) == settings
    finally:
        watch.kill()
        watch.wait()
        os.close(ours)
        os.close(theirs)


@pytest.mark.parametrize("command", ["status", "watch"])
def test_a_broker_that_is_missing_unreachable_or_misspelt(tmp_path, command):
    path = tmp_path / "boards.yaml"
    path.write_text(FLEET.replace("brokers: [{url}]", "").format())
    for options, exit_code, words in [
        ([], 2, "names no broker"),
        (["--broker", "127.0.0.1"], 2, "not a broker's URL"),
        (["--broker", f"mqtt://127.0.0.1:{free_port()}"], 1, "is unreachable"),
    ]:
        result = edhost(command, path, *options)
        assert (result.exit_code, result.stdout) == (exit_code, "")
        assert words in result.stderr
