"""An agent as an MQTT client sees it: topics and payloads in, topics and payloads out.

Like the core, this does no I/O. A port connects to each broker with `client_id` and `will`,
subscribes to `subscriptions` and calls `connected`. It passes every message to `receive`, calls
`poll` at `deadline_ms`, and after each call publishes `take_messages()` on every broker.

Only link frames are authenticated. A status can make the agent probe a link, and a state can
raise a warning; neither moves a setpoint.
"""

from binascii import hexlify
from hashlib import sha256

from edagent import state, topics
from edagent.core import frame
from edagent.core.agent import Agent
from edagent.memory import Memory

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from edagent.config import Config
    from edagent.device.calendar import Calendar
    from edagent.device.device import Device
    from edagent.device.ledger import Ledger
    from edagent.drivers.wiring import Wiring
    from edagent.outlook import Outlook
    from edagent.planner import Planner

    Message = tuple[str, bytes, bool]  # topic, payload, retain

    class Service(Protocol):
        """What a port adds to a node, with topics of its own."""

        subscriptions: list[str]

        @property
        def deadline_ms(self) -> int: ...

        def receive(self, topic: str, payload: bytes, retained: bool, now_ms: int) -> None: ...

        def poll(self, now_ms: int) -> None: ...


# The least time between two states: for news, and for what any stranger can provoke.
NEWS_GAP_MS = 200
NOISE_GAP_MS = 1000
_FRAMES_OF_LAG = 64  # how far one broker may trail another before its copies count as replays


