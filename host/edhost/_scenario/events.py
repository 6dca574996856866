"""A scenario's `events`, each checked against the fleet as the earlier ones leave it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from itertools import chain

from edhost._fleet import topology
from edhost._fleet.entry import read_node, with_coefficients
from edhost._fleet.model import Fleet, Link, Node
from edhost._fleet.plan import with_worths
from edhost._fleet.values import Fields, Value, did_you_mean
from edhost._scenario.cast import Cast
from edhost._scenario.plant import PlantChange, has_meter, read_plant
from edhost._scenario.profile import UNMEASURED, Setting
from edhost._scenario.times import Clock, read_moment
from edhost._words import named
from edsim.faults import Weather
from edsim.world import World

Action = Callable[[Cast, World], None]

_EXAMPLE = "{at: 20, die: G2} or {at: 5min, change: G7, with: {max: 60}}"
# What an entry of the fleet file holds besides its curve. A running node cannot change these.
_HARDWARE = ("board", "port", "ssh", "private", "output")
_FIXED = ("via", "fallback", "state", "forms", *_HARDWARE)
_KEPT = ("meter",)  # whatever its kind becomes


@dataclass(frozen=True)
class Event:
    time_ms: int
    words: str
    action: Action = field(repr=False)
    place: Value = field(repr=False)
    """Where its time is written."""
    fleet: Fleet = field(repr=False)
    """As it leaves it."""
    is_of_plant: bool

    @property
    def plant(self) -> PlantChange | None:
        """What it changes in the plant, if that is all that it does."""
        return self.action.change if isinstance(self.action, _InPlant) else None


@dataclass(frozen=True)
class _InPlant:
    change: PlantChange

    def __call__(self, cast: Cast, world: World) -> None:
        self.change.apply(world)


class EventReader:
    """Reads events in the order of their times, and follows who is alive and what is cut."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        """As the events read so far leave it."""
        self.absent: set[str] = set()
        """Nodes of the fleet file that are not there until they join."""
        self._loads: list[Value] = []
        self._alive = set(fleet.nodes)
        self._has_run: set[str] = set()  # as an earlier event shows
        self._cuts: set[Link] = set()
        self._changes: list[tuple[str, Value]] = []
        self._verbs: dict[str, Callable[[Value, Fields], tuple[str, Action]]] = {
            "die": self._die,
            "reboot": self._reboot,
            "join": self._join,
            "change": self._change,
            "cut": self._cut,
            "partition": self._partition,
            "heal": self._heal,
            "broker": self._broker,
            "loss": self._loss,
            "plant": self._plant,
        }

    def read(self, items: list[Value], clock: Clock) -> list[Event]:
        entries = [item.fields(_EXAMPLE) for item in items]
        timed = [(read_moment(fields.require("at"), clock), fields) for fields in entries]
        return [self._event(*pair) for pair in sorted(timed, key=lambda pair: pair[0])]

    def refuse_changes_to(self, driven: Collection[Setting]) -> None:
        if self._loads and UNMEASURED in driven:
            raise self._loads[0].error(f"the profile gives {UNMEASURED}; change it there")
        for node, settings in self._changes:
            for name, value in settings.entries().items():
                for setting in driven:
                    if setting.node == node and name in (setting.name, "kind"):
                        raise value.error(f"the profile gives {setting}; change it there")

    def _event(self, time_ms: int, fields: Fields) -> Event:
        verbs = [verb for verb in self._verbs if verb in fields]
        if len(verbs) > 1:
            cause = f"an event does one thing; give `{verbs[0]}` and `{verbs[1]}` one each"
            raise fields.error(cause, verbs[1])
        if not verbs:
            guesses = (did_you_mean(key, self._verbs) for key in fields.value.entries())
            advice = next(filter(None, guesses), "")
            raise fields.error(f"an event needs one of {', '.join(self._verbs)}{advice}")
        words, action = self._verbs[verbs[0]](fields.require(verbs[0]), fields)
        fields.finish()
        return Event(time_ms, words, action, fields.require("at"), self.fleet, verbs == ["plant"])

    def _die(self, value: Value, fields: Fields) -> tuple[str, Action]:
        nodes, silent = self._nodes(value), fields.flag("silent")
        for node in nodes:
            if node not in self._alive:
                raise value.error(f"'{node}' is dead already")
        self._alive -= set(nodes)
        self._has_run |= set(nodes)

        def action(cast: Cast, world: World) -> None:
            for node in nodes:
                world.network.kill(node, announced=not silent)

        return _says(nodes, "dies", "die") + " silently" * silent, action

    def _reboot(self, value: Value, _: Fields) -> tuple[str, Action]:
        nodes = self._nodes(value)
        self._alive |= set(nodes)
        self._has_run |= set(nodes)
        return _says(nodes, "reboots", "reboot"), self._booting(nodes)

    def _join(self, value: Value, fields: Fields) -> tuple[str, Action]:
        if settings := fields.get("with"):
            return self._add(value, settings, fields)
        nodes = self._nodes(value, "; a new node needs its settings in `with`")
        for node in nodes:
            if node in self._has_run:
                raise value.error(f"'{node}' has run before; `reboot` starts it again")
        self.absent |= set(nodes)
        self._has_run |= set(nodes)
        return _says(nodes, "joins", "join"), self._booting(nodes)

    def _add(self, value: Value, settings: Value, fields: Fields) -> tuple[str, Action]:
        """A node that the fleet file lacks. Its neighbours restart with their new tables."""
        name = value.text().strip()
        if name.lower() in map(str.lower, self.fleet.nodes):
            raise value.error(f"the fleet has a node '{name}' already; leave out `with`")
        for key in _HARDWARE:
            if key in settings.entries():
                raise settings.entries()[key].error("has no meaning in a scenario; leave it out")
        node = read_node(name, settings, self.fleet.timing)
        if has_meter(node) and not self.fleet.site.is_metered:
            raise settings.error("only a fleet that has meters can gain a node with a `meter`")
        links = fields.get("links")
        if bool(links) == node.is_leaf or (links and not links.one_or_more()):
            raise fields.error("give a new peer `links`, or a new leaf a `via` among its settings")
        place = links or settings.entries()["via"]
        peers = self._nodes(place)
        for peer in peers:
            if self.fleet.nodes[peer].is_leaf:
                raise place.error(f"'{peer}' is a leaf (it has a via); name a peer here")
        added = [(name, peer) for peer in peers if links]
        self.fleet = fleet = replace(
            self.fleet,
            nodes=_priced(self.fleet.nodes | {name: node}, name, self.fleet),
            links=topology.tidy(chain(self.fleet.links, added)),
        )
        self._alive.add(name)
        self._has_run.add(name)

        def action(cast: Cast, world: World) -> None:
            alive = world.network.stations
            cast.boot(world, fleet, [name, *(peer for peer in peers if peer in alive)])

        return f"{name} joins at {named(peers)}", action

    def _change(self, value: Value, fields: Fields) -> tuple[str, Action]:
        node = self.fleet.nodes[self._node(value)]
        settings = fields.require("with")
        given = settings.entries()
        if not given:
            raise settings.error("give the settings that change, such as {max: 50}")
        for key in *_FIXED, *_KEPT:
            if key in given:
                raise given[key].error("is not part of a curve, so it cannot change in a scenario")
        self.fleet.kind(node.id)  # refuses a private node whose owner's file is not given
        assert node.entry
        # What is kept is blamed on this event too: it made sense until now.
        kept = {
            key: Value(old.data, settings.source, settings.line, f"{node.id}.{key}", old.quoted)
            for key, old in node.entry.entries().items()
            if key in _KEPT or (key not in _FIXED and "kind" not in given)
        }
        merged = Value(kept | given, settings.source, settings.line, settings.name)
        # A fallback that the new limits leave out is clipped, as a running node clips it.
        bare = replace(node, fallback=0, devices=None, driver=None)
        changed = with_coefficients(bare, merged.fields(), self.fleet.timing)
        nodes = self.fleet.nodes | {node.id: replace(changed, fallback=node.fallback)}
        self.fleet = fleet = replace(self.fleet, nodes=_priced(nodes, node.id, self.fleet))
        self._changes.append((node.id, settings))
        with_charge = "soc" in given or "kind" in given
        words = f"{node.id} changes {', '.join(_setting(*item) for item in given.items())}"
        return words, lambda cast, world: world.change(*cast.members(fleet, [node.id]), with_charge)

    def _cut(self, value: Value, fields: Fields) -> tuple[str, Action]:
        one, other = self._link(value)
        if fields.flag("one_way"):
            return f"{other} no longer hears {one}", self._cutting({(one, other)})
        words = f"the link between {one} and {other} is cut"
        return words, self._cutting({(one, other), (other, one)})

    def _partition(self, value: Value, _: Fields) -> tuple[str, Action]:
        if any(item.is_list for item in value.one_or_more()):
            raise value.error("name the nodes on one side only, such as [G1, G3]")
        chosen = self._nodes(value)
        island = set(chosen)
        island |= {n.id for n in self.fleet.nodes.values() if n.via and island.issuperset(n.via)}
        links = {(a, b) for a in island for b in self.fleet.neighbours(a) if b not in island}
        if not links:
            raise value.error("this is the whole fleet; name the nodes on one side only")
        leaves = len(island) - len(chosen)
        words = _says(chosen, "is", "are") + " parted from the rest"
        if leaves:
            words += f", with {leaves} {'leaf' if leaves == 1 else 'leaves'}"
        return words, self._cutting(links | {(b, a) for a, b in links})

    def _heal(self, value: Value, _: Fields) -> tuple[str, Action]:
        if value.is_list:
            one, other = self._link(value)
            words = f"the link between {one} and {other} heals"
            healed = self._cuts & {(one, other), (other, one)}
        elif str(value.data).strip().lower() == "all":
            words, healed = "all links heal", set(self._cuts)
        else:
            raise value.error("expected `all`, or a link such as [G1, G2]")
        if not healed:
            raise value.error("no earlier event leaves this cut")
        self._cuts -= healed

        def action(cast: Cast, world: World) -> None:
            for link in healed:
                world.network.heal(*link)

        return words, action

    def _broker(self, value: Value, _: Fields) -> tuple[str, Action]:
        is_up = value.choice(("down", "up")) == "up"
        words = "the broker returns" if is_up else "the broker goes away"
        return words, lambda cast, world: world.network.set_broker(is_up)

    def _loss(self, value: Value, _: Fields) -> tuple[str, Action]:
        loss = value.number(minimum=0)
        if loss >= 1:
            raise value.error("is a chance below 1, such as 0.1")

        def action(cast: Cast, world: World) -> None:
            world.network.weather = Weather(loss)

        return f"the links lose {100 * loss:g} % of frames", action

    def _plant(self, value: Value, _: Fields) -> tuple[str, Action]:
        change = read_plant(value, self.fleet)
        if not change.words:
            raise value.error("give what changes, such as {load: 20}")
        if change.load is not None:
            self._loads.append(value.entries()["load"])
        return f"in the plant: {change.words}", _InPlant(change)

    def _booting(self, nodes: list[str]) -> Action:
        fleet = self.fleet
        return lambda cast, world: cast.boot(world, fleet, nodes)

    def _cutting(self, links: set[Link]) -> Action:
        self._cuts |= links

        def action(cast: Cast, world: World) -> None:
            for link in links:
                world.network.cut(*link)

        return action

    def _link(self, value: Value) -> Link:
        if not value.is_list or len(value.items()) != 2:
            raise value.error("a link is a pair of nodes, such as [G1, G2]")
        one, other = map(self._node, value.items())
        if other not in (neighbours := self.fleet.neighbours(one)):
            linked = named(list(neighbours)) if neighbours else "no node"
            raise value.error(f"'{one}' has no link to '{other}'; it has links to {linked}")
        return one, other

    def _nodes(self, value: Value, advice: str = "") -> list[str]:
        if not value.one_or_more():
            raise value.error("name at least one node")
        return list(dict.fromkeys(self._node(item, advice) for item in value.one_or_more()))

    def _node(self, value: Value, advice: str = "") -> str:
        name = value.text().strip()
        if name not in self.fleet.nodes:
            advice += did_you_mean(name, self.fleet.nodes)
            raise value.error(f"the fleet has no node {value.source.quote(name)}{advice}")
        return name


def _priced(nodes: dict[str, Node], node: str, fleet: Fleet) -> dict[str, Node]:
    """A new battery or task with no prices gets them as one in the fleet file does."""
    return nodes | {node: with_worths(nodes, bool(fleet.plan))[node]}


def _says(nodes: list[str], singular: str, plural: str) -> str:
    return f"{named(nodes)} {singular if len(nodes) == 1 else plural}"


def _setting(key: str, value: Value) -> str:
    """The value has been read as a number or a kind, so it is safe to show."""
    return f"{key} to {value.data.strip()}" if isinstance(value.data, str) and value.data else key
