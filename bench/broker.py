"""A dispatch through Mosquitto on loopback, beside bare paho clients that pass the same messages.

Both sides run in this process, on one selector, with a connection for each node. One dispatch from
cold is recorded as a script for each node: what it heard and sent, in order. The bare clients play
those scripts with no hashing and no arithmetic. They also play only the longest chain in them,
which is the least that one processor for each node could take.
"""

import selectors
import socket
import statistics
import tempfile
import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, cast
from unittest.mock import patch

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from bench._process import run_edhost
from edagent.core import frame
from edagent.node import Node
from edagent.ports.linux.loop import Loop, now_ms
from edagent.ports.linux.station import Station, Stations
from edhost import load_fleet
from edhost._fleet.generate import generate
from tests.rigs.mosquitto import Mosquitto
from tests.rigs.testbed import configs_for

ROUNDS = 25
QUIET_MS = 400  # long enough for the last dispatch's acknowledgements and states


class Step(NamedTuple):
    node: str
    sends: bool
    topic: str
    payload: bytes


class Agents:
    def __init__(self, loop: Loop) -> None:
        self.stations: list[Station] = []
        self._loop = loop
        self._waiting: dict[Station, object] = {}

    def hear(self, station: Station) -> None:
        outcome = station.node.agent.outcome
        if self._waiting.get(station, outcome) is not outcome:
            del self._waiting[station]

    def settle(self) -> None:
        agents = [station.node.agent for station in self.stations]
        while not all(agent.outcome and agent.outcome.nodes == len(agents) for agent in agents):
            self._loop.step()
        until_ms = now_ms() + QUIET_MS
        while now_ms() < until_ms:
            self._loop.step(until_ms)

    def dispatch_s(self) -> float:
        opener = self.stations[0]
        opener.node.agent.outcome = None  # no last price: from cold
        self._waiting = {station: station.node.agent.outcome for station in self.stations}
        started_s = time.perf_counter()
        opener.node.agent.request_dispatch(now_ms())
        opener.node.poll(now_ms())
        opener.received([])  # publishes the opening
        while self._waiting:
            self._loop.step()
        return time.perf_counter() - started_s

    def record(self) -> list[Step]:
        """The messages of one dispatch, without acknowledgements, heartbeats and states."""
        steps = []
        receive, take_messages = Node.receive, Node.take_messages

        def note(node: Node, sends: bool, topic: str, payload: bytes) -> None:
            if "/link/" in topic and frame.kind_of(payload) == frame.DATA:
                steps.append(Step(node.config["id"], sends, topic, payload))

        def receiving(node: Node, topic: str, payload: bytes, retained: bool, at_ms: int) -> None:
            note(node, False, topic, payload)
            receive(node, topic, payload, retained, at_ms)

        def sending(node: Node) -> list[tuple[str, bytes, bool]]:
            messages = take_messages(node)
            for topic, payload, _ in messages:
                note(node, True, topic, payload)
            return messages

        with patch.multiple(Node, receive=receiving, take_messages=sending):
            self.dispatch_s()
        return steps


class BareClient:
    def __init__(self, node: str, port: int) -> None:
        self.script: deque[Step] = deque()
        self._heard: Counter[str] = Counter()
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        subscribed: list[bool] = []
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_message = self._on_message
        client.connect("127.0.0.1", port)
        self.socket = cast(socket.socket, client.socket())
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe(f"bare/ed/+/link/{node}/+")
        while not subscribed:
            client.loop_read()

    def play(self) -> None:
        while self.script:
            step = self.script[0]
            if step.sends:
                self.client.publish("bare/" + step.topic, step.payload)
            elif self._heard[step.topic]:
                self._heard[step.topic] -= 1
            else:
                return
            self.script.popleft()

    def _on_message(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        self._heard[message.topic.removeprefix("bare/")] += 1


class BareClients:
    def __init__(self, nodes: list[str], port: int) -> None:
        self._clients = {node: BareClient(node, port) for node in nodes}
        self._selector = selectors.DefaultSelector()
        for bare in self._clients.values():
            self._selector.register(bare.socket, selectors.EVENT_READ, bare)

    def close(self) -> None:
        self._selector.close()
        for bare in self._clients.values():
            bare.client.disconnect()

    def play_s(self, steps: list[Step]) -> float:
        for step in steps:
            self._clients[step.node].script.append(step)
        unheard = sum(step.sends for step in steps)
        started_s = time.perf_counter()
        self._clients[steps[0].node].play()
        while unheard:
            for key, _ in self._selector.select():
                key.data.client.loop_read()  # one packet
                key.data.play()
                unheard -= 1
        return time.perf_counter() - started_s


def longest_chain(steps: list[Step]) -> list[Step]:
    """The most messages of which each was sent after the one before had arrived."""
    before: dict[str, list[Step]] = defaultdict(list)
    in_flight: dict[bytes, list[Step]] = {}
    for step in steps:
        if step.sends:
            in_flight[step.payload] = [*before[step.node], step]
        else:
            before[step.node] = max(before[step.node], [*in_flight[step.payload], step], key=len)
    return max(before.values(), key=len)


def measure() -> dict[str, float | int | str]:
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name)) as broker:
        figures = _paper_case(broker)
        largest = run_edhost(generate(400, 1000, seed=1), "run", "--once", "--broker", broker.url)
    figures["edhost run --once, 1,400 agents, whole process (s)"] = round(largest.wall_s, 1)
    return figures


def _paper_case(broker: Mosquitto) -> dict[str, float | int | str]:
    with ExitStack() as stack:
        agents = stack.enter_context(_agents(broker))
        agents.settle()
        steps = agents.record()
        chain = longest_chain(steps)
        nodes = [station.node.config["id"] for station in agents.stations]
        bare = stack.enter_context(closing(BareClients(nodes, broker.port)))
        rounds = []
        for _ in range(ROUNDS):  # in turns, so that a change of load meets all three
            agents.settle()
            rounds.append((agents.dispatch_s(), bare.play_s(steps), bare.play_s(chain)))
    ours_s, all_s, chain_s = map(statistics.median, zip(*rounds, strict=True))
    return {
        "messages in a dispatch of 29 agents": sum(step.sends for step in steps),
        "messages in its longest chain": len(chain) // 2,
        "the dispatch (ms)": round(1000 * ours_s, 1),
        "bare paho, the same messages (ms)": round(1000 * all_s, 1),
        "bare paho, the longest chain alone (ms)": round(1000 * chain_s, 1),
        "times bare paho, the same messages": round(ours_s / all_s, 2),
        "times bare paho, the longest chain alone": round(ours_s / chain_s, 2),
    }


@contextmanager
def _agents(broker: Mosquitto) -> Iterator[Agents]:
    fleet = load_fleet(Path(__file__).parents[1] / "boards.yaml")
    hour_ms = 3_600_000  # no dispatch but those that are timed
    fleet = replace(fleet, timing=replace(fleet.timing, period_ms=hour_ms, valid_ms=3 * hour_ms))
    with closing(Loop()) as loop:
        agents = Agents(loop)
        configs = list(configs_for(fleet, [broker]).values())
        with Stations(loop, agents.hear) as stations:
            agents.stations = stations.start([(config, ("", "", "")) for config in configs])
            yield agents
