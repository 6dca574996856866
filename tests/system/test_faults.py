"""Real faults: `edagent` processes and Mosquittos that die, freeze and come back."""

import json
import signal
import socket
from collections import Counter
from contextlib import contextmanager

import pytest
from click.testing import CliRunner

from edagent.core import dispatch, frame
from edhost._cli import main
from edhost._fleet.generate import generate
from edhost._fleet.load import load_fleet, parse_fleet
from tests.rigs.mosquitto import Mosquitto, Observer
from tests.rigs.processes import Agents
from tests.rigs.testbed import Testbed, wait_for_optimum

# Every generator runs inside its limits, so the loss of any node moves all the others.
NODES = """\
nodes:
  G1: {kind: generator, alpha: 0.01, beta: 2, max: 200}
  G2: {kind: generator, alpha: 0.02, beta: 2.2, max: 200}
  G3: {kind: generator, alpha: 0.03, beta: 2.4, max: 200, fallback: 5}
  L1: {kind: load, power: 90, via: [G1, G2]}
"""
# No period and no time-out falls within a test, so only the event under test can have an effect.
PATIENT = "{period: 600, timeout: 600}"
RESTLESS = "{period: 0.5, valid: 600, timeout: 600}"
EVERYTHING = ["ed/#"]


def small(timing):
    return parse_fleet(f"timing: {timing}\n{NODES}")


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@contextmanager
def stalled_dispatch(testbed):
    """Holds a dispatch open by freezing L1, and yields its name and its opener."""
    observer = testbed.observer

    def messages(start):
        for topic, payload, *_ in observer.messages[start:]:
            if "/link/" in topic and frame.kind_of(payload) == frame.DATA:
                to, sender = topic.split("/")[-2:]
                body = payload[2 + frame.SESSION_HEADER_BYTES : -frame.TAG_BYTES]
                if body[0] not in (dispatch.WANT, dispatch.COMMIT):
                    yield to, sender, body[1 : 1 + dispatch.NAME_BYTES], body

    def resent_to_the_leaf():
        counts = Counter(message for message in messages(frozen_at) if message[0] == "L1")
        newest = max((name for _, _, name, _ in messages(0)), default=None)
        return any(n > 1 and message[2] == newest for message, n in counts.items()) and newest

    testbed.agents["L1"].signal(signal.SIGSTOP)
    frozen_at = len(observer.messages)
    name = observer.wait(resent_to_the_leaf, "a question that L1 leaves unanswered")
    yield name.hex(), next(sender for _, sender, named, _ in messages(0) if named == name)
    testbed.agents["L1"].signal(signal.SIGCONT)


def test_the_papers_testbed_of_sixteen_processes_balances(tmp_path, broker):
    fleet = parse_fleet(generate(6, 10, seed=1))
    with Testbed(tmp_path, fleet, [broker]) as testbed:
        assert len({testbed.agents[node].pid for node in fleet.nodes}) == 16
        states = testbed.wait_for_optimum()
    assert sum(state["setpoint"] for state in states.values()) == pytest.approx(0, abs=0.001)


@pytest.mark.parametrize("method", ["wave", "averaging"])
def test_a_leaf_survives_the_death_and_restart_of_either_via(tmp_path, broker, method):
    fleet = parse_fleet(f"method: {method}\naveraging: {{ki: 0.01}}\ntiming: {PATIENT}\n{NODES}")
    with Testbed(tmp_path, fleet, [broker]) as testbed:
        for victim in ("G1", "G2"):
            testbed.agents[victim].kill()
            assert testbed.wait_for_optimum(without=[victim])["L1"]["setpoint"] == -90
            assert testbed.observer.statuses[victim] == "offline"
            testbed.agents.start(testbed.configs[victim])
            testbed.wait_for_optimum()


def test_the_opener_is_killed_in_mid_dispatch_and_comes_back(tmp_path, broker):
    with Testbed(tmp_path, small(RESTLESS), [broker], EVERYTHING) as testbed:
        with stalled_dispatch(testbed) as (_, opener):
            testbed.agents[opener].kill()
        testbed.wait_for_optimum(without=[opener])
        testbed.agents.start(testbed.configs[opener])
        testbed.wait_for_optimum(new=True)


def test_a_node_frozen_with_its_socket_open_is_left_out_and_rejoins(tmp_path, broker):
    with Testbed(tmp_path, small("{period: 600, timeout: 1.5}"), [broker]) as testbed:
        boot = testbed.observer.states["G1"]["boot"]
        testbed.agents["G1"].signal(signal.SIGSTOP)
        testbed.wait_for_optimum(without=["G1"])
        assert testbed.observer.statuses["G1"] == "online"  # the broker has noticed nothing
        testbed.agents["G1"].signal(signal.SIGCONT)
        assert testbed.wait_for_optimum()["G1"]["boot"] == boot


