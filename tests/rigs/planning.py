"""Whole nodes on a bus with no broker, for tests of the plan. It also runs on MicroPython."""

from edagent.memory import Memory
from edagent.node import Node

MIDNIGHT_S = 1_767_571_200  # the start of Monday, 5 January 2026, in UTC
HOUR_S = 3600
LATENCY_MS = 2


class Site:
    """`frames` has the sender, the receiver and the bytes of all that crossed a link."""

    def __init__(self, configs, utc_s=MIDNIGHT_S, readings=None):
        self.configs = configs
        self.now_ms = self.skipped_ms = self._boots = 0
        self.nodes = {}
        self.frames = []
        self.readings = dict(readings or {})
        self._origin_s = utc_s
        self._queue = []
        for name in sorted(configs):
            self.boot(name)

    @property
    def utc_s(self):
        return self._origin_s + (self.now_ms + self.skipped_ms) // 1000

    def boot(self, name, stored=None, date_error_s=0):
        """With `date_error_s` None, the node is never told the date."""
        self._boots += 1
        seed = f"{name} {self._boots}".encode() * 8

        class Skipped(Node):
            quiet, skipped_ms = True, self.skipped_ms

        node = self.nodes[name] = Skipped(self.configs[name], seed, self.now_ms, Memory(stored))
        if date_error_s is not None:
            node.set_date(self.utc_s + date_error_s, self.now_ms)
        node.connected(self.now_ms)
        self._tell(name)

    def say(self, readings):
        self.readings.update(readings)
        for name in sorted(self.nodes):
            self._tell(name)

    def power(self, name):
        node = self.nodes[name]
        return (node.device.command if node.device else node.agent.setpoint) / 1_000_000

    def planned(self, name):
        return [round(power / 1_000_000, 2) for power in self.nodes[name].outlook[2]]

    def skip(self, seconds, readings=None, run=True):
        """Moves the devices' clocks on, and repeats the readings so that none goes stale."""
        self.skipped_ms += 1000 * seconds
        for node in self.nodes.values():
            node.skipped_ms = self.skipped_ms
            if node.wiring:
                node.wiring._awake_ms += 1000 * seconds  # or it would take this for a stall
        self.say(readings or {})
        if run:
            self.run()

    def skip_to(self, utc_s, readings=None):
        self.skip(utc_s - self._origin_s - (self.now_ms + self.skipped_ms) // 1000, readings)

    def run(self, for_ms=1500, until=None):
        """Returns whether it stopped because `until` held."""
        end_ms = self.now_ms + for_ms
        while not (until and until()):
            wake_ms, name = min((node.deadline_ms, name) for name, node in self.nodes.items())
            arrives = self._queue and self._queue[0][0] <= max(wake_ms, self.now_ms)
            at_ms = self._queue[0][0] if arrives else wake_ms
            self.now_ms = max(self.now_ms, min(at_ms, end_ms))
            if at_ms > end_ms:
                return False
            if not arrives:
                self.nodes[name].poll(self.now_ms)
            else:
                _, name, topic, payload = self._queue.pop(0)
                if name not in self.nodes:
                    continue
                self.nodes[name].receive(topic, payload, False, self.now_ms)
            self._flush(name)
        return True

    def _tell(self, name):
        node = self.nodes[name]
        for topic in sorted(self.readings):
            if topic in node.subscriptions:
                node.receive(topic, str(self.readings[topic]).encode(), False, self.now_ms)
        self._flush(name)

    def _flush(self, sender):
        for topic, payload, _ in self.nodes[sender].take_messages():
            levels = topic.split("/")
            if levels[2:3] == ["link"]:
                self.frames.append((sender, levels[3], payload))
                self._queue.append((self.now_ms + LATENCY_MS, levels[3], topic, payload))
