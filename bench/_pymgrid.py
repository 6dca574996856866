"""pymgrid's 25 microgrids, read from the installed package, and what central control makes of them.

Nothing here shares code with the agents. Every step is one hour, so a power is also an energy.
"""

import importlib.util
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

Series = NDArray[np.float64]
Hourly = float | NDArray[Any]

SITES = 25
LOST_LOAD = 10.0
_CARBON = 0.1
_MOST_SECONDS = 2  # a week with a switched diesel would take hours to prove


@dataclass(frozen=True)
class Battery:
    capacity: float
    reserve: float
    power: float
    one_way: float
    wear: float
    """For each kWh discharged."""
    level: float


@dataclass(frozen=True)
class Diesel:
    maximum: float
    price: float
    minimum: float = 0
    running_cost: float = 0
    start_cost: float = 0
    is_on: bool = False


@dataclass(frozen=True)
class Car:
    power: float
    energy: float
    arrives: int
    leaves: int


@dataclass(frozen=True)
class Site:
    load: Series
    sun: Series
    buy: Series
    most_import: Series
    """No site is paid for export."""
    batteries: tuple[Battery, ...]
    diesel: Diesel | None
    cars: tuple[Car, ...] = ()

    def hours(self, first: int, count: int) -> "Site":
        span = slice(first, first + count)
        series = {name: getattr(self, name)[span] for name in ("load", "sun", "buy", "most_import")}
        return replace(self, **series)


def read_site(number: int) -> Site:
    package = importlib.util.find_spec("pymgrid")  # importing it would need its dependencies
    if not package or not package.origin:
        raise SystemExit("this benchmark needs `pip install --no-deps python-microgrid`")
    folder = Path(package.origin).parent / f"data/scenario/pymgrid25/microgrid_{number}"
    text = (folder / f"microgrid_{number}.yaml").read_text()
    modules = {name: it["cls_params"] for name, it in yaml.load(text, yaml.BaseLoader)["modules"]}

    def table(name: str) -> Series:
        return np.loadtxt(folder / modules[name]["time_series"], delimiter=",", skiprows=1)[:, 1:].T

    load, sun = abs(table("load")[0]), table("pv")[0]
    buy = most_import = np.zeros_like(load)
    if "grid" in modules:
        price, _, carbon, is_up = table("grid")
        buy, most_import = price + _CARBON * carbon, is_up * float(modules["grid"]["max_import"])
    diesel = None
    if genset := modules.get("genset"):
        price = float(genset["genset_cost"]) + _CARBON * float(genset["co2_per_unit"])
        diesel = Diesel(float(genset["running_max_production"]), price)
    keys = ("max_capacity", "min_capacity", "max_charge", "efficiency", "battery_cost_cycle")
    capacity, reserve, power, one_way, cycle = (float(modules["battery"][key]) for key in keys)
    # pymgrid charges its cycle cost on the way in and on the way out.
    wear = cycle * (1 + one_way**-2)
    battery = Battery(capacity, reserve, power, one_way, wear, level=reserve)
    return Site(load, sun, buy, most_import, (battery,), diesel)


@dataclass(frozen=True)
class Schedule:
    cost: float
    """With a switched diesel this is the solver's lower bound, so no gap is understated."""
    first_cost: float
    """Of the first hour, as the rest are."""
    levels: list[float]
    taken: list[float]
    """By each car."""
    is_on: bool


