"""Three ways to run one of pymgrid's sites for some hours: our agents, and two central rules."""

import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bench._diesel import best_schedule
from bench._pymgrid import LOST_LOAD, Car, Series, Site, optimum
from edagent.device.forecast import Habit
from edhost._fleet.load import parse_fleet
from edhost._scenario.load import load_scenario
from edhost._scenario.play import play
from edsim.offer import Offer, Segment
from edsim.self_consumption import SelfConsumption, Step, Store

HORIZON = 24


@dataclass(frozen=True)
class Outcome:
    cost: float
    levels: list[float]
    unfinished: int = 0
    """Cars that lack more than a thousandth of their energy."""
    cpu_s: float = 0


def by_agents(site: Site, hours: int, is_foreseen: bool) -> Outcome:
    """As `edhost sim --scenario` runs it: whole nodes, from a fleet file and a profile."""
    columns = {"load.power": site.load, "sun.available": site.sun}
    if site.most_import.any():
        columns |= {"grid.buy": site.buy, "grid.import": site.most_import}
    rows = [
        ",".join([f"{hour}h", *(f"{value:.6f}" for value in row)])
        for hour, row in enumerate(zip(*columns.values(), strict=True))
    ]
    with tempfile.TemporaryDirectory() as folder:
        profile = Path(folder, "site.csv")
        profile.write_text("\n".join([",".join(["time", *columns]), *rows]))
        started_s = time.process_time()
        forecast = "perfect" if is_foreseen else "learned"
        settings = {"profile": str(profile), "duration": f"{hours}h", "forecast": forecast}
        result = play(load_scenario(settings, parse_fleet(fleet_file(site)))).result
    if result.status == "failed":
        raise RuntimeError(result.reason)
    cars = enumerate(site.cars)
    return Outcome(
        result.total_cost + LOST_LOAD * result.unserved_energy,
        [result.soc[f"battery{n}"] / 100 * b.capacity for n, b in enumerate(site.batteries)],
        sum(-result.energy[f"car{n}"] < 0.999 * car.energy for n, car in cars),
        time.process_time() - started_s,
    )


def fleet_file(site: Site) -> str:
    nodes = {
        "load": "kind: load, power: 0",
        "sun": f"kind: solar, max: {np.ceil(site.sun.max())}",
    }
    if site.most_import.any():
        nodes["grid"] = f"kind: grid, buy: {site.buy.min():.6f}, import: {site.most_import.max()}"
    if diesel := site.diesel:
        nodes["diesel"] = f"kind: generator, alpha: 0, beta: {diesel.price}, max: {diesel.maximum}"
        if diesel.minimum:
            switch = f"switch: {{start_cost: {diesel.start_cost}}}"
            nodes["diesel"] += f", min: {diesel.minimum}, gamma: {diesel.running_cost}, {switch}"
    for n, battery in enumerate(site.batteries):
        nodes[f"battery{n}"] = (
            f"kind: battery, capacity: {battery.capacity}, charge: {battery.power}, "
            f"discharge: {battery.power}, efficiency: {100 * battery.one_way**2}%, "
            f"reserve: {100 * battery.reserve / battery.capacity}%, wear: {battery.wear}, "
            f"soc: {100 * battery.level / battery.capacity}%"
        )
    for n, car in enumerate(site.cars):
        times = f'from: "{car.arrives}:00", by: "{car.leaves}:00"'
        nodes[f"car{n}"] = f"kind: task, max: {car.power}, energy: {car.energy}, {times}"
    return "plan: {}\nnodes:\n" + "".join(f"  {name}: {{{it}}}\n" for name, it in nodes.items())


def by_mpc(site: Site, hours: int, is_foreseen: bool) -> Outcome:
    """One machine that knows every node solves the next 24 hours, and keeps the first."""
    habits = {name: Habit(None) for name in ("load", "sun", "most_import")}
    cost, now = 0.0, site
    for hour in range(hours):
        ahead = now.hours(hour, HORIZON)
        if not is_foreseen:
            learned = {n: _learned(habits[n], n, hour, getattr(ahead, n)[0]) for n in habits}
            ahead = replace(ahead, **learned)  # type: ignore[arg-type]
        cars = [replace(c, arrives=c.arrives - hour, leaves=c.leaves - hour) for c in now.cars]
        cars = [car if car.leaves > 0 else replace(car, energy=0) for car in cars]
        solve = best_schedule if site.diesel and site.diesel.minimum else optimum
        first = solve(replace(ahead, cars=tuple(cars)))
        cost += first.first_cost
        levels, taken = zip(now.batteries, first.levels, strict=True), first.taken
        now = replace(
            now,
            batteries=tuple(replace(battery, level=level) for battery, level in levels),
            diesel=now.diesel and replace(now.diesel, is_on=first.is_on),
            cars=tuple(_less(car, energy) for car, energy in zip(now.cars, taken, strict=True)),
        )
    return Outcome(cost, [battery.level for battery in now.batteries], _unfinished(site, now.cars))


def by_self_consumption(site: Site, hours: int) -> Outcome:
    """Cars charge as soon as they come, as far as the connection allows."""
    batteries = {f"battery{n}": battery for n, battery in enumerate(site.batteries)}
    diesel, cars = site.diesel, sorted(site.cars, key=lambda car: car.arrives)
    rule = SelfConsumption(
        {
            n: Store(b.capacity - b.reserve, b.power, b.power, b.one_way)
            for n, b in batteries.items()
        },
        {name: battery.level - battery.reserve for name, battery in batteries.items()},
        ["diesel"] if diesel and diesel.minimum else [],
    )
    cost, was_on = 0.0, False
    for hour in range(hours):
        load, sun, most_import = site.load[hour], site.sun[hour], site.most_import[hour]
        for n, car in enumerate(cars):
            if car.arrives <= hour < car.leaves:
                power = max(0, min(car.power, car.energy, most_import + sun - load))
                load, cars[n] = load + power, _less(car, power)
        offers = {"sun": _linear(0, sun, 0), "grid": _linear(0, most_import, site.buy[hour])}
        if diesel:
            offers["diesel"] = _linear(diesel.minimum, diesel.maximum, diesel.price)
        powers = rule.run(Step(1, load, sun, offers))
        cost += powers["grid"] * site.buy[hour]
        cost += sum(battery.wear * max(0, powers[name]) for name, battery in batteries.items())
        if diesel and "diesel" in powers:
            cost += powers["diesel"] * diesel.price + diesel.running_cost
            cost += 0 if was_on else diesel.start_cost
        was_on = "diesel" in powers
    levels = [rule.levels[name] + battery.reserve for name, battery in batteries.items()]
    return Outcome(cost + LOST_LOAD * rule.unserved, levels, _unfinished(site, cars))


def _learned(habit: Habit, name: str, hour: int, now: float) -> Series:
    """What a node would forecast, by the nodes' own code. It then learns the present hour."""
    ticks = round(now * 1e6)
    later = [habit.expect((hour + n) % 24, n + 1, name == "sun") for n in range(1, HORIZON)]
    habit.add(ticks, 1)
    habit.close(hour % 24)
    return np.maximum(0, [ticks, *(ticks if it is None else it for it in later)]) / 1e6


def _linear(least: float, most: float, price: float) -> Offer:
    return Offer(least, (Segment(most - least, price, price),) if most > least else ())


def _less(car: Car, energy: float) -> Car:
    return replace(car, energy=max(0, car.energy - energy))


def _unfinished(site: Site, cars: "list[Car] | tuple[Car, ...]") -> int:
    return sum(car.energy > min(it.energy for it in site.cars) / 1000 for car in cars)
