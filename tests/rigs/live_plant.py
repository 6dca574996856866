"""A farm whose agents run in other processes, and whose plant runs here in real time."""

import threading
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from edhost._fleet.configs import compile_configs
from edhost._fleet.secrets import throwaway
from edhost._run.micropython import processes
from edsim.plant import Machine, Meter, Plant
from tests.rigs.mosquitto import Mosquitto, Observer
from tests.rigs.processes import Agents
from tests.rigs.site import fleet_of
from tests.rigs.yard import wired

NODES = [
    wired("grid", "kind: grid, buy: 0.25, sell: 0.05, import: 15, export: 10", output=False),
    wired("roof", "kind: solar, max: 30"),
    wired(
        "battery",
        "kind: battery, capacity: 600, charge: 15, discharge: 15, price_empty: 0.2,"
        " price_full: 0.1, soc: {topic: soc}",
    ),
    wired(
        "diesel", "kind: generator, alpha: 0, beta: 0.36, gamma: 3, min: 12, max: 40, switch: {}"
    ),
]
# Load, sun and the battery's own limit; then the optimum of grid, roof, battery and diesel.
STEPS = [
    ((8, 10, 15), (0, 10, -2, 0)),
    ((30, 10, 15), (5, 10, 15, 0)),
    ((30, 10, 2), (6, 10, 2, 12)),
    ((30, 30, 2), (0, 30, 0, 0)),
    ((4, 30, 2), (-10, 16, -2, 0)),
    ((4, 30, 15), (-10, 29, -15, 0)),
    ((4, 3, 15), (0, 3, 1, 0)),
]


class LivePlant:
    """Meters take up to two thirds of `settle` to show a move, each at a pace of its own."""

    def __init__(self, client, settle_ms):
        def meter(period, delay):
            return Meter(int(period * settle_ms), int(delay * settle_ms), noise=0.1)

        slow = {"delay_ms": settle_ms // 20, "lag_ms": settle_ms // 40}
        self._plant = plant = Plant(["grid"])
        plant.fit("grid", Machine(-10, 15, meter=meter(0.25, 0.15), is_grid=True))
        plant.fit("roof", Machine(0, 0, meter=meter(0.4, 0.05), **slow))
        plant.fit("battery", Machine(-15, 15, meter=meter(0.1, 0), **slow))
        plant.fit("diesel", Machine(0, 40, meter=meter(0.2, 0.2), **slow))
        self._client = client
        self._lock = threading.Lock()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()

    def set(self, load, sun, limit):
        plant = self._plant
        with self._lock:
            plant.set_load(load)
            plant.fit("roof", replace(plant.machine("roof"), maximum=sun))
            plant.fit("battery", replace(plant.machine("battery"), minimum=-limit, maximum=limit))
            plant.advance(plant.now_ms)

    def distance(self, optimum):
        """Of the device that is furthest from its optimum, in kW."""
        with self._lock:
            powers = list(self._plant.powers.values())
        return max(abs(power - best) for power, best in zip(powers, optimum, strict=True))

    def _run(self):
        started, heard = time.monotonic(), 0
        while not self._done.wait(0.01):
            with self._lock:
                readings = self._plant.advance(int(1000 * (time.monotonic() - started)))
                for message in self._client.messages[heard:]:
                    self._plant.command(message.topic.removeprefix("set/"), float(message.payload))
                    heard += 1
            for name, reading in readings.items():
                self._client.publish(f"meter/{name}", f"{reading:.3f}", wait=False)
            if "roof" in readings:
                self._client.publish("soc", "50", wait=False)


@contextmanager
def running_farm(directory, settle_s, on_micropython=()):
    """Yields the plant, and an observer of the nodes."""
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(directory))
        fleet = fleet_of(*NODES, head=f"brokers: [{broker.url}]\ntiming: {{settle: {settle_s}}}")
        configs = compile_configs(fleet, throwaway())
        states = stack.enter_context(Observer(broker))
        plant = LivePlant(stack.enter_context(Observer(broker, ["set/+"])), int(1000 * settle_s))
        plant.set(*STEPS[0][0])
        stack.enter_context(plant)
        if on_micropython:
            stack.enter_context(processes({name: configs.pop(name) for name in on_micropython}))
        stack.enter_context(Agents(directory / "agents", configs))
        yield plant, states
