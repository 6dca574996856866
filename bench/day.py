"""Scenarios, each as one whole process. Targets: a day in 5 s, a week in 10, a year in 60 weeks."""

import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from random import Random
from typing import Any

_EXAMPLES = Path(__file__).parents[1] / "examples"
_RUNS = 3
_SITE = """
timezone: Europe/Berlin
plan: {horizon: 24h, slot: 1h}
nodes:
  grid:
    kind: grid
    buy: {schedule: {"00:00": 0.12, "07:00": 0.25, "17:00": 0.40, "21:00": 0.25}}
    sell: 0.05
    import: 15
    export: 10
    meter: {topic: grid}
  roof: {kind: solar, max: 30, meter: {topic: roof}}
  battery: {kind: battery, capacity: 60, charge: 15, discharge: 15, soc: 50, meter: {topic: cell}}
"""


def measure() -> dict[str, float | int | str]:
    village = _EXAMPLES / "village.yaml", _EXAMPLES / "scenarios" / "village-day.yaml"
    day_s, day = _time(*village, _RUNS)
    with tempfile.TemporaryDirectory() as name:
        site = Path(name, "site.yaml")
        site.write_text(_SITE)
        week_s, _ = _time(site, _hourly(Path(name), days=7), _RUNS)
        farm_s, _ = _time(_EXAMPLES / "farm.yaml", _hourly(Path(name), days=7), 1)
        year_s, year = _time(site, _hourly(Path(name), days=365), 1)
    return {
        "village day: steps": sum(day["steps"].values()),
        "village day: steps that balanced": day["steps"].get("balanced", 0),
        "village day: largest error of a step (kW)": day["max_step_error"],
        "village day (s)": round(day_s, 2),
        "a week of the farm (s)": round(farm_s, 2),
        "a week of its grid, solar and battery (s)": round(week_s, 2),
        "a year of those (s)": round(year_s, 1),
        "a year, in weeks": round(year_s / week_s, 1),
        "a year: steps that balanced": f"{year['steps'].get('balanced', 0)} of {365 * 24}",
    }


def _hourly(folder: Path, days: int) -> Path:
    """A scenario of synthetic sun and load, which the nodes have to learn."""
    random, rows = Random(0), ["hour,roof.available,plant.load"]
    for hour in range(24 * days):
        sun = max(0, 26 * math.sin((hour % 24 - 6) / 13 * math.pi)) * random.uniform(0.5, 1)
        load = 5 + 6 * (17 <= hour % 24 < 22) + random.uniform(0, 3)
        rows.append(f"{hour},{sun:.2f},{load:.2f}")
    (folder / "hours.csv").write_text("\n".join(rows))
    (folder / "hours.yaml").write_text("profile: hours.csv")
    return folder / "hours.yaml"


def _time(fleet: Path, scenario: Path, runs: int) -> tuple[float, dict[str, Any]]:
    """The median of the seconds that it takes, and the result."""
    command = [sys.executable, "-m", "edhost", "sim", "-f", str(fleet), "--json"]
    times_s = []
    for _ in range(runs):
        start = time.perf_counter()
        output = subprocess.check_output([*command, "--scenario", str(scenario)])
        times_s.append(time.perf_counter() - start)
    return statistics.median(times_s), json.loads(output)