class Node:
    device: "Device | None" = None
    wiring: "Wiring | None" = None
    planner: "Planner | None" = None
    ledger: "Ledger | None" = None
    outlook: "Outlook | None" = None  # a plan's start, slot, powers and prices, for the state
    # Only the simulator sets these. The device's clock runs `skipped_ms` ahead of the links', and
    # a `quiet` node publishes no state.
    skipped_ms = 0
    quiet = False
    _calendar: "Calendar | None" = None

    def __init__(
        self, config: "Config", seed: bytes, now_ms: int, memory: "Memory | None" = None
    ) -> None:
        fleet, me = config["fleet"], config["id"]
        self.config = config
        self.agent = Agent(config, seed, now_ms)
        self.started_ms = now_ms
        self.boot = hexlify(sha256(b"boot" + seed).digest()[:6]).decode()
        # A broker drops the older of two clients with one id, so twins would take turns for ever.
        self.client_id = "ed-%s-%s" % (me, self.boot)
        self.notes: dict[str, str] = {}  # the port's own problems
        self.notices: dict[str, str] = {}  # worth knowing, and no fault
        self.facts: dict[str, int] = {}  # the port's own figures
        self.memory = memory or Memory()

        self._inbox = topics.link(fleet, me, "")
        self._state_topic = topics.state(fleet, me)
        self._status_topic = topics.status(fleet, me)
        self._neighbours = {topics.status(fleet, x["id"]): x["id"] for x in config["links"]}
        self.will = (self._status_topic, topics.OFFLINE)
        self.subscriptions = [self._inbox + "+", self._state_topic, self._status_topic]
        self.subscriptions += list(self._neighbours)
        self.max_payload_bytes = 768 + 48 * len(self._neighbours)  # a state; frames are smaller

        self._period_ms: int = config["timing"]["period_ms"]
        self._outbox: list[Message] = []
        self._services: list[Service] = []
        self._seen: object = None  # of the agent, by the device
        if config.get("devices") or "site" in config or "plan" in config:
            self.rewire(config, now_ms)
        self._copies = len(config["brokers"]) - 1
        self._copies_due: list[bytes] = []  # a frame's tag for each, oldest first
        self._twin_until_ms: int | None = None
        self._shown_offline = False
        self.shown_ms = now_ms
        self._shown_news = self._news()
        self._shown_rejected = 0

    @property
    def deadline_ms(self) -> int:
        deadline_ms = self.agent.deadline_ms
        if not self.quiet:
            deadline_ms = min(deadline_ms, self._state_due_ms())
        for part in (self.device, self.wiring):
            if part:
                deadline_ms = min(deadline_ms, part.deadline_ms - self.skipped_ms)
        for service in self._services:
            deadline_ms = min(deadline_ms, service.deadline_ms)
        return deadline_ms

    @property
    def calendar(self) -> "Calendar":
        if not self._calendar:
            from edagent.device.calendar import Calendar

            self._calendar = Calendar(self.config.get("zone"))
        return self._calendar

    @property
    def needs_date(self) -> bool:
        return self._calendar is not None

    def problems(self) -> "dict[str, str]":
        problems = dict(self.notes)
        if self._twin_until_ms is not None:
            problems["twin"] = "another board is running as " + self.config["id"]
        for part in (self.wiring, self.device):
            if part:
                problems.update(part.problems)
        return problems

    def all_notices(self) -> "dict[str, str]":
        notices = dict(self.notices)
        for part in (self.wiring, self.device):
            if part:
                notices.update(part.notices)
        return notices

    def attach(self, service: "Service") -> None:
        """Before the port connects."""
        self._services.append(service)
        self.subscriptions += service.subscriptions

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        self._outbox.append((topic, payload, retain))

    def set_date(self, utc_s: int, now_ms: int) -> None:
        self.calendar.set(utc_s, now_ms + self.skipped_ms)

    def hold(self, power: "int | None", now_ms: int) -> None:
        """Fixes the node's power, within its limits or at 0. None gives it back to the fleet."""
        if not self.device:
            self.rewire(self.config, now_ms)
        assert self.device
        self.device.hold(power)
        self.device.deadline_ms = now_ms + self.skipped_ms

    def rewire(self, config: "Config", now_ms: int) -> None:
        """Builds the device and its drivers. Only the simulator does that to a running node."""
        from edagent.device.device import Device

        self.config, self.wiring = config, None
        now_ms += self.skipped_ms
        try:
            if config.get("devices"):
                from edagent.drivers.wiring import Wiring

                self.wiring = Wiring(config, self.publish, now_ms, lambda: self.calendar)
            inputs = self.wiring.inputs if self.wiring else {}
            self.device = Device(config, self.agent, inputs, self.memory, now_ms, self.device)
            if self.wiring:
                self.wiring.connect_output(self.device.parting())
                self.subscriptions += self.wiring.subscriptions
                self.max_payload_bytes = max(self.max_payload_bytes, self.wiring.max_payload_bytes)
            if self.planner:
                self.planner.adopt(now_ms)
            elif "plan" in config:
                from edagent.planner import Planner

                self.planner = Planner(self, now_ms)
                self.attach(self.planner)
        except (AttributeError, LookupError, TypeError, ValueError):
            from edagent.config import ConfigError  # a board has dropped it, to save heap

            raise ConfigError("config.devices is damaged; provision the node again") from None

    def connected(self, now_ms: int) -> None:
        self._catch_up(now_ms)
        self.agent.reconnected(now_ms)
        if self.wiring:
            self.wiring.connected(now_ms + self.skipped_ms)
        self.drive(now_ms)
        self._shown_offline = True
        self._show_state(now_ms)

    def receive(self, topic: str, payload: bytes, retained: bool, now_ms: int) -> None:
        self._catch_up(now_ms)
        if topic.startswith(self._inbox):
            if retained:
                self.agent.reject("retained")
            else:
                self._receive_frame(topic[len(self._inbox) :], payload, now_ms)
        elif topic in self._neighbours:
            if payload == topics.OFFLINE:
                self.agent.suspect(self._neighbours[topic], now_ms)
        elif topic == self._status_topic:
            # The will of an earlier connection can fire long after this one said "online".
            if not retained and payload != topics.ONLINE:
                self._shown_offline = True
        elif topic == self._state_topic:
            if not retained and b'"boot"' in payload and self.boot.encode() not in payload:
                self._twin_until_ms = now_ms + 3 * self._period_ms
        else:
            for service in self._services:
                if topic in service.subscriptions:
                    service.receive(topic, payload, retained, now_ms)
            if self.wiring:
                self.wiring.receive(topic, payload, retained, now_ms + self.skipped_ms)
            self._seen = None
        self.drive_if_due(now_ms)

    def more(self, topic: str, offset: int, data: bytes) -> None:
        """A further piece of a payload of which `receive` got only `max_payload_bytes`."""
        if self.wiring:
            self.wiring.more(topic, offset, data)

    def poll(self, now_ms: int) -> None:
        if self.device and not self.agent.dispatched:
            self.drive_if_due(now_ms)  # a first dispatch must find the device's curve in place
        self.agent.poll(now_ms)
        for service in self._services:
            service.poll(now_ms)
        self.drive_if_due(now_ms)
        if self._twin_until_ms is not None and now_ms >= self._twin_until_ms:
            self._twin_until_ms = None
        if not self.quiet and now_ms >= self._state_due_ms():
            self._show_state(now_ms)

    def drive_if_due(self, now_ms: int) -> None:
        """Most frames and polls change nothing that a device depends on."""
        device, wiring, agent = self.device, self.wiring, self.agent
        if device:
            due_ms = min(device.deadline_ms, wiring.deadline_ms) if wiring else device.deadline_ms
            if now_ms + self.skipped_ms >= due_ms or self._seen != (agent.revision, agent.heard):
                self.drive(now_ms)

    def drive(self, now_ms: int) -> None:
        """Reads the inputs, runs the device's logic and writes the output."""
        device, wiring = self.device, self.wiring
        if not device:
            return
        device_ms = now_ms + self.skipped_ms
        if self.planner:
            self.planner.observe(device_ms)
        if wiring:
            wiring.read(device_ms)
        device.poll(device_ms, now_ms)
        while wiring and wiring.write(device.command, device.limits, device_ms) != device.is_faulty:
            device.is_faulty = not device.is_faulty
            device.poll(device_ms, now_ms)
        if self.planner:
            self.planner.schedule(device_ms)
        self._seen = (self.agent.revision, self.agent.heard)

    def stop(self, now_ms: int) -> None:
        """Takes the output to fallback and says goodbye. Only `take_messages` may follow."""
        if self.wiring and self.device:
            self.wiring.stop(*self.device.parting())
        self._show_state(now_ms)
        if self.ledger:
            self.ledger.save()
        self.publish(self._status_topic, topics.OFFLINE, True)

    def take_messages(self) -> "list[Message]":
        fleet, me = self.config["fleet"], self.config["id"]
        messages = [
            (topics.link(fleet, to, me), data, False) for to, data in self.agent.take_frames()
        ]
        messages += self._outbox
        self._outbox = []
        return messages

    def _catch_up(self, now_ms: int) -> None:
        """After a freeze, messages come before the poll. No output may get the old setpoint."""
        if self.device and self.agent.dispatched and now_ms >= self.agent.deadline_ms:
            self.agent.poll(now_ms)

    def _receive_frame(self, neighbour: str, data: bytes, now_ms: int) -> None:
        """Each further broker brings a copy of every frame, which is no replay worth counting.

        Only the tags of accepted frames are noted, so nothing is dropped here that the agent
        would take. A handshake's frames are not, since they are sent again unchanged.
        """
        agent, due = self.agent, self._copies_due
        if self._copies < 1:
            agent.receive(neighbour, data, now_ms)
            return
        tag = data[-frame.TAG_BYTES :]
        if tag in due:
            due.remove(tag)
            return
        rejected = sum(agent.rejected.values())
        agent.receive(neighbour, data, now_ms)
        if sum(agent.rejected.values()) == rejected and frame.kind_of(data) >= frame.DATA:
            due += [tag] * self._copies
            del due[: -_FRAMES_OF_LAG * self._copies]

    def _news(self) -> object:
        return self.agent.revision, self.problems(), self.all_notices()

    def _state_due_ms(self) -> int:
        gap_ms = self._period_ms
        if self._news() != self._shown_news:
            gap_ms = NEWS_GAP_MS
        elif (
            self._shown_offline
            or sum(self.agent.rejected.values()) != self._shown_rejected
            or (self.ledger and self.device and self.ledger.is_behind(self.device.delivered))
        ):
            gap_ms = NOISE_GAP_MS
        return self.shown_ms + min(gap_ms, self._period_ms)

    def _show_state(self, now_ms: int) -> None:
        if self.quiet:
            return
        if self._shown_offline:
            self._outbox.append((self._status_topic, topics.ONLINE, True))
        payload = state.encode(self, now_ms, self.config["state"] == "full")
        self._outbox.append((self._state_topic, payload, True))
        self._shown_offline = False
        self.shown_ms = now_ms
        self._shown_news = self._news()
        self._shown_rejected = sum(self.agent.rejected.values())
