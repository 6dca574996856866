"""Real nodes on a virtual clock and network. The same seed gives the same run.

There are two clocks. The links run on `now_ms`. Devices run on that plus `skipped_ms`, so a quiet
hour costs no heartbeats.

A subclass makes the network misbehave by overriding `_route`, and gives nodes clocks of their
own by overriding `_clock` and `_wake_time`.
"""

import heapq
import itertools
import json
import math
import random
from collections.abc import Callable, Iterable
from typing import Any

from edagent import topics
from edagent.core import frame
from edagent.core.agent import Agent
from edagent.core.curve import Curve
from edagent.memory import Memory
from edagent.node import Node

Config = dict[str, Any]
MAX_LATENCY_MS = 3


class Station:
    """One boot of one node. One that is nothing but an agent has no `node`, which saves time."""

    __slots__ = (
        "agent",
        "brought",
        "depth",
        "heard_ms",
        "id",
        "inbox",
        "joined",
        "node",
        "wake_ms",
    )

    def __init__(self, node_id: str, agent: Agent, node: Node | None, now_ms: int) -> None:
        self.id = node_id
        self.agent = agent
        self.node = node
        self.inbox = topics.link(node.config["fleet"], node_id, "") if node else ""
        self.joined, self.brought = b"", agent.curve  # its last dispatch, and its curve in that
        self.wake_ms = math.inf
        self.heard_ms = now_ms
        self.depth = 0  # the longest chain of frames that has ended here


