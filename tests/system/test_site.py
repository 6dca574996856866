"""A site with no load meter and no sun sensor, through a real broker."""

import json
import re
import signal
import subprocess
import sys

from tests.rigs.board import interpreter
from tests.rigs.live_plant import STEPS, running_farm
from tests.rigs.processes import Process, wait_until
from tests.rigs.site import EXAMPLES, farm_in_the_morning

EDHOST = [sys.executable, "-m", "edhost"]


def test_the_loop_closes_with_agents_on_cpython_and_on_micropython(tmp_path):
    interpreter()
    with running_farm(tmp_path, 1.5, on_micropython=["grid", "diesel"]) as (plant, observer):
        for step, optimum in STEPS:
            plant.set(*step)
            wait_until(lambda best=optimum: plant.distance(best) < 1, f"{optimum} at {step}")
            if step == (30, 10, 2):
                short = observer.wait_for_state("battery", lambda s: "delivery" in s["problems"])
                assert abs(short["delivered"] - 2) < 0.5
        observer.wait_for_state("battery", lambda state: not state["problems"])


def test_the_farm_runs_against_its_plant_and_commands_no_real_device(tmp_path):
    # Nothing listens at this broker, and the run must not want it to.
    farm = farm_in_the_morning()
    (tmp_path / "boards.yaml").write_text(farm + "brokers: [mqtt://127.0.0.1:1]\n")
    command = [*EDHOST, "run", "--plant", EXAMPLES / "scenarios/farm-live.yaml"]

    def healthy_nodes():
        url = re.search(r"through (\S+)", run.output)[1]
        options = ["status", "--json", "--broker", url]
        status = subprocess.run([*EDHOST, *options], cwd=tmp_path, capture_output=True)
        return status.returncode == 0 and json.loads(status.stdout)["nodes"]

    with Process(command, tmp_path / "log", cwd=tmp_path) as run:
        wait_until(lambda: re.search(r"load +8\.0 .* roof +12\.0", run.output), "all the sun")
        assert len(wait_until(healthy_nodes, "a healthy fleet")) == 6
        run.signal(signal.SIGINT)
        assert run.wait() == 0


def test_a_live_plant_refuses_what_only_a_simulation_can_do(tmp_path):
    (tmp_path / "s.yaml").write_text("events:\n  - {at: 5, die: roof}\n")
    command = [*EDHOST, "run", "-f", EXAMPLES / "farm.yaml", "--plant", "s.yaml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert re.match(r"error: s.yaml:2: .*only `plant` events can run live", done.stderr)
