"""One node's device: from readings and time to a curve, and from a setpoint to a command.

The wave alone sets the setpoint. All that happens here shapes the curve that the node brings to it:

    readings -> own curve -> plan, hold or fault -> meter -> ramp -> switch -> the agent

Each stage is a module that only a node which uses it loads. Whatever they do, the command stays
within `limits`.

The firmware knows no kinds of node, but a few live values have a meaning by their name: a node with
`power` is a load that takes no orders, `available` is solar's, `max` caps a curve, and `buy` and
`sell` are the grid's.
"""

from edagent.core.context import NEVER
from edagent.core.curve import POWER_LIMIT, POWER_TICKS
from edagent.core.dispatch import share
from edagent.device.shape import VALUE_TICKS, evaluate, flat

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from edagent.core.agent import Agent
    from edagent.core.curve import Curve
    from edagent.core.dispatch import Outcome
    from edagent.device.loop import Loop
    from edagent.device.ramp import Ramp
    from edagent.device.switch import Switch
    from edagent.memory import Memory

    class Source(Protocol):
        """An input, as far as a device needs to know it."""

        config: dict[str, Any]
        value: "int | None"
        taken_ms: int

        def ahead(self, utc_s: int) -> "int | None": ...


class Device:
    """`curve` is the node's own, at the present readings. Powers are in ticks.

    `command` is what the device is to be told, and `delivered` what its meter reads. `held` is a
    power that its owner has fixed, and `is_faulty` says that its output has failed.
    """

    ramp: "Ramp | None" = None
    switch: "Switch | None" = None
    loop: "Loop | None" = None
    rated: "Curve | None" = None  # solar's curve under full sun
    steer: "Callable[[Curve], Curve] | None" = None  # a plan's say in the node's own curve
    held: "int | None" = None
    ask: "int | None" = None  # in place of the setpoint, until the next dispatch
    delivered: "int | None" = None
    reason = ""  # what decides its power in place of the price, if a plan says so
    is_faulty = is_starting = _has_run = False
    urgent = False  # a stage asks for a dispatch
    is_steady = True  # the command is not ramping, nor the unit starting

    def __init__(
        self,
        config: "dict[str, Any]",
        agent: "Agent",
        inputs: "dict[str, Any]",
        memory: "Memory",
        now_ms: int,
        before: "Device | None" = None,
    ) -> None:
        """Takes over from the device `before` it, if the simulator changes a node's settings."""
        self.spec = spec = config.get("devices") or {"shape": config["curve"], "values": {}}
        self.agent = agent
        self.inputs: dict[str, Source] = inputs
        self.problems: dict[str, str] = {}
        self.notices: dict[str, str] = {}
        self.deadline_ms = now_ms
        self._site = site = config.get("site") or {}
        self.live: dict[str, int] = {}
        self._dispatched = self.live  # the readings that the fleet last balanced around
        self._outcome = agent.outcome
        self._order: tuple[Outcome | None, int | None, bool] = (None, None, False)

        if "available" in spec["values"] and ("meter" in inputs or "settle_ms" not in site):
            # At a metered site, sun that no meter of its own sees would be taken for less load.
            self.rated = self.curve_at({"available": POWER_LIMIT * VALUE_TICKS})
        self._reshape()
        self.command: int = before.command if before else self.parting()[0]
        self._target, self.limits = self.command, self.curve
        if "ramp" in spec:
            from edagent.device.ramp import Ramp

            self.ramp = Ramp(spec["ramp"], config["timing"]["period_ms"], self.command)
        if "switch" in spec:
            from edagent.device.switch import Switch

            self.switch = Switch(self, site, memory, now_ms, before.switch if before else None)
        if "settle_ms" in site:
            self.loop = self._close_loop(site["settle_ms"], site.get("role"), now_ms)

    @property
    def readings(self) -> "dict[str, int]":
        """The inputs that shape the curve and are current, in millionths."""
        return {name: value * POWER_TICKS // VALUE_TICKS for name, value in self.live.items()}

    @property
    def is_fixed(self) -> bool:
        return self.held is not None or self.is_faulty

    def curve_at(self, readings: "dict[str, int]") -> "Curve":
        """The node's own curve at these readings, with the fallbacks of any that are missing."""
        values = dict(self.spec["values"])
        values.update(readings)
        shape = self.spec["shape"]
        curve = evaluate(shape, values)
        if "max" in values:
            from edagent.device.limit import within_max

            return within_max(curve, values["max"])
        if values.get("sell", 0) > values.get("buy", NEVER) and "rank" in self._site:
            from edagent.device.tariff import import_or_export

            return import_or_export(shape, values, self._site)
        return curve

    def parting(self) -> "tuple[int, Curve]":
        """The command to leave behind, and its limits. Nobody will watch the readings then."""
        power = self.agent.fallback if self.held is None else self.held
        curve = flat(0) if self._is_off(power) else self.curve_at({})
        return curve.limit(power), curve

    def hold(self, power: "int | None") -> None:
        self.held = power
        if self.ramp and not self._has_run:  # a hold that outlived a restart
            self.ramp.jump(self.curve.limit(self.parting()[0]))

    def report(self, key: str, words: "str | bool") -> None:
        """Sets a problem, or clears it if `words` is false."""
        if isinstance(words, str):
            self.problems[key] = words
        else:
            self.problems.pop(key, None)

    def poll(self, now_ms: int, link_ms: int) -> None:
        """`link_ms` is the agent's time. Only in the simulator is it not `now_ms`."""
        agent, ramp, switch, loop = self.agent, self.ramp, self.switch, self.loop
        self._has_run = True
        urgent = self._read()
        own = self._own()
        offer = loop.narrow(own, now_ms) if loop else own
        order = (agent.applied, self.held, self.is_faulty)
        is_order, was_on = order != self._order, switch and switch.on
        if is_order:
            urgent = urgent or order[1:] != self._order[1:]
            self._order = order
            self._aim(own, now_ms)
        if switch:
            switch.poll(own, is_order, now_ms)
            is_order = is_order or switch.on != was_on
            if ramp and (switch.starting or not (was_on and switch.on)):
                ramp.jump(own.limit(0))
        if ramp:
            urgent = self._follow(ramp, own, now_ms) or urgent
            offer = ramp.narrow(offer)
        if switch:
            offer = switch.offer(own, offer)
        is_new = offer.points != agent.curve.points or offer.has_choice or agent.curve.has_choice
        if is_new and offer is not agent.curve:
            agent.set_curve(offer, link_ms, urgent)
        self._command(own, is_order, now_ms)

        self.deadline_ms = NEVER
        for stage in (ramp, switch, loop):
            if stage:
                self.deadline_ms = min(self.deadline_ms, stage.deadline_ms)
        if self.urgent:
            self.urgent = False
            agent.set_curve(agent.curve, link_ms)

    def _close_loop(self, settle_ms: int, role: "str | None", now_ms: int) -> "Loop":
        if role:
            from edagent.device.balance import Balance

            return Balance(self, settle_ms, now_ms, role)
        if "meter" in self.inputs:
            from edagent.device.meter import Meter

            return Meter(self, settle_ms, now_ms)
        from edagent.device.loop import Loop

        return Loop(self, settle_ms, now_ms)

    def _read(self) -> bool:
        """Brings the curve up to date with the inputs. True if one moved beyond its deadband."""
        if self._outcome is not self.agent.outcome:
            self._outcome, self._dispatched = self.agent.outcome, self.live
        live = {}
        for name, source in self.inputs.items():
            if source.value is not None and name != "meter":
                live[name] = source.value
        if live == self.live:
            return False
        self.live = live
        self._reshape()
        before = self._dispatched
        if set(live) == set(before) and all(
            abs(live[name] - before[name]) <= self.inputs[name].config.get("deadband", 0)
            for name in live
        ):
            return False
        self._dispatched = live
        return True

    def _reshape(self) -> None:
        self.curve = ("meter" in self.inputs and self.rated) or self.curve_at(self.live)
        live, values = self.live, self.spec["values"]
        if "buy" in values and "rank" not in self._site and self.curve.minimum:
            is_crossed = live.get("sell", values["sell"]) > live.get("buy", values["buy"])
            self.report("tariff", is_crossed and "sell is above buy; give the grid `switch: {}`")

    def _own(self) -> "Curve":
        if not self.is_fixed:
            return self.steer(self.curve) if self.steer else self.curve
        power = self.agent.fallback if self.held is None else self.held
        return flat(0 if self._is_off(power) else self.curve.limit(power))

    def _is_off(self, power: int) -> bool:
        """Zero is below a unit's minimum, unless it can switch off or its owner takes it out."""
        return not power and (self.held is not None or "switch" in self.spec)

    def _aim(self, own: "Curve", now_ms: int) -> None:
        """Decides whether to ask the device for something other than its new setpoint."""
        outcome, rated = self.agent.applied, None if self.is_fixed else self.rated
        wanted = share(rated or own, *outcome.bracket) if outcome else self.agent.setpoint
        self.ask = self.loop.obey(outcome, wanted, now_ms) if self.loop else None
        if outcome and rated and wanted == rated.maximum and self.ask != 0:
            self.ask = wanted  # solar is limited only to curtail it

    def _find_target(self, own: "Curve") -> int:
        """Where the command is going. Also brings `limits` up to date."""
        if self.switch and not self.switch.on:
            own = flat(0)
        elif self.rated and self.ask is not None and not self.is_fixed:
            own = self.rated
        target = own.limit(self.agent.setpoint if self.ask is None else self.ask)
        self.limits = self.curve if target == self.curve.limit(target) else own
        return target

    def _follow(self, ramp: "Ramp", own: "Curve", now_ms: int) -> bool:
        target = self._find_target(own)
        if ramp.power != self.curve.limit(ramp.power):  # limits come before the ramp
            ramp.jump(self.curve.limit(ramp.power))
        return ramp.follow(self.curve.limit(target), now_ms)

    def _command(self, own: "Curve", is_order: bool, now_ms: int) -> None:
        ramp, switch, loop = self.ramp, self.switch, self.loop
        before = self._target
        self.command = self._target = self._find_target(own)
        if ramp:
            self._follow(ramp, own, now_ms)
            self.command = self.limits.limit(ramp.power)
        was_starting, self.is_starting = self.is_starting, bool(switch and switch.starting)
        obeys = not self.is_starting and "power" not in self.spec["values"]
        self.is_steady = obeys and self.command == self._target
        if loop:
            if obeys:
                # A start is a move once it is over: the unit may have come early, or not yet.
                change = self._target - (0 if was_starting else before)
                loop.note(change, is_order or was_starting, now_ms)
            loop.survey(now_ms)