class Network:
    def __init__(self, seed: int = 0) -> None:
        self.now_ms = 0
        self.skipped_ms = 0
        self.start_utc_s: int | None = None
        """The date at time 0, which nodes get as they boot."""
        self.loss = 0.0
        self.delay_ms = 0
        """Added to the latency of every frame."""
        self.stations: dict[str, Station] = {}
        self.messages = 0
        """Frames sent: acknowledgements too, heartbeats not."""
        self.busy_ms = 0
        """When the last message that has been sent arrives."""
        self.on_step: Callable[[Station], None] | None = None
        """Called after everything that an agent does."""
        self.on_frame: Callable[[str, str, bytes], None] | None = None
        """Called with the sender, the receiver and every frame sent."""
        self._random = random.Random(seed)
        self._events: list[tuple[int, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = itertools.count()
        self._latency_ms: dict[tuple[str, str], int] = {}
        self._memories: dict[str, str] = {}

    def agent(self, node: str) -> Agent:
        return self.stations[node].agent

    def boot(self, config: Config, is_whole: bool = False) -> None:
        """Starts a node, or starts it afresh. If `is_whole`, it has devices and a memory too."""
        node_id, node = config["id"], None
        seed, now_ms = self._random.randbytes(16), self._clock(node_id)
        if is_whole:
            memory = Memory(json.loads(self._memories.get(node_id, "{}")))
            node = Node(config, seed, now_ms, memory)
            node.quiet = True
            if self.start_utc_s is not None:
                node.set_date(self.start_utc_s + (self.now_ms + self.skipped_ms) // 1000, now_ms)
            node.drive(now_ms)
        agent = node.agent if node else Agent(config, seed, now_ms)
        station = self.stations[node_id] = Station(node_id, agent, node, self.now_ms)
        self._flush(station)

    def halt(self, node: str) -> None:
        """Stops a node dead. Frames that it has sent still arrive."""
        del self.stations[node]

    def act(self, node: str, action: Callable[[Agent, int], None]) -> None:
        """Calls `action` with a node's agent and its own time, as a port would."""
        station = self.stations[node]
        action(station.agent, self._clock(node))
        self._flush(station)

    def drive(self, station: Station) -> None:
        """Lets a whole node notice new readings, and time that was skipped."""
        assert station.node
        now_ms = self._clock(station.id)
        station.node.drive(now_ms)
        if station.node.deadline_ms <= now_ms:
            station.node.poll(now_ms)
        self._flush(station)

    def rewire(self, config: Config) -> None:
        """Gives a running node new settings, and has it ask for a dispatch."""
        station = self.stations[config["id"]]
        agent, now_ms = station.agent, self._clock(station.id)
        if node := station.node:
            # A ramp starts from the last device's command, so there has to be a last device.
            for settings in (config,) if node.device else (node.config, config):
                node.rewire(settings, now_ms)
                node.drive(now_ms)
        agent.set_curve(agent.curve if station.node else Curve(config["curve"]), now_ms)
        self._flush(station)

    def skip(self, length_ms: int) -> None:
        """Moves the devices' clock on. They do not notice until they are driven."""
        self.skipped_ms += length_ms
        for station in self.stations.values():
            if station.node:
                station.node.skipped_ms += length_ms

    def quiet_ms(self, station: Station) -> int:
        """For how long an agent will open no dispatch unless something changes."""
        return station.agent.open_at - self._clock(station.id)

    def device_ms(self, station: Station) -> int:
        """The time on the clock of a node's devices."""
        return self._clock(station.id) + (station.node.skipped_ms if station.node else 0)

    def at(self, time_ms: int, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._events, (time_ms, next(self._order), action, arguments))

    def run(self, for_ms: int, until: Callable[[], bool] | None = None) -> bool:
        """Runs for so long, or to the first moment at which `until` holds: then returns True."""
        end_ms = self.now_ms + for_ms
        events = self._events
        while not (until and until()):
            if not events or events[0][0] > end_ms:
                self.now_ms = end_ms
                return False
            self.now_ms, _, action, arguments = heapq.heappop(events)
            action(*arguments)
        return True

    def reset_counts(self) -> None:
        self.messages = 0
        for station in self.stations.values():
            station.depth = 0

    @property
    def hops(self) -> int:
        """The longest chain of messages, each sent after the one before it had arrived."""
        return max(station.depth for station in self.stations.values())

    def _clock(self, node: str) -> int:
        return self.now_ms

    def _wake_time(self, node: str, deadline_ms: int) -> int:
        """When the node's own clock will show `deadline_ms`."""
        return deadline_ms

    def _route(self, sender: str, receiver: str) -> Iterable[int]:
        """The delay of each copy of a frame that arrives."""
        if self.loss and self._random.random() < self.loss:
            return ()
        return (self._latency(sender, receiver),)

    def _latency(self, sender: str, receiver: str) -> int:
        latency_ms = self._latency_ms.get((sender, receiver))
        if latency_ms is None:
            latency_ms = MAX_LATENCY_MS - self._random.getrandbits(1)
            self._latency_ms[sender, receiver] = latency_ms
        return latency_ms + self.delay_ms

    def _send(self, sender: str, receiver: str, data: bytes, depth: int) -> None:
        kind = frame.kind_of(data)
        self.messages += kind != frame.HEARTBEAT
        if self.on_frame:
            self.on_frame(sender, receiver, data)
        depth = depth if kind == frame.DATA else 0
        for delay_ms in self._route(sender, receiver):
            if depth:
                self.busy_ms = max(self.busy_ms, self.now_ms + delay_ms)
            self.at(self.now_ms + delay_ms, self._deliver, sender, receiver, data, depth)

    def _deliver(self, sender: str, receiver: str, data: bytes, depth: int) -> None:
        station = self.stations.get(receiver)
        if station:
            station.heard_ms = self.now_ms
            if depth > station.depth:
                station.depth = depth
            if station.node:
                station.node.receive(station.inbox + sender, data, False, self._clock(receiver))
            else:
                station.agent.receive(sender, data, self._clock(receiver))
            self._flush(station)

    def _wake(self, station: Station) -> None:
        if station.wake_ms == self.now_ms and self.stations.get(station.id) is station:
            station.wake_ms = math.inf
            (station.node or station.agent).poll(self._clock(station.id))
            self._flush(station)

    def _flush(self, station: Station) -> None:
        agent, node, sender = station.agent, station.node, station.id
        if agent.dispatch and agent.dispatch.name != station.joined:
            station.joined, station.brought = agent.dispatch.name, agent.dispatch.curve
        if node and node.memory.unsaved:
            self._memories[sender], node.memory.unsaved = json.dumps(node.memory.values), False
        for receiver, data in agent.take_frames():
            self._send(sender, receiver, data, station.depth + 1)
        wake_ms = self._wake_time(sender, (node or agent).deadline_ms)
        if wake_ms < station.wake_ms:
            station.wake_ms = wake_ms = max(wake_ms, self.now_ms)
            self.at(wake_ms, self._wake, station)
        if self.on_step:
            self.on_step(station)