class _Programme:
    """A mixed-integer programme whose every variable and constraint has one entry an hour."""

    def __init__(self, hours: int) -> None:
        self._hours = np.arange(hours)
        self._zero = np.zeros(hours)
        self._columns: list[list[Series]] = []
        self._entries: list[tuple[Any, Any, Series]] = []
        self._sides: list[list[Series]] = []
        self._rows = 0

    def variable(self, cost: Hourly, high: Hourly, low: Hourly = 0, whole: bool = False) -> int:
        self._columns.append([self._zero + part for part in (cost, low, high, whole)])
        return (len(self._columns) - 1) * len(self._hours)

    def require(
        self,
        terms: Mapping[int, Hourly],
        low: Hourly = -np.inf,
        high: Hourly = np.inf,
        less_last: int | None = None,
    ) -> None:
        """In each hour, the sum of `terms`, less a variable's value in the hour before."""
        rows = self._rows + self._hours
        for variable, factor in terms.items():
            self._entries.append((rows, variable + self._hours, self._zero + factor))
        if less_last is not None:
            self._entries.append((rows[1:], less_last + self._hours[:-1], self._zero[1:] - 1))
        self._sides.append([self._zero + low, self._zero + high])
        self._rows += len(rows)

    def require_total(self, variable: int, total: float) -> None:
        self._entries.append((0 * self._hours + self._rows, variable + self._hours, self._zero + 1))
        self._sides.append([np.array([total])] * 2)
        self._rows += 1

    def solve(self) -> Any:
        cost, low, high, whole = map(np.concatenate, zip(*self._columns, strict=True))
        rows, columns, factors = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array((factors, (rows, columns)), shape=(self._rows, len(cost)))
        sides = map(np.concatenate, zip(*self._sides, strict=True))
        found = milp(
            cost,
            constraints=LinearConstraint(matrix, *sides),
            integrality=whole,
            bounds=Bounds(low, high),
            options={"time_limit": _MOST_SECONDS},
        )
        if found.x is None:
            raise RuntimeError(found.message)
        found.first_cost = (cost * found.x)[:: len(self._hours)].sum()
        return found


def optimum(site: Site, ends: Sequence[float] = ()) -> Schedule:
    """The cheapest schedule with every hour known. Each battery ends with at least its `ends`."""
    hours = np.arange(len(site.load))
    is_first, is_last = hours == 0, hours == hours[-1]
    scale = site.load.mean()  # the solver's tolerances are absolute
    load, sun, most_import = site.load / scale, site.sun / scale, site.most_import / scale
    programme = _Programme(len(hours))
    variable, require = programme.variable, programme.require

    others: dict[int, Hourly] = {variable(site.buy, most_import): 1, variable(LOST_LOAD, load): 1}
    balance = others | {variable(0, sun): 1}
    levels, charges = [], []
    for battery, end in zip(site.batteries, ends or [0] * len(site.batteries), strict=True):
        usable = (battery.capacity - battery.reserve) / scale
        charge = variable(0, battery.power / scale)
        discharge = variable(battery.wear, battery.power / scale)
        level = variable(0, usable, is_last * np.clip((end - battery.reserve) / scale, 0, usable))
        start = is_first * (battery.level - battery.reserve) / scale
        terms = {level: 1, charge: -battery.one_way, discharge: 1 / battery.one_way}
        require(terms, start, start, less_last=level)
        balance |= {charge: -1, discharge: 1}
        others[discharge] = 1
        levels.append(level)
        charges.append(charge)
    running = None
    if diesel := site.diesel:
        least, most = diesel.minimum / scale, diesel.maximum / scale
        output = variable(diesel.price, most)
        balance[output] = 1
        if least:
            running = variable(diesel.running_cost / scale, 1, whole=True)
            starts = variable(diesel.start_cost / scale, 1)
            balance[variable(0, least)] = -1  # what nothing can take is dumped
            require({output: 1, running: -least}, low=0)
            require({running: 1, starts: -1}, high=is_first * diesel.is_on, less_last=running)
            # With no grid, these cut off no optimum and save the solver most of its search.
            lack, intake = np.maximum(0, load - sun), sum(b.power for b in site.batteries) / scale
            require({output: 1, running: -np.clip(load - sun + intake, least, most)}, high=0)
            spare = np.minimum(intake, np.maximum(0, sun - load))
            require(dict.fromkeys(charges, 1.0) | {running: spare - intake}, high=spare)
            require(others | {running: lack}, low=lack)
    takes = []
    for car in site.cars:
        takes.append(
            variable(0, ((car.arrives <= hours) & (hours < car.leaves)) * car.power / scale)
        )
        balance[takes[-1]] = -1
        programme.require_total(takes[-1], car.energy / scale)
    require(balance, load, load)

    found = programme.solve()
    return Schedule(
        (found.fun if running is None else found.mip_dual_bound) * scale,
        found.first_cost * scale,
        [
            b.reserve + found.x[level] * scale
            for b, level in zip(site.batteries, levels, strict=True)
        ],
        [found.x[take] * scale for take in takes],
        running is not None and found.x[running] > 0.5,
    )
