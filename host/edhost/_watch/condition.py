"""A fleet's condition at one moment: what `status` prints and `watch` redraws."""

from dataclasses import asdict, dataclass
from functools import cached_property

from edhost._watch.account import Account
from edhost._watch.groups import Group, find_groups, last_dispatch
from edhost._watch.problems import Problem, config_matches, find_problems
from edhost._watch.reasons import find_reasons
from edhost._watch.roster import Roster
from edhost._watch.state import Dispatch
from edhost._watch.tracker import Sighting, Tracker
from edhost._words import rounded

_JSON_VERSION = 1


@dataclass(frozen=True)
class Condition:
    time_s: float
    roster: Roster
    brokers: dict[str, str]
    sightings: dict[str, Sighting]
    groups: list[Group]
    problems: list[Problem]
    counted: dict[str, Account]  # by each node that has counters, since it was first heard

    @property
    def dispatch(self) -> Dispatch | None:
        """That of the largest group."""
        return self.groups[0].dispatch if self.groups else None

    @property
    def status(self) -> str:
        if len(self.groups) > 1:
            return "split"
        return self.dispatch.status if self.dispatch else "unknown"

    @property
    def price(self) -> float | None:
        """None unless the whole fleet balances at one price."""
        return self.dispatch.price if self.dispatch and self.status == "balanced" else None

    @property
    def healthy(self) -> bool:
        return self.status == "balanced" and not any(p.is_fault for p in self.problems)

    @property
    def is_metered(self) -> bool:
        """If so the fleet also serves a load that is no node, and its powers do not add up to 0."""
        states = (sighting.state for sighting in self.sightings.values())
        return any(member.metered for member in self.roster.nodes.values()) or any(
            state and state.command is not None for state in states
        )

    @property
    def powers(self) -> dict[str, float]:
        """What the online nodes deliver, as far as they publish it."""
        states = {node: seen.current for node, seen in self.sightings.items() if seen.current}
        return {node: state.power for node, state in states.items() if state.power is not None}

    @property
    def unmetered(self) -> float | None:
        """The load that no node stands for. None without meters, or if a power is not known."""
        powers = self.powers
        is_known = self.is_metered and powers.keys() >= self.roster.nodes.keys()
        return rounded(sum(powers.values())) if is_known else None

    @property
    def supply(self) -> float:
        return round(sum((power for power in self.powers.values() if power > 0), 0.0), 6)

    @property
    def demand(self) -> float:
        return round(sum((-power for power in self.powers.values() if power < 0), 0.0), 6)

    @property
    def imbalance(self) -> float | None:
        """Supply less demand; None if an online node keeps its setpoint to itself."""
        if self.is_metered:  # the powers then cover the unmetered load too
            return self.dispatch.imbalance if self.dispatch else None
        online = sum(len(group.nodes) for group in self.groups)
        return round(self.supply - self.demand, 6) if 0 < online == len(self.powers) else None

    @cached_property
    def reasons(self) -> dict[str, str]:
        return find_reasons(self.roster, self.sightings)

    def as_dict(self) -> dict[str, object]:
        return {
            "version": _JSON_VERSION,
            "fleet": self.roster.name,
            "unit": self.roster.unit,
            "healthy": self.healthy,
            "status": self.status,
            "price": self.price,
            "supply": self.supply,
            "demand": self.demand,
            "imbalance": self.imbalance,
            "unmetered": self.unmetered,
            "brokers": {url: not problem for url, problem in self.brokers.items()},
            "problems": [{**asdict(p), "fault": p.is_fault} for p in self.problems],
            "groups": [asdict(group) for group in self.groups],
            "nodes": {node: self._node_as_dict(node) for node in self.sightings},
        }

    def _node_as_dict(self, node: str) -> dict[str, object]:
        sighting, member = self.sightings[node], self.roster.nodes.get(node)
        state = asdict(sighting.state) if sighting.state else None
        if state and (dispatch := last_dispatch(sighting)):
            state["dispatch"] = asdict(dispatch)
        return {
            "kind": member.kind if member else None,
            "presence": sighting.presence,
            "config_matches": sighting.state and config_matches(self.roster, node, sighting.state),
            "reason": self.reasons.get(node),
            "age_s": None if sighting.age_s is None else round(sighting.age_s, 3),
            # Two keys, so that a script cannot take an old state for a current one by oversight.
            "state": state if sighting.current else None,
            "old_state": None if sighting.current else state,
        }


def assess(tracker: Tracker, now_s: float) -> Condition:
    sightings = tracker.sightings(now_s)
    groups = find_groups(sightings)
    problems = find_problems(tracker.roster, tracker.brokers, sightings, groups)
    brokers, counted = dict(tracker.brokers), dict(tracker.books.accounts)
    return Condition(now_s, tracker.roster, brokers, sightings, groups, problems, counted)
