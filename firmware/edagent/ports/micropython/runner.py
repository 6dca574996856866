"""A node and its brokers, advanced one short turn at a time."""

import os
import select
import time

from edagent.core.clock import Uptime
from edagent.node import Node
from edagent.ports.micropython import heap, packets
from edagent.ports.micropython.mqtt import Client

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

LONGEST_WAIT_MS = 100  # all timers but the node's own are served this coarsely
FACTS_EVERY_MS = 10_000
SCARCE_BYTES = 12_000  # of the system's heap; with less, Wi-Fi starts to drop packets
_Y2K_S = 946_684_800  # an ESP32 counts its seconds from 2000

ticks_ms: "Callable[[], Any]" = time.ticks_ms  # an int, which the stubs make opaque


class Runner:
    """`now_ms` counts from 0 and never wraps."""

    def __init__(self, config: "dict[str, Any]", memory: "Any" = None) -> None:
        self._uptime = Uptime(ticks_ms())
        self.now_ms = self._facts_due_ms = 0
        self.heard_ms = 0  # when the network last carried anything from a broker's host
        self.node = Node(config, os.urandom(32), self.now_ms, memory)
        self._poller = select.poll()
        self._clients = [Client(broker, self.node, self._poller) for broker in config["brokers"]]
        self._dated = False

    def turn(self, network: bool = True, tls: bool = True, date_is_true: bool = True) -> None:
        """Wait for a broker or the node's deadline, then do all that is due.

        Connecting waits for the `network`, and for a date that is good enough for `tls`.
        """
        node = self.node
        ready = self._poller.poll(max(0, min(node.deadline_ms - self.now_ms, LONGEST_WAIT_MS)))
        self.now_ms = now_ms = self._uptime.read(ticks_ms())
        if now_ms >= self._facts_due_ms or date_is_true != self._dated:
            self._facts_due_ms, self._dated = now_ms + FACTS_EVERY_MS, date_is_true
            self._weigh()
            if date_is_true and node.needs_date:
                epoch_s = _Y2K_S if time.gmtime(0)[0] == 2000 else 0
                node.set_date(int(time.time()) + epoch_s, now_ms)
        for client in self._clients:
            events = 0
            for entry in ready:
                if entry[0] is client.stream:
                    events = entry[1]
            client.poll(events, network and (tls or not client.broker["tls"]), now_ms)
            self.heard_ms = max(self.heard_ms, client.heard_ms)
        node.poll(now_ms)
        self._publish()

    def lacks_tls(self) -> bool:
        """Whether a broker that needs TLS is not connected."""
        return any(client.broker["tls"] and not client.connected for client in self._clients)

    def stop(self) -> None:
        """Take the outputs to their fallback and say goodbye."""
        try:
            self.node.stop(self._uptime.read(ticks_ms()))
        finally:  # the last command must go out even if there is no memory for the last state
            self._publish()
            for client in self._clients:
                client.leave()

    def _weigh(self) -> None:
        facts, notes, system = self.node.facts, self.node.notes, heap.system_bytes()
        facts["free_bytes"] = heap.weigh()
        if system:
            facts["system_free_bytes"] = system[0]
            notes.pop("memory", None)
            if system[0] < SCARCE_BYTES:
                notes["memory"] = "short of memory; see `edhost check`"

    def _publish(self) -> None:
        for topic, payload, retain in self.node.take_messages():
            packet = packets.publish(topic, payload, retain)
            for client in self._clients:
                client.send(packet, self.now_ms)
