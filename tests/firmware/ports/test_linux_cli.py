import json
import signal
import sys

import pytest

from edagent.ports.linux.cli import main
from tests.rigs.mosquitto import Mosquitto, Observer, free_port
from tests.rigs.pair import KEY, pair
from tests.rigs.processes import Agents

BROKER = {"host": "127.0.0.1", "port": free_port(), "tls": False}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 3}, "version 3, but this agent reads up to 2"),
        ({"brokers": []}, "no broker"),
        ({"brokers": [BROKER | {"tls": True, "ca": ["AAAA"]}]}, "is not a certificate"),
        ({"devices": {"inputs": 7}}, "config.devices is damaged"),
    ],
)
def test_a_config_that_cannot_run_exits_2(tmp_path, monkeypatch, capsys, changes, cause):
    path = tmp_path / "G1.json"
    path.write_text(json.dumps(pair(brokers=[BROKER])["G1"] | changes))
    monkeypatch.setattr(sys, "argv", ["edagent", str(path)])
    assert main() == 2
    last_line = capsys.readouterr().err.splitlines()[-1]
    assert last_line.startswith(f"error: {path}: ")
    assert cause in last_line


def test_it_logs_changes_but_no_secret_and_leaves_its_output_at_the_fallback(tmp_path):
    passwords = {"node": "hunter2"}
    with (
        Mosquitto(tmp_path, passwords=passwords) as broker,
        Observer(broker, ["ed/+/node/#", "genset/set"], "node", "hunter2") as observer,
    ):
        configs = pair(brokers=[broker.config("node", "hunter2")], fallback=5 * 10**6)
        configs["G1"]["devices"] = {
            "shape": configs["G1"]["curve"],
            "values": {},
            "inputs": {},
            "output": {
                "topic": "genset/set",
                "payload": "{setpoint}",
                "scale": 10**9,
                "decimals": 0,
            },
        }
        with Agents(tmp_path, configs) as agents:
            agents["G1"].wait_for_output("setpoint 20 kW (dispatch)")
            agents["G1"].signal(signal.SIGINT)
            assert agents["G1"].wait() == 0
            observer.wait_for_status("G1", "offline")
    written = [message.payload for message in observer.messages if message.topic == "genset/set"]
    assert written[-2:] == [b"20", b"5"]
    log = agents["G1"].output
    assert log.count("links up: L1") == 1
    assert log.endswith("stopped\n")
    assert "hunter2" not in log
    assert KEY not in log
