"""Whether a node fits the memory of its board.

The figures are measured on the 32-bit build of MicroPython, with the agent as `flash` installs it.
tests/firmware/ports/micropython/test_fit.py keeps them true.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from edagent.ports.micropython.growth import network_bytes
from edhost._errors import EdhostError
from edhost._fleet.endpoints import needs
from edhost._fleet.model import Fleet, Node
from edhost._fleet.plan import plan_part
from edhost._fleet.timezone import zone_table
from edhost._hardware import BOARDS

# With no link and no device, and with room to work in, for an update over the air among the rest.
_AGENT = 59_000
_LINK = 1000
_BROKER = 1200
_AVERAGING = 1500
_DEVICE = 12_000  # any input, output or ramp, and any node of a site with meters or switches
_INPUT = 500
_RAMP = 1500
_SWITCH = 2400
_METERS = 2000
_BALANCE = 2000
_CHOICE = 2500
_CALENDAR = 2500
# By the key in an input or output. A list of prices holds the last and the next for each topic.
_DRIVERS = {"sum": 1400, "schedule": 1500, "forecast": 4500, "driver": 900}
_FORECAST_TOPIC = 6000
_PLAN, _PLAN_SLOT = 9500, 50
# Beyond those: by the node's part in the plan, and again for each slot.
_ROLES = {"battery": (19_500, 70), "task": (12_000, 300), "engine": (10_000, 200)}


def heap_needed(fleet: Fleet, node: Node) -> int:
    return _AGENT + sum(size for _, size in _parts(fleet, node))


def heap_of(board: str, tls: list[bool]) -> int | None:
    """How far Python's heap can grow beside these brokers. None if there is no need to ask."""
    ram_bytes = BOARDS[board].ram_bytes
    return ram_bytes and max(0, ram_bytes - network_bytes(tls or [False]))


def objection(fleet: Fleet, node: Node) -> str:
    """Why the node does not fit its board and what would help, or nothing if it fits."""
    if node.board is None or node.kind is None:
        return ""
    tls = [broker.tls for broker in fleet.brokers]
    needed, room = heap_needed(fleet, node), heap_of(node.board, tls)
    if room is None or needed <= room:
        return ""
    kinds = [name for name, kind in BOARDS.items() if kind.microcontroller]
    larger = [name for name in kinds if (heap := heap_of(name, tls)) is None or needed <= heap]
    advice = f"Use a board with more, and name it with `board` ({', '.join(larger)} or linux)"
    savings = sorted(_savings(fleet, node, needed - room), key=lambda saving: -saving[1])
    if sum(size for _, size in savings) >= needed - room:
        spare = ", ".join(f"{what} ({size / 1000:.3g} kB)" for what, size in savings)
        advice += f", or do without enough of these: {spare}"
    need = f"it needs {needed / 1000:.4g} kB of memory"
    return f"{need}, and its {node.board} has {room // 1000} kB. {advice}"


def check_fit(fleet: Fleet, node: Node) -> None:
    if words := objection(fleet, node):
        raise EdhostError(f"{words}. To try it all the same, use --force")


def _savings(fleet: Fleet, node: Node, excess: int) -> Iterator[tuple[str, int]]:
    yield from ((what, size) for what, size in _parts(fleet, node) if what and size >= _LINK)
    if links := min(-(-excess // _LINK), len(fleet.neighbours(node.id)[1:])):
        yield f"{links} of its links", links * _LINK
    tls = [broker.tls for broker in fleet.brokers]
    if any(tls):
        yield "TLS", network_bytes(tls) - network_bytes([False] * len(tls))
    if tls[1:]:
        yield "all brokers but the first", network_bytes(tls) - network_bytes(tls[:1])


def _parts(fleet: Fleet, node: Node) -> Iterator[tuple[str, int]]:
    """What takes heap beyond the agent itself, named if the node could do without it."""
    devices, site = node.devices or {}, fleet.site
    yield "", _LINK * len(fleet.neighbours(node.id)) + _BROKER * len(fleet.brokers[1:])
    if fleet.method == "averaging":
        yield "", _AVERAGING
    if devices or site.is_needed:
        yield "", _DEVICE
    for name, spec in devices.get("inputs", {}).items():
        yield f"its input `{name}`", _driver_bytes(spec)
    if node.driver is not None:  # it is compiled on the board
        yield "its Python driver", _DRIVERS["driver"] + len(node.driver)
    if "ramp" in devices:
        yield "its ramp", _RAMP
    if "switch" in devices:
        yield "its switch", _SWITCH
    if site.is_metered:
        yield "", _METERS + _BALANCE * (node.id in site.balancers)
    if set(site.choosers) - set(site.grids):  # some unit can switch off
        yield "the fleet's switches", _CHOICE
    plan = plan_part(fleet, node)
    if plan or needs(devices).date or zone_table(fleet.timezone):
        yield "the time of day", _CALENDAR
    if plan:
        fixed, for_each_slot = _ROLES.get(plan["kind"], (0, 0))
        size = _PLAN + fixed + (_PLAN_SLOT + for_each_slot) * plan.get("slots", 0)
        yield "the fleet's plan" if fleet.plan else "", size


def _driver_bytes(spec: Mapping[str, Any]) -> int:
    size = _INPUT + sum(cost for key, cost in _DRIVERS.items() if key in spec)
    size += _FORECAST_TOPIC * len(spec.get("forecast", ()))
    return size + sum(map(_driver_bytes, spec.get("sum", ())))
