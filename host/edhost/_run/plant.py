"""A simulated plant in real time, behind a run's broker.

The nodes' inputs and outputs are moved to topics of the plant's own. So whatever the fleet file
names, no real device is read or commanded.
"""

import time
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from edagent.device.shape import VALUE_TICKS
from edagent.ports.linux.loop import Loop, Timer, now_ms
from edhost._errors import InputError
from edhost._fleet.configs import Config
from edhost._fleet.secrets import throwaway
from edhost._members import make_members
from edhost._scenario.load import Scenario
from edhost._watch.session import BrokerSettings, Subscriber
from edsim.seat import Quirks
from edsim.world import UNMEASURED, World

_DAY_MS = 86_400_000
_STEP_MS = 50
_READINGS_PER_SETTLE = 5  # of a meter whose period the scenario does not give
_SEEN_BY_METERS = ("available", "power")


class LivePlant:
    """`say` is given the events, and a row of what the machines deliver whenever that changes."""

    def __init__(self, scenario: Scenario, say: Callable[[str], None]) -> None:
        _check(scenario)
        self._scenario = scenario
        self._say = say
        self._fleet = fleet = scenario.fleet
        self._prefix = f"plant/{fleet.name}/"
        self._report_ms = max(_STEP_MS, fleet.timing.settle_ms // _READINGS_PER_SETTLE)
        self._world = world = World(formers=fleet.site.balancers)
        for member in make_members(fleet, throwaway()).values():
            world.place(member)
            world.alter(member.id, Quirks(meter={"period_ms": self._report_ms}))
            if member.store and "soc" not in member.values:
                world.set_charge(member.id, 50.0)
        if scenario.plant:
            scenario.plant.apply(world)
        self._sent: dict[str, tuple[str, int]] = {}
        self._fired = self._laps = self._shown_ms = 0
        self._row = ""

    def wire(self, config: Config) -> Config:
        """The node's config, with the plant's topics in place of its inputs and output."""
        node, devices = config["id"], config.get("devices")
        bare = {"inputs": {}, "shape": config["curve"], "values": {}}
        inputs = {
            name: spec if "schedule" in spec else self._input(node, name, spec)
            for name, spec in (devices or bare)["inputs"].items()
            if name != "remaining"  # a task then counts for itself
        }
        topic = f"{self._prefix}{node}/set"
        output = {"topic": topic, "payload": "{setpoint}", "scale": VALUE_TICKS, "decimals": 6}
        return config | {"devices": (devices or bare) | {"inputs": inputs, "output": output}}

    def start(self, loop: Loop, broker: BrokerSettings) -> Callable[[], None]:
        """Runs for as long as `loop` is stepped. Returns what stops it."""
        self._started_ms = now_ms()
        clock = self._scenario.clock
        # A profile is joined at the present time of day, as the nodes' schedules are.
        utc_ms = int(1000 * time.time())
        late_ms = (utc_ms + clock.zone(utc_ms) - clock.start_ms) % _DAY_MS
        self._joined_ms = late_ms if self._scenario.profile else 0
        self._client = Subscriber(loop, broker, [f"{self._prefix}+/set"], self._hear)
        self._timer = Timer(loop, self._step)
        self._timer.set(self._started_ms)
        return self._stop

    def _stop(self) -> None:
        self._timer.set(None)
        self._client.close()

    def _input(self, node: str, name: str, spec: Mapping[str, Any]) -> Config:
        kept = {key: spec[key] for key in ("min", "max", "deadband") if key in spec}
        age_ms = max(spec["max_age_ms"], 3 * self._report_ms)
        topic = f"{self._prefix}{node}/{name}"
        return kept | {"topic": topic, "path": [], "scale": VALUE_TICKS, "max_age_ms": age_ms}

    def _hear(self, topic: str, payload: bytes, _retained: bool) -> None:
        node = topic.split("/")[-2]
        try:
            power = float(payload)
        except ValueError:
            return
        if seat := self._world.seats.get(node):
            seat.command = power
            self._world.plant.command(node, power)

    def _step(self) -> None:
        world, elapsed_ms = self._world, now_ms() - self._started_ms
        self._follow_scenario(self._joined_ms + elapsed_ms)
        for node, reading in world.plant.advance(elapsed_ms).items():
            self._publish(f"{node}/meter", f"{reading:.6f}")
        for topic, text in self._values():
            sent, sent_ms = self._sent.get(topic, ("", 0))
            if text != sent or elapsed_ms - sent_ms >= self._report_ms:
                self._sent[topic] = text, elapsed_ms
                self._publish(topic, text)
        if elapsed_ms - self._shown_ms >= 2 * self._report_ms:
            self._shown_ms = elapsed_ms
            self._show()
        self._timer.set(now_ms() + _STEP_MS)

    def _follow_scenario(self, time_ms: int) -> None:
        """When the scenario ends, it starts again."""
        scenario, world = self._scenario, self._world
        laps, time_ms = divmod(time_ms, scenario.end_ms) if scenario.end_ms else (0, time_ms)
        if laps != self._laps:
            self._laps, self._fired = laps, 0
        if profile := scenario.profile:
            row = bisect_right(profile.times_ms, time_ms) - 1
            world.set_values({setting: column[row] for setting, column in profile.values.items()})
        for event in scenario.events[self._fired :]:
            if event.time_ms > time_ms:
                break
            assert event.plant
            event.plant.apply(world)
            self._fired += 1
            self._say(f"{time.strftime('%X')}  {event.words}")

    def _values(self) -> Iterator[tuple[str, str]]:
        """Every input but the meters, as a topic and a number."""
        charges = self._world.plant.charges
        for node, seat in self._world.seats.items():
            values = seat.values | ({"soc": round(charges[node], 1)} if node in charges else {})
            for name in seat.member.inputs.keys() & values.keys():
                yield f"{node}/{name}", f"{values[name]:.9f}"

    def _publish(self, topic: str, text: str) -> None:
        self._client.connection.publish(self._prefix + topic, text.encode(), retain=False)

    def _show(self) -> None:
        plant, digits = self._world.plant, 1 if self._fleet.unit == "kW" else 3
        powers = {"load": plant.load, **plant.powers}
        row = "  ".join(
            f"{name} {round(p, digits) + 0.0:5.{digits}f}" for name, p in powers.items()
        )
        if row != self._row:
            self._row = row
            self._say(f"{time.strftime('%X')}  {row}  {self._fleet.unit}")


def _check(scenario: Scenario) -> None:
    fleet = scenario.fleet
    for event in scenario.events:
        if not event.plant:
            raise event.place.error("only `plant` events can run live; `edhost sim` plays the rest")
    for setting in scenario.profile.values if scenario.profile else ():
        if setting == UNMEASURED or (fleet.site.is_metered and setting.name in _SEEN_BY_METERS):
            continue
        inputs = (fleet.nodes[setting.node].devices or {}).get("inputs", {})
        if "schedule" in inputs.get(setting.name, ("schedule",)):
            cause = f"the profile gives {setting}, which the node has no input to read"
            raise InputError(f"{scenario.path}: {cause}")
