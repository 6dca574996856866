"""Fleets for the tests of the plan."""

import textwrap

from edhost._fleet.configs import compile_configs
from edhost._fleet.load import parse_fleet
from edhost._fleet.secrets import throwaway
from tests.rigs.planning import HOUR_S, MIDNIGHT_S, Site

TARIFF = '{schedule: {"00:00": 0.25, "02:00": 0.10, "05:00": 0.25, "17:00": 0.40, "21:00": 0.25}}'
GRID = f"grid: {{kind: grid, buy: {TARIFF}, import: 30}}"
HOUSE = "house: {kind: load, power: 3}"
BATTERY = (
    "battery: {kind: battery, capacity: 12, charge: 6, discharge: 6, efficiency: 100%, "
    "soc: {topic: soc}}"
)
DIESEL = (
    "diesel: {kind: generator, alpha: 0, beta: 0.6, gamma: 3, min: 4, max: 10, "
    "switch: {start_cost: 0.5}}"
)
CAR = 'car: {kind: task, min: 4, max: 10, energy: 20, from: "18:00", by: "07:00"}'
HOME = (GRID, HOUSE, BATTERY)


def configs(*nodes, top="plan: {}"):
    text = f"{top}\nnodes:\n" + textwrap.indent("\n".join(nodes), "  ")
    return compile_configs(parse_fleet(text), throwaway(1))


def start(*nodes, hour=0, top="plan: {}", **readings):
    """A site that has had time for its first plan."""
    site = Site(configs(*nodes, top=top), MIDNIGHT_S + round(hour * HOUR_S), {"soc": 0} | readings)
    site.run(2500)
    return site


def live(site, hours, readings=lambda hour: {}, steps=1):
    """Yields the hour of the day at each step. An ideal 12 kWh battery follows its commands."""
    step_s = HOUR_S // steps
    for _ in range(hours * steps):
        began_s = site.utc_s - site.utc_s % step_s
        yield began_s % (24 * HOUR_S) / HOUR_S
        news = readings((began_s + step_s - MIDNIGHT_S) / HOUR_S)
        if "battery" in site.nodes:
            soc = site.readings["soc"] - site.power("battery") / steps / 12 * 100
            news["soc"] = round(min(100, max(0, soc)), 4)
        site.skip_to(began_s + step_s, news)


def problems(site):
    return {name: sorted(node.problems()) for name, node in site.nodes.items() if node.problems()}
