"""The metered loop through Mosquitto: how soon every device is within 1 kW of the optimum.

Each agent is a process, and the plant runs in this one. A step changes the load, the sun or the
battery's own limit, and is then held for six times `settle`.
"""

import tempfile
import time
from pathlib import Path

from tests.rigs.live_plant import STEPS, running_farm

SETTLE_S = 2
_HELD = 6
_NODES = ("grid", "roof", "battery", "diesel")


def measure() -> dict[str, float | int | str]:
    return {"CPython": _follow(()), "MicroPython": _follow(_NODES)}


def _follow(on_micropython: tuple[str, ...]) -> str:
    arrivals, afterwards = [], 0.0
    with (
        tempfile.TemporaryDirectory() as directory,
        running_farm(Path(directory), SETTLE_S, on_micropython) as (plant, _),
    ):
        time.sleep(_HELD * SETTLE_S)
        for step, optimum in STEPS[1:]:
            plant.set(*step)
            started, arrival = time.monotonic(), 0.0
            while (elapsed := (time.monotonic() - started) / SETTLE_S) < _HELD:
                distance = plant.distance(optimum)
                arrival = elapsed if distance > 1 else arrival
                afterwards = max(afterwards, distance) if elapsed >= 3 else afterwards
                time.sleep(0.01)
            arrivals.append(f"{arrival:.1f}")
    return f"after {', '.join(arrivals)} settle; within {afterwards:.2f} kW from 3 settle on"
