"""What must hold whatever goes wrong, judged from outside the agents.

The referee knows each node's true economics, reads who took part in a dispatch off the wire as
docs/protocol.md lays it out, and asks the central solver what the answer should have been. At a
site a dispatch answers meters and choices that only the plant can judge: see `inspector.py`.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from edsim.faults import FaultyNetwork
from edsim.network import Station
from edsim.offer import Offer
from edsim.reference import TOLERANCE, Optimum, solve

_POWER_TICK = 1e-6
_ROUND_MS = 250  # how often the referee looks at nodes that do nothing
_DATA, _OPEN, _REPORT = 4, 2, 4


class Violation(Exception):
    def __init__(self, rule: str, time_ms: int, what: str) -> None:
        super().__init__(f"{rule}, at {time_ms / 1000:.3f} s: {what}")
        self.rule, self.what = rule, what


def recovery_bound_ms(timing: Mapping[str, int]) -> int:
    """How long after the last fault every group must hold its optimum. See docs/faults.md."""
    return max(5 * timing["timeout_ms"], timing["valid_ms"]) + timing["period_ms"]


@dataclass
class _Round:
    """One dispatch: the offers as they stood when each node joined, and what each applied.

    A node that reboots in mid-dispatch can join twice. That is a death and an arrival.
    """

    offers: dict[str, Offer] = field(default_factory=dict)
    applied: dict[str, float] = field(default_factory=dict)
    optimum: Optimum | None = None


@dataclass
class _Record:
    """What the referee last saw of one boot of a node."""

    station: Station
    label: str
    committed_ms: int
    setpoint: int
    outcome: object = None
    offer: Offer | None = None


class Referee:
    """Raises Violation out of `network.run`. Keep `offers` true before an agent hears of it.

    Call `inspect` after everything that an agent does.
    """

    def __init__(self, network: FaultyNetwork) -> None:
        self.offers: dict[str, Offer] = {}
        self.commits = 0
        """How many setpoints have been checked against the central solver."""
        self._network = network
        self._rounds: defaultdict[bytes, _Round] = defaultdict(_Round)
        self._records: dict[str, _Record] = {}
        self._must_progress: list[str] = []
        network.on_frame = self._overhear
        network.at(network.now_ms, self._do_rounds)

    def demand_progress(self, nodes: Iterable[str]) -> None:
        """From now on these nodes must each get a new setpoint before their last one expires."""
        self._must_progress = list(nodes)

    def offered(self, station: Station, in_dispatch: bool = False) -> Offer:
        """The part of its true offer that a node can reach: all of it, unless it has a ramp."""
        offer = self.offers[station.id]
        curve = station.brought if in_dispatch else station.agent.curve
        if station.node and "ramp" in station.node.config.get("devices", ()):
            return offer.within(curve.minimum * _POWER_TICK, curve.maximum * _POWER_TICK)
        return offer

    def _overhear(self, sender: str, receiver: str, frame: bytes) -> None:
        """A node's first opening or report in a dispatch marks the moment that it joined."""
        is_joining = frame[1] & 0x7F == _DATA and frame[8] in (_OPEN, _REPORT)
        if is_joining and "site" not in self._network.configs[sender]:
            offers, record = self._rounds[frame[9:17]].offers, self._records[sender]
            if record.label not in offers:
                offers[record.label] = self.offered(record.station, in_dispatch=True)

    def inspect(self, station: Station) -> None:
        node, agent, now_ms = station.id, station.agent, self._network.now_ms
        record = self._records.get(node)
        if record is None or record.station is not station:
            record = self._records[node] = _Record(
                station, f"{node}@{now_ms}", now_ms, agent.setpoint
            )
        offer = self.offers[node]
        if "site" in self._network.configs[node]:
            if agent.heard is not record.outcome:
                record.outcome, record.committed_ms = agent.heard, now_ms
            return
        if agent.setpoint != record.setpoint or offer is not record.offer:
            held = agent.setpoint * _POWER_TICK
            if abs(held - offer.limit(held)) > _POWER_TICK:
                limits = f"{offer.minimum} to {offer.maximum}"
                raise self._violation("limits", f"{node} holds {held:.6f}, outside {limits}")
        if agent.outcome is not record.outcome and agent.outcome:
            if agent.outcome.status != "failed":
                record.committed_ms = now_ms
                self._check_commit(station, record.label)
            elif agent.setpoint != record.setpoint and agent.dispatched:
                raise self._violation("optimality", f"{node} applied a dispatch that failed")
        record.outcome, record.setpoint, record.offer = agent.outcome, agent.setpoint, offer

    def _check_commit(self, station: Station, node: str) -> None:
        outcome, offer = station.agent.outcome, self.offered(station)
        assert outcome
        self.commits += 1
        dispatch = self._rounds.get(outcome.name) or _Round({node: offer})  # a fleet of one
        offers = dispatch.offers
        if node not in offers or outcome.nodes != len(offers):
            what = f"{node} counts {outcome.nodes} nodes, and {sorted(offers)} took part"
            raise self._violation("optimality", what)
        optimum = dispatch.optimum = dispatch.optimum or solve(offers)
        held, wanted = station.agent.setpoint * _POWER_TICK, offer.limit(optimum.dispatch[node])
        if abs(held - wanted) > optimum.tolerance or outcome.status != optimum.status:
            what = f"{held:.6f} as {outcome.status}, not {wanted:.6f} as {optimum.status}"
            raise self._violation("optimality", f"{node} took {what}")
        if offer == offers[node]:  # else its new limits may have clipped its share
            dispatch.applied[node] = held
        if len(dispatch.applied) == len(offers):
            excess = sum(dispatch.applied.values()) - sum(optimum.dispatch.values())
            if abs(excess) > TOLERANCE:
                raise self._violation("optimality", f"a dispatch is out of balance by {excess}")

    def _do_rounds(self) -> None:
        network = self._network
        for node, station in network.stations.items():
            config, agent = network.configs[node], station.agent
            valid_ms = config["timing"]["valid_ms"]
            renewed_ms = self._records[node].committed_ms
            if node in self._must_progress and network.now_ms - renewed_ms > valid_ms:
                raise self._violation("progress", f"{node} has had no dispatch for {valid_ms} ms")
            if config["links"]:
                renewed_ms = min(renewed_ms, station.heard_ms)
            if (network.now_ms - renewed_ms) * (1 - network.drift) > valid_ms + 2:
                held = agent.setpoint * _POWER_TICK
                fallback = self.offered(station).limit(config["fallback"] * _POWER_TICK)
                is_astray = "site" not in config and abs(held - fallback) > 2 * _POWER_TICK
                if agent.dispatched or is_astray:
                    raise self._violation("fallback", f"{node} still holds {held:.6f}")
        # A dispatch that no living node is in can commit nothing more.
        agents = [station.agent for station in network.stations.values()]
        for name in self._rounds.keys() - {a.dispatch.name for a in agents if a.dispatch}:
            del self._rounds[name]
        network.at(network.now_ms + _ROUND_MS, self._do_rounds)

    def _violation(self, rule: str, what: str) -> Violation:
        return Violation(rule, self._network.now_ms + self._network.skipped_ms, what)
