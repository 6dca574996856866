"""Agents of version 0.1.0, from the archive beside this file, in one fleet with today's."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from edhost._fleet.configs import compile_configs
from edhost._fleet.secrets import throwaway
from tests.rigs.mosquitto import Mosquitto, Observer
from tests.rigs.processes import Agents, Process, wait_until
from tests.rigs.site import fleet_of

RELEASED = os.environ | {"PYTHONPATH": str(Path(__file__).with_name("edagent-0.1.0.zip"))}
EDAGENT = [sys.executable, "-m", "edagent.ports.linux"]
NODES = [
    "A: {kind: generator, alpha: 0.01, beta: 2, max: 100, output: {topic: a}}",
    "B: {kind: generator, alpha: 0.02, beta: 2, max: 100}",
    "L: {kind: load, via: [A, B], power: {topic: load, fallback: 90}}",
]


def written(directory, config):
    path = directory / f"released-{config['id']}.json"
    path.write_text(json.dumps(config))
    return path


@pytest.mark.parametrize("method", ["wave", "averaging"])
def test_a_fleet_dispatches_all_through_an_upgrade_of_one_node_at_a_time(tmp_path, method):
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path))
        head = f"brokers: [{broker.url}]\nmethod: {method}"
        configs = compile_configs(fleet_of(*NODES, head=head), throwaway())
        observer = stack.enter_context(Observer(broker))
        upgraded = stack.enter_context(Agents(tmp_path / "agents"))
        released = {
            name: stack.enter_context(
                Process([*EDAGENT, written(tmp_path, config)], tmp_path / name, env=RELEASED)
            )
            for name, config in configs.items()
        }

        def balances(load):
            observer.publish("load", str(load))
            setpoints = [observer.states.get(name, {}).get("setpoint") for name in "ABL"]
            return setpoints == pytest.approx([load * 2 / 3, load / 3, -load], abs=0.002)

        for name, load in ("A", 30), ("L", 60):
            old = observer.wait_for_state(name)
            assert old["firmware"] == "0.1.0"
            released[name].terminate()
            upgraded.start(configs[name])
            observer.wait_for_state(name, lambda state, old=old: state["boot"] != old["boot"])
            wait_until(lambda load=load: balances(load), f"the optimum for {load} kW")


def test_a_released_agent_refuses_a_config_that_it_would_misread(tmp_path):
    switched = NODES[0].replace("max: 100", "min: 20, max: 100, switch: {}")
    fleet = fleet_of(switched, *NODES[1:], head="brokers: [mqtt://127.0.0.1:1]")
    for config in compile_configs(fleet, throwaway()).values():
        command = [*EDAGENT, written(tmp_path, config)]
        done = subprocess.run(command, env=RELEASED, capture_output=True, text=True, timeout=60)
        assert (done.returncode, "version 2" in done.stderr) == (2, True)
