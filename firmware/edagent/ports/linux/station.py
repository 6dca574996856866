"""Runs nodes on a loop, each with its own connection to each of its brokers."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from paho.mqtt.client import MQTTMessage

from edagent.air import records
from edagent.air.door import Door
from edagent.config import FORMAT
from edagent.node import Node
from edagent.ports.linux.broker import Broker, allow_descriptors
from edagent.ports.linux.connection import Connection
from edagent.ports.linux.loop import Loop, Timer, now_ms

if TYPE_CHECKING:
    from edagent.air.door import Places
    from edagent.config import Config

GOODBYE_MS = 2000
MOST_EVENTS = 100
# A board with no clock of its own starts long ago, and learns the date some time later.
_DATE_EVERY_MS = 10_000
_EARLIEST_S = 1_704_067_200  # 2024


class Station:
    """One node and its connections. Calls `on_event` after anything has happened to it."""

    def __init__(
        self,
        loop: Loop,
        config: Config,
        places: Places,
        brokers: Sequence[Broker],
        on_event: Callable[[Station], None],
    ) -> None:
        memory = records.recall(places[0], config)
        self.node = node = Node(dict(config), os.urandom(32), now_ms(), memory)
        self.door = Door(node, places, FORMAT, MOST_EVENTS)
        self._set_date()
        self.door.poll(now_ms())  # a hold comes before any output
        self.client_id = node.client_id
        self.will: tuple[str, bytes] | None = node.will
        self.subscriptions = node.subscriptions
        self.keepalive_s = min(max(10, config["timing"]["timeout_ms"] // 500), 3600)
        self.connections = [
            Connection(loop, broker, login, self)
            for broker, login in zip(brokers, config["brokers"])
        ]
        self._on_event = on_event
        self._timer = Timer(loop, self._on_timer)
        self._timer.set(node.deadline_ms)

    def connection_changed(self, connection: Connection) -> None:
        name = connection.broker.name
        if connection.problem:
            self.node.notes["broker:" + name] = f"broker {name} {connection.problem}"
            self.door.shown_ms = -1  # log it now: the next attempt may replace it before any state
        else:
            self.node.notes.pop("broker:" + name, None)
        if connection.up:
            self.door.note("connected to broker " + name, now_ms())
            self.node.connected(now_ms())
        self._flush()

    def received(self, messages: list[MQTTMessage]) -> None:
        at_ms = now_ms()
        for message in messages:
            try:
                topic = message.topic
            except UnicodeDecodeError:
                self.node.agent.reject("stranger")
            else:
                self.node.receive(topic, bytes(message.payload), message.retain, at_ms)
        self._flush()

    def stop(self) -> None:
        self.node.stop(now_ms())
        self._flush()
        self._timer.set(None)
        for connection in self.connections:
            connection.close()

    def _set_date(self) -> None:
        self._dated_ms = now_ms()
        utc_s, part_ms = divmod(time.time_ns() // 1_000_000, 1000)
        if utc_s >= _EARLIEST_S:
            self.node.set_date(utc_s, self._dated_ms - part_ms)

    def _on_timer(self) -> None:
        if now_ms() - self._dated_ms >= _DATE_EVERY_MS:
            self._set_date()
        self.node.poll(now_ms())
        self._flush()

    def _flush(self) -> None:
        self.door.poll(now_ms())
        for message in self.node.take_messages():
            for connection in self.connections:
                connection.publish(*message)
        self._timer.set(self.node.deadline_ms)
        self._on_event(self)


class Stations:
    """Nodes run while a `with` block steps the loop. However it ends, outputs go to fallback."""

    def __init__(self, loop: Loop, on_event: Callable[[Station], None]) -> None:
        self._loop = loop
        self._on_event = on_event
        self._brokers: dict[str, Broker] = {}
        self._running: dict[str, Station] = {}

    def __enter__(self) -> Stations:
        return self

    def __exit__(self, *_: object) -> None:
        for broker in self._brokers.values():
            broker.drop_queue()
        self.stop(list(self._running))

    def start(self, nodes: Sequence[tuple[Config, Places]]) -> list[Station]:
        connections = sum(len(station.connections) for station in self._running.values())
        allow_descriptors(connections + sum(len(config["brokers"]) for config, _ in nodes))
        for config, places in nodes:
            brokers = [self._broker(settings) for settings in config["brokers"]]
            station = Station(self._loop, config, places, brokers, self._on_event)
            self._running[config["id"]] = station
        return [self._running[config["id"]] for config, _ in nodes]

    def stop(self, node_ids: Iterable[str]) -> None:
        leaving = [self._running.pop(node_id) for node_id in node_ids]
        for station in leaving:
            station.stop()
        connections = [connection for station in leaving for connection in station.connections]
        until_ms = now_ms() + GOODBYE_MS
        for connection in connections:
            while connection.up and now_ms() < until_ms:
                self._loop.step(until_ms)
        for connection in connections:
            connection.abort()

    def _broker(self, settings: Config) -> Broker:
        key = repr([settings.get(field) for field in ("host", "port", "tls", "ca")])
        if key not in self._brokers:
            self._brokers[key] = Broker(settings)
        return self._brokers[key]
