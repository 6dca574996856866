"""The simulated fleet, with what its agents cannot know by themselves: meters, charges, ramps."""

from dataclasses import replace

from edagent.core.curve import POWER_TICKS
from edhost._fleet.configs import compile_configs
from edhost._fleet.kinds import Kind
from edhost._fleet.kinds.battery import Battery
from edhost._fleet.model import Fleet
from edhost._fleet.secrets import throwaway
from edhost._scenario.profile import Setting
from edsim.world import World


class Stage:
    """Nodes' curves follow their meters, charges and ramps once a step.

    So a battery offers only what it could keep up for the whole step, and a ramped node one
    step's travel either side of where the step found it.
    """

    def __init__(self, fleet: Fleet, seed: int) -> None:
        self.world = World(seed)
        self.network = self.world.network
        self.fleet = fleet
        """As last provisioned."""
        self.kinds: dict[str, Kind] = {}
        """What each node that has ever run offers now."""
        self.charges: dict[str, float] = {}
        """Of the batteries that have ever run and know theirs, in per cent."""
        self.changes = 0
        """Rises whenever the optimum may have moved."""
        self._secrets = throwaway(seed)
        self._readings: dict[str, dict[str, float]] = {}
        self._centres: dict[str, float] = {}
        self._step_ms = 0

    def setpoints(self) -> dict[str, float]:
        """Of the living nodes."""
        stations = self.network.stations
        return {n: stations[n].agent.setpoint / POWER_TICKS for n in self.kinds if n in stations}

    def begin_step(self, length_ms: int, readings: dict[Setting, float]) -> None:
        self._step_ms = length_ms
        for (node, name), value in readings.items():
            self._readings.setdefault(node, {})[name] = value
        self._centres = self.setpoints()
        for node in self._centres:
            self._refresh(node)

    def boot(self, nodes: list[str]) -> None:
        """Starts nodes, dead or alive, from the fleet as last provisioned."""
        for node, config in compile_configs(self.fleet, self._secrets, nodes, ()).items():
            if node not in self.kinds:
                self.reset_charge(node)
            self._centres.pop(node, None)
            kind = self.kinds[node] = self._kind_now(node)
            self.world.start(config | {"curve": kind.curve()}, kind.offer())
        self.changes += 1

    def provision(self, fleet: Fleet, node: str, with_charge: bool) -> None:
        """Takes a fleet in which `node` has new settings."""
        self.fleet = fleet
        if node in self.kinds:
            if with_charge:
                self.reset_charge(node)
            if node in self.network.stations:
                self._refresh(node)

    def reset_charge(self, node: str) -> None:
        kind = self.fleet.kind(node)
        if isinstance(kind, Battery) and kind.soc is not None:
            self.charges[node] = kind.soc
        else:
            self.charges.pop(node, None)

    def elapse(self, setpoints: dict[str, float], length_ms: int) -> None:
        """Charges and discharges the batteries at these setpoints."""
        for node in self.charges:
            battery, power = self.fleet.kind(node), setpoints.get(node, 0.0)
            assert isinstance(battery, Battery)
            drawn = power / battery.one_way if power > 0 else power * battery.one_way
            self.charges[node] -= 100 * drawn * length_ms / 3_600_000 / battery.capacity

    def living_fleet(self) -> Fleet:
        """The nodes that are alive, with what they offer now."""
        alive = self.setpoints()
        nodes = {
            node.id: replace(
                node, kind=self.kinds[node.id], via=tuple(v for v in node.via if v in alive)
            )
            for node in self.fleet.nodes.values()
            if node.id in alive
        }
        links = tuple(link for link in self.fleet.links if link[0] in alive and link[1] in alive)
        return replace(self.fleet, nodes=nodes, links=links)

    def _refresh(self, node: str) -> None:
        kind = self._kind_now(node)
        if kind != self.kinds[node]:
            self.kinds[node] = kind
            self.world.change(node, kind.curve(), kind.offer())
            self.changes += 1

    def _kind_now(self, node_id: str) -> Kind:
        node, kind = self.fleet.nodes[node_id], self.fleet.kind(node_id)
        if isinstance(kind, Battery):
            horizon_s = max(kind.horizon_s, self._step_ms / 1000)
            return replace(kind, soc=self.charges.get(node_id), horizon_s=horizon_s)
        if node.devices and "ramp" in node.devices:
            reach = node.devices["ramp"] * self._step_ms // 60_000 / POWER_TICKS
            return replace(
                kind, first_period=(self._centres.get(node_id, kind.first_period[0]), reach)
            )
        if readings := self._readings.get(node_id):
            return kind.at(readings)
        return kind
