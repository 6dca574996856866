"""A network that loses, delays, repeats and reorders, between boards that crash and drift."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from edagent.core import frame
from edagent.core.agent import Agent
from edagent.core.clock import Uptime
from edsim.network import Config, Network

_TICKS_WRAP = 1 << 30


@dataclass(frozen=True)
class Weather:
    """What happens to each frame, on every link."""

    loss: float = 0.0
    duplication: float = 0.0
    delay_ms: int = 0
    jitter_ms: int = 0
    """Up to so much more, drawn for each frame: this is what reorders them."""


class _Crystal:
    """A board's millisecond counter, read the way the MicroPython port reads it."""

    def __init__(self, boot_ms: int, first_tick: int, rate: float) -> None:
        self._boot_ms = boot_ms
        self._first_tick = first_tick
        self._rate = rate
        self._uptime = Uptime(first_tick)

    def read(self, now_ms: int) -> int:
        elapsed = math.floor((now_ms - self._boot_ms) * self._rate)
        return self._uptime.read((self._first_tick + elapsed) % _TICKS_WRAP)

    def when(self, reading_ms: int) -> int:
        return self._boot_ms + math.ceil((reading_ms + 0.001) / self._rate)


class FaultyNetwork(Network):
    """Clocks run up to `drift` fast or slow, and each wraps within a minute of its boot."""

    def __init__(self, seed: int = 0, drift: float = 0.0) -> None:
        super().__init__(seed)
        self.drift = drift
        self.weather = Weather()
        self.broker_is_up = True
        self.configs: dict[str, Config] = {}
        """Of every node that has ever booted."""
        self._crystals: dict[str, _Crystal] = {}
        self._cuts: set[tuple[str, str]] = set()
        self._fuses: dict[str, int] = {}

    def boot(self, config: Config, is_whole: bool = False) -> None:
        node = config["id"]
        rate = 1 + self._random.uniform(-self.drift, self.drift)
        first_tick = _TICKS_WRAP - self._random.randint(1, 60_000)
        self._crystals[node] = _Crystal(self.now_ms, first_tick, rate)
        self._fuses.pop(node, None)
        self.configs[node] = config
        super().boot(config, is_whole)

    def kill(self, node: str, announced: bool = False) -> None:
        """If `announced`, the broker sends the node's last will to its neighbours."""
        if node not in self.stations:
            return
        self.halt(node)
        if announced and self.broker_is_up:
            for neighbour in self.neighbours(node):
                for delay_ms in self._route(node, neighbour):
                    self.at(self.now_ms + delay_ms, self._tell_of_death, neighbour, node)

    def crash_after(self, node: str, messages: int) -> None:
        """Kills a node, silently, in the act of sending the message after so many more."""
        self._fuses[node] = messages

    def cut(self, sender: str, receiver: str) -> None:
        """One direction only."""
        self._cuts.add((sender, receiver))

    def heal(self, sender: str, receiver: str) -> None:
        self._cuts.discard((sender, receiver))

    def set_broker(self, is_up: bool) -> None:
        self.broker_is_up = is_up
        if is_up:
            for node in list(self.stations):
                self.act(node, Agent.reconnected)

    def calm(self) -> None:
        """Ends the weather and every pending crash. The dead stay dead, and cuts stay cut."""
        self.weather = Weather()
        self._fuses.clear()

    def neighbours(self, node: str) -> list[str]:
        return [link["id"] for link in self.configs[node]["links"]]

    def reachable(self, node: str) -> list[str]:
        """The living neighbours that a node can exchange frames with, both ways."""
        return [
            other
            for other in self.neighbours(node)
            if other in self.stations
            and node in self.neighbours(other)
            and self._carries(node, other)
            and self._carries(other, node)
        ]

    def groups(self) -> list[list[str]]:
        """The living nodes, by who can reach whom."""
        groups: list[list[str]] = []
        seen: set[str] = set()
        for first in self.stations:
            if first not in seen:
                seen.add(first)
                groups.append(group := [first])
                for node in group:
                    fresh = [other for other in self.reachable(node) if other not in seen]
                    seen.update(fresh)
                    group += fresh
        return groups

    def _carries(self, sender: str, receiver: str) -> bool:
        return self.broker_is_up and (sender, receiver) not in self._cuts

    def _tell_of_death(self, node: str, dead: str) -> None:
        if node in self.stations:
            self.act(node, lambda agent, now_ms: agent.suspect(dead, now_ms))

    def _clock(self, node: str) -> int:
        return self._crystals[node].read(self.now_ms)

    def _wake_time(self, node: str, deadline_ms: int) -> int:
        return self._crystals[node].when(deadline_ms)

    def _send(self, sender: str, receiver: str, data: bytes, depth: int) -> None:
        if sender in self._fuses and frame.kind_of(data) == frame.DATA:
            self._fuses[sender] -= 1
            if self._fuses[sender] < 0:
                self.kill(sender)
        if sender in self.stations:
            super()._send(sender, receiver, data, depth)

    def _route(self, sender: str, receiver: str) -> Iterable[int]:
        weather, draw = self.weather, self._random.random
        if not self._carries(sender, receiver) or draw() < weather.loss:
            return ()
        delay_ms = self._latency(sender, receiver) + weather.delay_ms
        copies = 1 + (draw() < weather.duplication)
        return [delay_ms + int(draw() * weather.jitter_ms) for _ in range(copies)]