def test_nodes_fall_back_without_their_broker_and_recover_when_it_restarts(tmp_path, broker):
    with Testbed(tmp_path, small("{period: 0.5, timeout: 2}"), [broker]) as testbed:
        node = testbed.agents["G3"]
        before = len(node.output)
        broker.kill()
        node.wait_for_output("setpoint 5 kW (fallback)", start=before)
        assert "dropped the connection" in node.output
        broker.start()
        states = testbed.wait_for_optimum(new=True)
        assert [state["problems"] for state in states.values()] == [{}] * 4
        assert set(testbed.observer.statuses.values()) == {"online"}


@pytest.mark.parametrize("doomed", [0, 1], ids=["first", "second"])
def test_either_of_two_brokers_dies_in_mid_dispatch_and_that_dispatch_ends(tmp_path, doomed):
    with Mosquitto(tmp_path) as first, Mosquitto(tmp_path) as second:
        dying, surviving = (second, first) if doomed else (first, second)
        testbed = Testbed(tmp_path, small(RESTLESS), [first, second], EVERYTHING, surviving)
        with testbed, Observer(dying, ["ed/+/link/G1/L1"]) as other:
            other.wait(lambda: other.messages, "frames on both brokers")
            with stalled_dispatch(testbed) as (name, _):
                dying.kill()

            def ended():
                states = [m.payload for m in testbed.observer.messages if "/state" in m.topic]
                return [json.loads(state) for state in states if name.encode() in state]

            outcome = testbed.observer.wait(ended, f"the end of {name}")[0]["dispatch"]
            assert (outcome["status"], outcome["nodes"]) == ("balanced", 4)
            key = f"broker:127.0.0.1:{dying.port}"
            testbed.observer.wait_for_state("G3", lambda state: key in state["problems"])
            testbed.wait_for_optimum(new=True)


def test_brokers_that_are_dead_from_the_start_are_not_waited_for(tmp_path, broker):
    refusing, mute = Mosquitto(tmp_path), Mosquitto(tmp_path)
    with (
        socket.create_server(("127.0.0.1", mute.port)),
        Testbed(tmp_path, small(PATIENT), [mute, refusing, broker]) as testbed,
    ):
        # The mute one has ten seconds to answer, and no node has given up on it yet.
        for state in testbed.observer.states.values():
            assert list(state["problems"]) == [f"broker:127.0.0.1:{refusing.port}"]


def test_a_node_joins_and_one_is_removed_by_provisioning_only_the_neighbours(tmp_path, broker):
    path, out = tmp_path / "boards.yaml", tmp_path / "out"
    head = f"brokers: [{broker.url}]\ntiming: {{period: 600}}\n{NODES}"

    def provision(text, *nodes):
        path.write_text(text)
        result = CliRunner().invoke(main, ["provision", "-f", str(path), "--out", str(out), *nodes])
        assert result.exit_code == 0, result.output
        for node in nodes:
            if node in observer.states:
                assert agents[node].terminate() == 0
            agents.start(json.loads((out / f"{node}.json").read_text()))
        return load_fleet(path)

    with Observer(broker) as observer, Agents(tmp_path / "agents") as agents:
        before = wait_for_optimum(observer, provision(head, "G1", "G2", "G3", "L1"))
        fleet = provision(head + "  L2: {kind: load, power: 30, via: G3}\n", "L2", "G3")
        wait_for_optimum(observer, fleet)

        fleet = provision(head, "G3")  # L2 runs on, with its keys
        after = wait_for_optimum(observer, fleet)
        observer.wait_for_state("G3", lambda state: state["rejected"].get("stranger"))
        observer.wait_for_state("L2", lambda state: state["links"] == {"G3": False})
        assert "L2" not in observer.states["G3"]["links"]
    assert [node for node in before if before[node]["boot"] != after[node]["boot"]] == ["G3"]


def test_twins_both_say_so_and_the_fleet_heals_when_one_is_switched_off(tmp_path, broker):
    with Testbed(tmp_path, small("{period: 0.5, timeout: 1.5}"), [broker]) as testbed:
        twins = [testbed.agents["G3"], testbed.agents.start(testbed.configs["G3"])]
        for twin in twins:
            twin.wait_for_output("another board is running as G3")
            assert "dropped the connection" not in twin.output
        testbed.observer.wait_for_state("G3", lambda state: "twin" in state["problems"])
        twins[1].kill()
        twins[0].wait_for_output("over: twin: another board")
        assert testbed.wait_for_optimum(new=True)["G3"]["problems"] == {}
        testbed.observer.wait_for_status("G3", "online")
