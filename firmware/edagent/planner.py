"""A node's part in the fleet's plan: when to open one, what to bring to it, and what to keep.

A store opens a plan at the start of each slot, and any node opens one when it has news. There is
no leader: of plans that open together, one survives. A plan only shapes the curves that nodes
bring to a dispatch, so one that is late, lost or wrong costs money and nothing else.
"""

from edagent.core.context import NEVER
from edagent.core.outlook import Outlooks
from edagent.device.forecast import Forecast
from edagent.device.shape import flat

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from edagent.core.curve import Curve
    from edagent.core.link import Link
    from edagent.core.outlook import Outlook, Pairs
    from edagent.device.role import Role

_SKEW_S = 120  # between two clocks that count as agreeing
_NEWS_GAP_MS = 60_000
_ROUNDS = 8  # in one slot, for as long as a store asks for another
_REACH_BITS = 16  # power beyond its opener's rating by so many bits would only blunt a plan
_PER_TICK = 1000


class Planner:
    """`due_ms` is on the device's clock, and `deadline_ms` on the links'."""

    subscriptions: "list[str]" = []  # noqa: RUF012
    role: "Role | None" = None
    due_ms = NEVER
    _takes_part = _opened_last = _is_suspect = False
    _utc_s: "int | None" = None
    _until_s = _rounds = _news_ms = 0

    def __init__(self, node: "Any", now_ms: int) -> None:
        self._node = node
        self._outlooks = Outlooks(node.agent, self)
        self._open_ms = NEVER
        # What the last plan was made from, and what the one under way is.
        self._known: object = None
        self._basis: object = None
        node.agent.on_message = self._receive
        self.adopt(now_ms)

    def adopt(self, now_ms: int) -> None:
        """Takes the node's device, which the simulator may replace."""
        node = self._node
        device = self._device = node.device
        spec = self._spec = node.config["plan"]
        self._forecast = Forecast(device, node.calendar, node.memory)
        if self.role:
            self.role.device, self.role.spec = device, spec
        elif spec["kind"] == "task":
            from edagent.device.task import Task

            self.role = Task(device, spec, node.calendar, node.memory, now_ms)
        elif spec["kind"] == "battery":
            from edagent.device.battery import Battery

            self.role = Battery(device, spec)
        elif spec["kind"] == "engine":
            from edagent.device.engine import Engine

            self.role = Engine(device, spec)
        device.steer = self.role and self.role.steer

    @property
    def busy(self) -> bool:
        return bool(self._outlooks.running) or self._open_ms != NEVER

    @property
    def deadline_ms(self) -> int:
        outlooks = self._outlooks
        return outlooks.stalled_ms if outlooks.running else self._open_ms

    def poll(self, now_ms: int) -> None:
        if now_ms < self.deadline_ms:
            return
        if not self._outlooks.running:
            self._open(now_ms)
            return
        self._outlooks.running = None
        self._device.deadline_ms = 0
        if self._is_store():
            self._device.report("plan", "no new plan: some node does not answer for one")

    def receive(self, topic: str, payload: bytes, retained: bool, now_ms: int) -> None:
        """As a service it has no topics: a plan crosses the links."""

    # What the node calls, before and after each poll of its device.

    def observe(self, now_ms: int) -> None:
        """Takes the device as it has been since the last call."""
        utc_s = self._utc_s = self._node.calendar.utc_s(now_ms)
        if utc_s is not None and "slots" in self._spec:
            self._forecast.learn(utc_s)
        if self.role:
            self.role.observe(utc_s, now_ms)

    def schedule(self, now_ms: int) -> None:
        """Sets when the device is next due, and when to open a plan."""
        role, device, utc_s = self.role, self._device, self._utc_s
        self.due_ms = role.due_ms() if role else NEVER
        if role and role.slot is None:
            self._node.outlook = None
        if utc_s is None:
            is_needed = bool(role or self._forecast.habits)
            device.report("date", is_needed and "no date, so it cannot plan ahead")
        else:
            device.report("date", self._is_suspect and "its date differs from other nodes'")
            if "slots" in self._spec:
                self._want(utc_s, now_ms)
        device.deadline_ms = min(device.deadline_ms, self.due_ms)

    # What a plan calls.

    def begin(self, outlook: "Outlook") -> "tuple[int, int, int, int]":
        node, role = self._node, self.role
        self._outlook, self._basis = outlook, None
        node.drive(node.agent.context.now_ms)
        self._basis = self._news()
        utc_s = self._utc_s
        self._start_s = outlook.utc_s - outlook.into_s
        self._disputes = utc_s is not None and abs(utc_s - outlook.utc_s) > _SKEW_S
        if utc_s is not None and self._disputes:
            self._start_s = utc_s - outlook.into_s
        self._takes_part = False
        if role:
            role.has_news = role.wants_round = False
        if role and utc_s is not None and not self._device.is_fixed:
            from edagent.device.role import Draft

            draft = Draft(self._start_s, outlook.slot_s, outlook.slots)
            self._takes_part = outlook.is_heard = role.begin(draft, max(utc_s, self._start_s))
        self._open_ms = NEVER
        knows_load = utc_s is not None and self._forecast.told("meter", utc_s, 0) is not None
        return role.rating if role else 0, utc_s is not None, self._disputes, knows_load

    def curve(self, slot: int) -> "Curve":
        if self._device.is_fixed:
            return flat(self._device.command)
        own = self._own(slot)
        return self.role.offer(slot, own) if self.role and self._takes_part else own

    def extras(self, slot: int) -> "tuple[int, int, int, int]":
        forecast, load = self._forecast, None
        if "meter" in forecast.habits:
            utc_s, hours = self._time(slot)
            if not self._outlook.knows_load:
                load = forecast.learned("meter", utc_s, hours)
            elif utc_s is not None:
                load = forecast.told("meter", utc_s, self._outlook.slot_s)
        store = self.role.extras(slot) if self.role and self._takes_part else (0, 0, 0)
        return ((load or 0) // _PER_TICK,) + store

    def hear(self, slot: int, totals: "Pairs") -> None:
        assert self.role
        self.role.hear(slot, self._outlook, totals, self._own(slot))

    def end(self) -> None:
        node, role, outlook, device = self._node, self.role, self._outlook, self._device
        self._outlooks.running = None
        self._opened_last = not outlook.parent
        until_s = self._start_s + outlook.slot_s
        self._rounds = self._rounds + 1 if until_s == self._until_s else 1
        self._until_s, self._known = until_s, self._basis
        device.report("plan", False)
        # A clock is suspect unless more than half of the fleet's agree with it.
        agreeing = outlook.disputes if self._disputes else outlook.dates - outlook.disputes
        self._is_suspect = self._utc_s is not None and 2 * agreeing <= outlook.dates
        if role and self._takes_part:
            role.end(self._rounds >= _ROUNDS)
            plan = role.draft
            node.outlook = (plan.start_s, plan.slot_s, plan.powers, plan.prices)
            device.urgent = True
        device.deadline_ms = 0

    def _receive(self, link: "Link", message: bytes) -> None:
        was_running = self._outlooks.running
        try:
            self._outlooks.receive(link, message)
        finally:
            if was_running and not self._outlooks.running:
                self._device.deadline_ms = 0  # if it was abandoned, another may be wanted

    def _is_store(self) -> bool:
        return self._spec["kind"] in ("battery", "task")

    def _is_current(self, utc_s: int) -> bool:
        """Whether the last plan was made in this slot."""
        return 0 < self._until_s - utc_s <= int(self._spec["slot_s"]) + _SKEW_S

    def _news(self) -> object:
        """What would outdate a plan: a forecast or a date arriving, a hold, a node gone or new."""
        device, outcome = self._device, self._node.agent.applied
        revisions = [source.revision for source in device.inputs.values()]
        nodes = self._is_store() and outcome and outcome.nodes
        return revisions, self._utc_s is None, device.is_fixed, nodes

    def _want(self, utc_s: int, now_ms: int) -> None:
        """Sets the time to open a plan, if one is wanted."""
        agent, role = self._node.agent, self.role
        is_current = self._is_current(utc_s)
        is_wanted = False
        if self._is_store():
            is_wanted = not is_current or bool(role and role.wants_round and self._rounds < _ROUNDS)
            if is_current:
                self.due_ms = min(self.due_ms, self._node.calendar.ms_at(self._until_s))
        if is_current and (self._news() != self._known or (role and role.has_news)):
            if now_ms < self._news_ms:
                self.due_ms = min(self.due_ms, self._news_ms)
            else:
                is_wanted = True
        running = self._outlooks.running
        if (
            running
            and is_wanted
            and (self._basis not in (None, self._news()) or not running.is_intact())
        ):
            self._outlooks.running = None  # it may be waiting for a node that has died
        if is_wanted and agent.applied and not self.busy:
            # The last opener goes first, so that a steady fleet has one opening a slot.
            context = agent.context
            lag_ms = context.retry_ms * (128 + context.draw(1)[0]) // 512
            self._open_ms = context.now_ms + (1 if self._opened_last else lag_ms)

    def _open(self, now_ms: int) -> None:
        node, spec = self._node, self._spec
        utc_s = node.calendar.utc_s(now_ms + node.skipped_ms)
        assert utc_s is not None
        if self._is_current(utc_s) and not (self.role and self.role.wants_round):
            self._news_ms = now_ms + node.skipped_ms + _NEWS_GAP_MS
        limits = self._device.curve_at({})
        rating = max(self.role.rating if self.role else 0, limits.maximum - limits.minimum)
        bits = _REACH_BITS if rating and self._is_store() else 62
        while rating and bits < 62:
            rating >>= 1
            bits += 1
        into_s = node.calendar.local_s(utc_s) % spec["slot_s"]
        self._outlooks.open().start(utc_s & 0xFFFFFFFF, into_s, spec["slot_s"], spec["slots"], bits)

    def _time(self, slot: int) -> "tuple[int | None, int]":
        """The start of a slot, if the node has a date, and the hours until then."""
        ahead_s = slot * self._outlook.slot_s
        return None if self._utc_s is None else self._start_s + ahead_s, ahead_s // 3600

    def _own(self, slot: int) -> "Curve":
        utc_s, hours = self._time(slot)
        return self._forecast.curve(utc_s if slot else None, self._outlook.slot_s, hours + 1)
