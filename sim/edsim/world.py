"""Nodes, their faulty network, the plant that they drive and a referee, kept in step.

Nodes and plant meet in `exchange`: commands go one way and readings the other. Between two
exchanges the network either runs for a slice of time or is skipped.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from edagent.core.curve import POWER_TICKS
from edsim.checkers import Referee
from edsim.faults import FaultyNetwork
from edsim.member import Member
from edsim.network import Station
from edsim.plant import Plant
from edsim.seat import Quirks, Seat
from edsim.sensor import Foresight

Setting = tuple[str, str]
"""A node and one of its live settings."""
UNMEASURED = ("plant", "load")


class World:
    """With no `formers` nothing takes up the balance, and a dead node's machine is off the bus."""

    def __init__(self, seed: int = 0, drift: float = 0.0, formers: Iterable[str] = ()) -> None:
        self.network = network = FaultyNetwork(seed, drift)
        self.plant = Plant(list(formers), seed)
        self.referee = Referee(network)
        self.seats: dict[str, Seat] = {}
        """Of every node that has ever run."""
        self.foresee: Callable[[str, str], Foresight | None] = lambda node, name: None
        self.changes = 0
        """Rises whenever a true value has changed."""
        self.on_command: list[Callable[[Seat, float | None], None]] = []
        """Called with each new command, while the seat still has the last."""
        self._given: dict[str, dict[str, float]] = {}
        self._quirks: dict[str, Quirks] = {}
        self._due: dict[str, None] = {}  # nodes with something to notice, in a repeatable order
        self._scheduled: set[str] = set()
        network.on_step = self._stepped

    @property
    def now_ms(self) -> int:
        return self.network.now_ms + self.network.skipped_ms

    def delivered(self) -> dict[str, float]:
        """By each machine that is on the bus."""
        powers, stations = self.plant.powers, self.network.stations
        return powers if self.plant.formers else {n: powers[n] for n in powers if n in stations}

    def start(self, member: Member) -> None:
        """Boots a node, new or known, dead or alive."""
        if member.id not in self.seats:
            values = {**member.values, **self._given.get(member.id, {})}
            self.plant.set_charge(member.id, values.get("soc"))
        seat = self._seat(member)
        config = seat.wire(self.foresee)
        self._refresh(seat)
        self.network.boot(config, member.is_whole)

    def place(self, member: Member) -> None:
        """Fits the machine of a node that runs elsewhere."""
        self._refresh(self._seat(member))

    def reboot(self, node: str) -> None:
        self.start(self.seats[node].member)

    def change(self, member: Member, with_charge: bool = False) -> None:
        """Gives a node new settings with no restart. It keeps them through a reboot."""
        if member.id in self.seats:
            if with_charge:
                self.plant.set_charge(member.id, member.values.get("soc"))
            seat = self._seat(member)
            config = self.network.configs[member.id] = seat.wire(self.foresee)
            self._refresh(seat)
            if member.id in self.network.stations:
                self.network.rewire(config)

    def set_values(self, values: Mapping[Setting, float]) -> None:
        """Changes the sun, a load, a price or a limit. A node sees it if it has that input."""
        changed = {}
        for (node, name), value in values.items():
            if (node, name) == UNMEASURED:
                self.changes += value != self.plant.load
                self.plant.set_load(value)
            elif (given := self._given.setdefault(node, {})).get(name) != value:
                given[name], changed[node] = value, self.seats.get(node)
        for seat in filter(None, changed.values()):
            self._refresh(seat)

    def alter(self, node: str, quirks: Quirks) -> None:
        """Changes a node's machine or meter, without a word to the node."""
        self._quirks[node] = self._quirks.get(node, Quirks()) | quirks
        if seat := self.seats.get(node):
            self._refresh(seat)

    def set_charge(self, node: str, charge: float) -> None:
        """A battery that has yet to join will start with it."""
        if node in self.seats:
            self.plant.set_charge(node, charge)
        self.set_values({(node, "soc"): charge})

    def read_charges(self) -> None:
        """Tells the batteries' nodes their charge."""
        self.set_values({(node, "soc"): charge for node, charge in self.plant.charges.items()})

    def run(self, length_ms: int) -> None:
        self.network.run(length_ms)
        self._take_readings()

    def skip(self, length_ms: int) -> None:
        """Lets time pass for the plant and the devices, and not for the links."""
        self.network.skip(length_ms)
        self._due = dict.fromkeys(self.seats)
        self._take_readings()

    def exchange(self) -> None:
        """Until the nodes have seen what their commands did at once."""
        stations = self.network.stations
        while True:
            due, self._due = self._due, {}
            for node in due:
                if (station := stations.get(node)) and station.node:
                    self.network.drive(station)
            for node, seat in self.seats.items():
                command = _command(stations[node]) if node in stations else None
                if command != seat.command:
                    self._pass_on(seat, command)
            self._take_readings()
            if not self._due:
                return

    def _seat(self, member: Member) -> Seat:
        node = member.id
        seat = self.seats.get(node) or self.seats.setdefault(node, Seat(member))
        seat.member, seat.given = member, self._given.setdefault(node, {})
        seat.given.pop("soc", None)
        if node in self.plant.charges:
            seat.given["soc"] = self.plant.charges[node]
        if any("schedule" in spec for spec in member.inputs.values()):
            self._scheduled.add(node)
        return seat

    def _refresh(self, seat: Seat) -> None:
        node = seat.member.id
        seat.quirks = self._quirks.get(node, seat.quirks)
        seat.refresh()
        self.referee.offers[node] = seat.offer
        self._fit(seat)
        self._due[node] = None
        self.changes += 1

    def _fit(self, seat: Seat) -> None:
        machine = seat.machine()
        if seat.command is None and not self.plant.formers:
            machine = replace(machine, state="failed")
        self.plant.fit(seat.member.id, machine)

    def _pass_on(self, seat: Seat, command: float | None) -> None:
        for listener in self.on_command:
            listener(seat, command)
        node, was, seat.command = seat.member.id, seat.command, command
        if command is None:
            valid_ms = seat.member.config["timing"]["valid_ms"]
            self.plant.time_out(node, seat.parting_power(), valid_ms)
        else:
            self.plant.command(node, command)
        if command is None or was is None:
            self._fit(seat)

    def _take_readings(self) -> None:
        for node, power in self.plant.advance(self.now_ms).items():
            if sensor := self.seats[node].sensors.get("meter"):
                sensor.give(power)
                self._due[node] = None

    def _stepped(self, station: Station) -> None:
        if station.id in self._scheduled and self.seats[station.id].follow_schedules(station):
            self._refresh(self.seats[station.id])
        self.referee.inspect(station)


def _command(station: Station) -> float:
    device = station.node and station.node.device
    return (device.command if device else station.agent.setpoint) / POWER_TICKS
