"""The plan on pymgrid's 25 sites: cost above the optimum, in per cent, and what a plan takes.

Each site runs its own week of the year, so that the table covers every season. PLAN_WEEK=N moves
all of them on by N weeks. PLAN_YEAR=1 also runs one site for a whole year.
"""

import os
import random
import statistics
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from bench._controllers import HORIZON, Outcome, by_agents, by_mpc, by_self_consumption
from bench._diesel import best_schedule
from bench._plan_costs import on_the_links
from bench._pymgrid import SITES, Battery, Car, Diesel, Site, optimum, read_site

_WEEK = 168
_CARS = 50
# Shares of the site's capacity and power, efficiency one way, and wear beside the site's.
_UNLIKE = (0.4, 0.2, 0.95, 1), (0.3, 0.3, 0.9, 0.5), (0.2, 0.4, 0.85, 1.5), (0.1, 0.1, 0.97, 0)

_site = cache(read_site)


def _four_batteries(site: Site, number: int) -> Site:
    (whole,) = site.batteries
    batteries = []
    for size, power, one_way, wear in _UNLIKE:
        capacity, reserve = whole.capacity * size, whole.reserve * size
        power *= whole.power
        batteries.append(Battery(capacity, reserve, power, one_way, whole.wear * wear, reserve))
    return replace(site, batteries=tuple(batteries))


def _switched_diesel(site: Site, number: int) -> Site:
    """A start costs what 20 minutes of running do."""
    assert site.diesel
    rating = site.diesel.maximum
    diesel = Diesel(rating, site.diesel.price, 0.3 * rating, 0.15 * rating, 0.05 * rating)
    return replace(site, diesel=diesel)


def _cars(site: Site, number: int) -> Site:
    """A small building, and a connection a tenth larger than the least that serves every car.

    The cars come between 15:00 and 22:00, and leave between 05:00 and 09:00.
    """
    rng = random.Random(number)
    cars = [
        Car(rng.choice([7.4, 11]), rng.randint(8, 40), rng.randint(3, 10), rng.randint(17, 21))
        for _ in range(_CARS)
    ]
    scale = 20 / site.load.mean()
    site = Site(site.load * scale, site.sun * scale, site.buy, site.load * 0, (), None, tuple(cars))
    hours = np.arange(len(site.load))

    def least_limit(first: int, end: int) -> float:
        """To serve, between two hours, what cannot be served outside them."""
        inside = (first <= hours) & (hours < end)
        need = (site.load - site.sun)[inside].sum()
        for car in cars:
            outside = ((car.arrives <= hours) & (hours < car.leaves) & ~inside).sum()
            need += max(0, car.energy - car.power * outside)
        return float(need / (end - first))

    limit = 1.1 * max(least_limit(first, end) for end in range(22) for first in range(end))
    return replace(site, most_import=site.most_import + round(limit))


@dataclass(frozen=True)
class _Case:
    hours: int
    suits: Callable[[Site], bool] = lambda site: True
    alter: Callable[[Site, int], Site] = lambda site, number: site
    is_foreseen: bool = True
    start: int = 0
    """The hour of the day."""


_CASES = {
    "one battery": _Case(_WEEK),
    "four batteries": _Case(_WEEK, alter=_four_batteries),
    "learned": _Case(2 * _WEEK, is_foreseen=False),
    "switched diesel": _Case(_WEEK, lambda site: not site.most_import.any(), _switched_diesel),
    "50 cars": _Case(22, lambda site: not site.diesel and site.buy.max() > 0.5, _cars, start=12),
}


@dataclass(frozen=True)
class _Row:
    gaps: dict[str, float]
    outcomes: dict[str, Outcome]


def run(name: str, number: int) -> _Row:
    case = _CASES[name]
    week = (2 * number + int(os.environ.get("PLAN_WEEK", "0"))) % 50
    site = case.alter(_site(number).hours(week * _WEEK + case.start, case.hours + HORIZON), number)
    outcomes = {
        "plan": by_agents(site, case.hours, case.is_foreseen),
        "central MPC": by_mpc(site, case.hours, case.is_foreseen),
        "self-consumption": by_self_consumption(site, case.hours),
    }

    whole = site.hours(0, case.hours)
    if site.diesel and site.diesel.minimum:  # this shows how loose the solver's bound is
        levels = outcomes["plan"].levels
        outcomes["best schedule found"] = Outcome(best_schedule(whole, *levels).cost, levels)

    @cache
    def best(*levels: float) -> float:
        return optimum(whole, levels).cost

    gaps = {
        who: 100 * (outcome.cost / best(*np.round(outcome.levels, 2)) - 1)
        for who, outcome in outcomes.items()
    }
    return _Row(gaps, outcomes)


def measure() -> dict[str, float | int | str]:
    figures: dict[str, float | int | str] = {}
    with ProcessPoolExecutor() as pool:
        jobs = {
            name: [pool.submit(run, name, n) for n in range(SITES) if case.suits(_site(n))]
            for name, case in _CASES.items()
        }
        table = {name: [job.result() for job in some] for name, some in jobs.items()}
    for name, rows in table.items():
        for who in rows[0].gaps:
            gaps = [row.gaps[who] for row in rows]
            words = f"mean {statistics.mean(gaps):.2f}, worst {max(gaps):.2f}"
            if name == "50 cars":
                words += f", {sum(row.outcomes[who].unfinished for row in rows)} cars unfinished"
            figures[f"{name} ({len(rows)} sites), {who}"] = words
    figures["learned, most that a site pays beyond self-consumption"] = round(
        max(row.gaps["plan"] - row.gaps["self-consumption"] for row in table["learned"]), 2
    )
    for name in "one battery", "four batteries", "switched diesel":
        slowest_s = max(row.outcomes["plan"].cpu_s for row in table[name])
        figures[f"{name}, processor time for the slowest week (s)"] = round(slowest_s, 1)
    if os.environ.get("PLAN_YEAR"):
        week_s, year_s = (by_agents(_site(0), hours, True).cpu_s for hours in (_WEEK, 364 * 24))
        figures["a year of site 0, and its first week (s)"] = f"{year_s:.0f}, {week_s:.1f}"
    return figures | on_the_links()
