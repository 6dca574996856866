"""A day's recording of seven restless nodes, and its report. Targets: 20 MB and 10 s.

The states are made up, as real nodes would take the whole day. Each node sends one a second, in
which every power, price and counter is new to its last digit. Three also send a plan.
"""

import json
import math
import random
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime, timezone
from pathlib import Path

from bench._process import run_in
from edhost._fleet.load import load_fleet
from edhost._fleet.secrets import throwaway
from edhost._watch.events import Connection, Event, Message
from edhost._watch.recording import Recorder
from edhost._watch.roster import Roster, make_roster

_FLEET = """
fleet: farm
nodes:
  grid: {kind: grid, buy: {topic: tariff, fallback: 0.3}, sell: 0.05, import: 60, export: 60}
  roof: {kind: solar, max: 30}
  battery: {kind: battery, capacity: 60, charge: 15, discharge: 15, soc: 50,
            price_empty: 0.3, price_full: 0.1}
  diesel: {kind: generator, alpha: 0.001, beta: 0.36, max: 40}
  pump: {kind: consumer, omega: 0.3, b: 0.01, max: 8}
  car: {kind: consumer, omega: 0.3, b: 0.01, max: 11}
  house: {kind: load, power: 10}
"""
_MEANS = {"roof": 12, "battery": 0, "diesel": 5, "pump": -5, "car": -5, "house": -15}
_PLANNERS = ("battery", "pump", "car")
_BROKER = "mqtts://broker.local:8883"
_STARTED = datetime(2030, 6, 21, tzinfo=timezone.utc)
_HOURS = {"hours.jsonl.gz": 3, "day.jsonl.gz": 24, "plain.jsonl": 24}


def measure() -> dict[str, float | int | str]:
    figures: dict[str, float | int | str] = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _record(folder)
        for file, hours in _HOURS.items():
            run = run_in(folder, "report", file)
            case = f"{hours} h, {'compressed' if file.endswith('.gz') else 'plain'}"
            figures[f"{case}: size (MB)"] = round((folder / file).stat().st_size / 1e6, 1)
            figures[f"{case}: report (s)"] = round(run.wall_s, 1)
            figures[f"{case}: report, processor time (s)"] = round(run.processor_s, 1)
            figures[f"{case}: report, peak memory (MB)"] = round(run.peak_mb)
    return figures


def _record(folder: Path) -> None:
    (folder / "boards.yaml").write_text(_FLEET)
    roster = make_roster(load_fleet(folder / "boards.yaml"), throwaway())
    with ExitStack() as stack:
        recorders = {
            file: stack.enter_context(Recorder(folder / file, roster, _STARTED)) for file in _HOURS
        }
        for event in _events(roster):
            for file, recorder in recorders.items():
                if event.time_s < 3600 * _HOURS[file]:
                    recorder.write(event)


def _events(roster: Roster) -> Iterator[Event]:
    draw = random.Random(0)
    totals = {node: [0.0] * 4 for node in roster.nodes}
    yield Connection(0, _BROKER)
    for second in range(24 * 3600):
        if second % 3600 == 0:
            plans = {node: _plan(second, draw) for node in _PLANNERS}
        swing = math.sin(second / 7000)
        powers = {node: mean + 4 * swing + draw.uniform(-1, 1) for node, mean in _MEANS.items()}
        powers["grid"] = -sum(powers.values())
        price = round(0.25 + 0.1 * swing + draw.uniform(0, 0.01), 9)
        inputs = {"grid": {"buy": 0.12 + second // 21_600 / 10}, "battery": {"soc": 50 - 9 * swing}}
        dispatch = {"name": f"{second:08x}{draw.getrandbits(32):08x}", "status": "balanced"}
        ending = {"reason": "", "nodes": 7, "iterations": 2, "price": price, "imbalance": 0}
        for number, (node, power) in enumerate(powers.items()):
            rates = max(0, power), max(0, -power), power * price, 0.3 * max(0, power)
            totals[node] = [x + rate / 3600 for x, rate in zip(totals[node], rates, strict=True)]
            uptime_s = round(second + number / 10 + draw.uniform(0, 0.05), 3)
            state = {
                **{"version": 1, "id": node, "boot": f"9f2c41d07be{number}"},
                **{"firmware": roster.firmware, "digest": "5d1c0a7e33b2f846", "unit": "kW"},
                **{"uptime_s": uptime_s, "rejected": {}, "problems": {}, "notices": {}},
                "links": dict.fromkeys(roster.nodes[node].neighbours, True),
                "facts": {
                    "free_bytes": draw.randrange(20_000),
                    "signal_dbm": -draw.randint(60, 70),
                },
                "source": "dispatch",
                "dispatch": {**dispatch, "age_s": draw.randrange(200) / 1000, **ending},
                **{"setpoint": round(power, 6), "min": -60, "max": 60},
                "inputs": {key: round(value, 6) for key, value in inputs.get(node, {}).items()},
                "reason": "follows the price",
                **{"command": round(power, 6), "delivered": round(power + draw.gauss(0, 0.1), 3)},
                "counters": _counters(totals[node], 1234.567, uptime_s),
                "today": {**_counters(totals[node], 0, uptime_s), "day": 22086},
                **({"plan": plans[node]} if node in plans else {}),
            }
            yield Message(uptime_s, _BROKER, node, "state", json.dumps(state).encode(), False)


def _counters(totals: list[float], before: float, running_s: float) -> dict[str, float]:
    names = ("energy_out", "energy_in", "earned", "cost", "running_s")
    values = (round(before + total, 6) for total in (*totals, running_s))
    return {**dict(zip(names, values, strict=True)), "starts": 1}


def _plan(second: int, draw: random.Random) -> dict[str, object]:
    return {
        "start": int(_STARTED.timestamp()) + second,
        "slot_s": 3600,
        "power": [round(draw.uniform(-10, 10), 3) for _ in range(24)],
        "price": [round(draw.uniform(0.1, 0.4), 4) for _ in range(24)],
    }
