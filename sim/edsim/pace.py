"""Which time must be lived through frame by frame, and which can be skipped.

A day is millions of heartbeats that change nothing. So whenever no dispatch is under way or called
for, the links' clock stands still while that of the devices and the plant moves on, to the next
moment at which one of them does something. The periodic dispatch is kept for as long as it would
be news: until every node has brought to one what it would bring now.
"""

import math
from collections.abc import Mapping

from edagent.core.agent import Agent
from edsim.network import Station
from edsim.world import World

RIVALS_STEP = 1.0
"""Per cent. Batteries that price by their charge would overshoot each other in longer strides."""


class Pace:
    def __init__(self, world: World, timing: Mapping[str, int], watch_from_ms: float) -> None:
        self._watch_from_ms = watch_from_ms
        self._world = world
        self._network = world.network
        self._period_ms = timing["period_ms"]
        self._slice_ms = max(1, timing["retry_ms"] // 3)
        self._soon_ms = min(timing["retry_ms"], self._period_ms // 4)
        self._read_ms = self._dispatched_ms = 0
        self._has_reread = False
        self._heard: dict[str, object] = {}

    def read_charges(self) -> None:
        self._world.read_charges()
        self._read_ms, self._has_reread = self._world.now_ms, False

    def advance(self, most_ms: int, may_skip: bool = True) -> None:
        """Moves time on by up to `most_ms`. The world's exchange is then due."""
        world, start_ms = self._world, self._world.now_ms
        if (charges_ms := self._charges_wait_ms()) <= 0:
            self.read_charges()
            return
        is_idle = may_skip and self._is_idle()
        if is_idle and not self._has_reread and self._will_overrun():
            self.read_charges()
            self._has_reread = True
            return
        outdated = self._follow_dispatches() if is_idle else []
        period_ms = self._dispatched_ms + self._period_ms - start_ms if outdated else math.inf
        if not is_idle:
            world.run(min(most_ms, self._slice_ms))
        elif period_ms <= 0:
            opener = min(outdated, key=lambda station: station.agent.context.is_leaf)
            self._network.act(opener.id, Agent.request_dispatch)
            world.run(min(most_ms, self._slice_ms))
        else:
            plan_ms = self._plan_wait_ms()
            due_ms = min(plan_ms, self._devices_wait_ms(), self._meters_wait_ms())
            length_ms = max(1, math.ceil(min(most_ms, charges_ms, period_ms, due_ms)))
            world.skip(length_ms)
            if plan_ms <= length_ms < most_ms:
                self.read_charges()

    def is_still(self) -> bool:
        """Whether the plant has come to rest, and the fleet with it."""
        return not self._is_moving() and self._is_idle()

    def _is_idle(self) -> bool:
        network = self._network
        return network.now_ms >= network.busy_ms and not any(
            station.agent.dispatch
            or network.quiet_ms(station) <= self._soon_ms
            or ((planner := station.node and station.node.planner) and planner.busy)
            for station in network.stations.values()
        )

    def _follow_dispatches(self) -> list[Station]:
        """The nodes that have news for the next dispatch."""
        members = []
        for node, station in self._network.stations.items():
            agent, is_alone = station.agent, not self._network.neighbours(node)
            if agent.heard is not self._heard.get(node):
                self._heard[node], self._dispatched_ms = agent.heard, self._world.now_ms
                if is_alone:  # its dispatches are over before they can be seen
                    station.brought = agent.curve
            if agent.heard and (is_alone or agent.links_up()):
                members.append(station)
        if self._is_settling():
            return []
        # Power that has only moved from one node to another leaves the load as it was.
        changes = [_change_of_power(station.agent) for station in members]
        is_load_new = abs(sum(changes)) > len(changes)
        return [
            station
            for station, change in zip(members, changes, strict=True)
            if (change and is_load_new) or _has_news(station)
        ]

    def _is_settling(self) -> bool:
        """Whether a dispatch now would only wait. The node that it waits for will ask for one."""
        surveys = (station.agent.context.survey for station in self._network.stations.values())
        return any(survey and survey[1] for survey in surveys)

    def _devices_wait_ms(self) -> float:
        wait_ms = math.inf
        for station in self._network.stations.values():
            node = station.node
            if node and node.device:
                inputs = node.wiring.inputs.values() if node.wiring else ()
                due_ms = [source.due_ms for source in inputs]
                now_ms = self._network.device_ms(station)
                soonest = min([node.device.deadline_ms, *(ms for ms in due_ms if ms > now_ms)])
                wait_ms = min(wait_ms, soonest - now_ms)
        return wait_ms

    def _plan_wait_ms(self) -> float:
        return min(
            (
                planner.due_ms - self._network.device_ms(station)
                for station in self._network.stations.values()
                if (planner := station.node and station.node.planner)
            ),
            default=math.inf,
        )

    def _is_moving(self) -> bool:
        return self._world.now_ms < self._world.plant.shown_ms or self._is_settling()

    def _meters_wait_ms(self) -> float:
        """Every report counts until the machines are at rest and the meters have shown that."""
        plant = self._world.plant
        if plant.now_ms >= self._watch_from_ms or self._is_moving():
            return min(plant.next_ms - plant.now_ms, self._period_ms)
        return self._watch_from_ms - plant.now_ms

    def _will_overrun(self) -> bool:
        """Whether a site's battery, which kept its old power for a while, has promised too much."""
        world, plant = self._world, self._world.plant
        if not plant.formers or self._is_moving():
            return False
        return any(
            plant.now_ms + seat.time_to_limit_ms(charge, plant.charge_rate(node))
            < self._read_ms + seat.member.store.horizon_ms
            for node, charge in plant.charges.items()
            if (seat := world.seats[node]).member.store
        )

    def _charges_wait_ms(self) -> float:
        """Until a battery must hear its charge: at a limit, or where rivals would part ways."""
        world, plant = self._world, self._world.plant
        wait_ms = math.inf
        for node, charge in plant.charges.items():
            seat, rate = world.seats[node], plant.charge_rate(node)
            if store := rate and seat.member.store:
                left_ms = seat.time_to_limit_ms(charge, rate)
                if len(plant.charges) > 1 and "plan" not in seat.member.config:
                    moved = abs(charge - seat.given["soc"])
                    left_ms = min(left_ms, (RIVALS_STEP - moved) / abs(rate))
                wait_ms = min(
                    wait_ms, max(left_ms, self._read_ms + store.horizon_ms - plant.now_ms)
                )
        return wait_ms


def _change_of_power(agent: Agent) -> int:
    """What a node would tell a site's survey now, less what it told the last."""
    now, last = agent.context.survey, agent.heard and agent.heard.survey
    return now[0] - last[0] if now and last else 0


def _has_news(station: Station) -> bool:
    agent = station.agent
    now, last = agent.context.survey, agent.heard and agent.heard.survey
    is_flag_new = now and last and now[1:] != last[1:]
    return bool(is_flag_new) or station.brought.points != agent.curve.points
