"""A node's state message, checked. All text in a `State` is inert and all numbers are finite."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from edhost._watch.account import Account, DayAccount
from edhost._watch.events import MAX_PAYLOAD_BYTES
from edhost._watch.fields import Fields, inert

_VERSION = 1
_T = TypeVar("_T")


@dataclass(frozen=True)
class Dispatch:
    """The last dispatch that a node saw finish, `age_s` before it wrote the state."""

    name: str
    status: str
    reason: str
    nodes: int
    iterations: int
    age_s: float
    price: float | None
    imbalance: float | None


@dataclass(frozen=True)
class Plan:
    """What a node expects for the coming hours: a value for each slot, or none at all."""

    start: float | None  # seconds since 1970; None if the node has no date
    slot_s: float
    power: list[float]
    price: list[float]


@dataclass(frozen=True)
class State:
    """A node with `state: health` gives no price, no imbalance and nothing from `setpoint` on."""

    boot: str
    firmware: str
    digest: str
    uptime_s: float
    unit: str
    source: str
    links: dict[str, bool]
    rejected: dict[str, int]
    problems: dict[str, str]
    notices: dict[str, str]
    facts: dict[str, float]
    dispatch: Dispatch | None
    setpoint: float | None
    min: float | None
    max: float | None
    inputs: dict[str, float | None]
    command: float | None
    delivered: float | None
    reason: str
    counters: Account | None
    today: DayAccount | None
    plan: Plan | None

    @property
    def power(self) -> float | None:
        """A node with no meter counts as following its setpoint."""
        return self.setpoint if self.delivered is None else self.delivered

    def is_older_than(self, other: "State | None") -> bool:
        """A slower broker's copy of an earlier state must not undo a later one."""
        return other is not None and self.boot == other.boot and self.uptime_s < other.uptime_s


def parse_state(payload: bytes) -> State:
    """Raises a `ValueError` that says why, unless all of `payload` is as a node writes it."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError(f"it is longer than {MAX_PAYLOAD_BYTES // 1024} kB")
    fields = Fields.parse(payload)
    if (version := fields.count("version")) != _VERSION:
        raise ValueError(
            f"it has version {version} and this edhost reads version {_VERSION}; upgrade edhost"
        )
    return State(
        boot=fields.text("boot"),
        firmware=fields.text("firmware"),
        digest=fields.text("digest"),
        uptime_s=fields.number("uptime_s"),
        unit=fields.text("unit"),
        source=fields.choice("source", "dispatch", "fallback"),
        links=_each(fields.section("links"), Fields.flag),
        rejected=_each(fields.section("rejected"), Fields.count),
        problems=_each(fields.section("problems"), Fields.text),
        notices=_each(fields.section("notices"), Fields.text),
        facts=_each(fields.section("facts"), Fields.number),
        dispatch=_optional(fields, "dispatch", _dispatch),
        setpoint=fields.optional_number("setpoint"),
        min=fields.optional_number("min"),
        max=fields.optional_number("max"),
        inputs=_each(fields.section("inputs"), Fields.optional_number),
        command=fields.optional_number("command"),
        delivered=fields.optional_number("delivered"),
        reason=fields.text("reason") if fields.has("reason") else "",
        counters=_optional(fields, "counters", _account),
        today=_optional(fields, "today", _day_account),
        plan=_optional(fields, "plan", _plan),
    )


def _dispatch(fields: Fields) -> Dispatch:
    return Dispatch(
        name=fields.text("name"),
        status=fields.choice("status", "balanced", "shortage", "surplus", "failed"),
        reason=fields.text("reason"),
        nodes=fields.count("nodes"),
        iterations=fields.count("iterations"),
        age_s=max(0.0, fields.number("age_s")),
        price=fields.optional_number("price"),
        imbalance=fields.optional_number("imbalance"),
    )


def _account(fields: Fields) -> Account:
    return Account(
        energy_out=fields.number("energy_out"),
        energy_in=fields.number("energy_in"),
        earned=fields.number("earned"),
        cost=fields.optional_number("cost"),
        running_s=fields.number("running_s"),
        starts=fields.count("starts"),
    )


def _day_account(fields: Fields) -> DayAccount:
    return DayAccount(**vars(_account(fields)), day=fields.count("day"))


def _plan(fields: Fields) -> Plan:
    return Plan(
        start=fields.optional_number("start"),
        slot_s=fields.number("slot_s"),
        power=fields.numbers("power"),
        price=fields.numbers("price"),
    )


def _optional(fields: Fields, key: str, read: Callable[[Fields], _T]) -> _T | None:
    return read(fields.section(key)) if fields.has(key) else None


def _each(fields: Fields, read: Callable[[Fields, str], _T]) -> dict[str, _T]:
    return {inert(name): read(fields, name) for name in fields.names()}
