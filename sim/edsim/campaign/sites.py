"""Small random sites, as the text of a fleet file and a scenario that `edhost sim` could play."""

from dataclasses import dataclass
from random import Random

_RECOVERY_SETTLES = 14
_WINDOW_SETTLES = 10
_TASK_TIMES_S = 240  # the `min_on` and `min_off` that a task has by default


@dataclass(frozen=True)
class Site:
    fleet: str
    scenario: str
    settle_ms: int
    window_ms: int
    """By this time the site must be at rest. It is watched from then to the end."""
    is_slow: bool
    """Its machines or meters take longer than `settle` says."""
    blinded: set[str]
    """The nodes whose meters are never mended."""


def draw_site(random: Random) -> Site:
    return _Draw(random).site()


class _Draw:
    """No two units share a price, so that there is one optimum to compare with."""

    def __init__(self, random: Random) -> None:
        self._random = random
        self._settle = random.choice((4, 6, 10))
        self._has_grid = random.random() < 0.75
        self._plans = random.random() < 0.15
        self._slowness = random.choice((2, 3, 4)) if random.random() < 0.15 else 1
        self._switch_s = 0  # the most that minimum times can hold things up
        self._metered: list[str] = []
        self._starts: dict[str, int] = {}
        self._nodes = self._draw_nodes()
        self._events: list[tuple[float, str]] = []
        self._blinded: set[str] = set()

    def site(self) -> Site:
        random, settle = self._random, self._settle
        fleet = [f"timing: {{settle: {settle}}}", "nodes:"]
        fleet += [f"  {node}: {{{entry}}}" for node, entry in self._nodes.items()]
        if self._plans:
            fleet.insert(0, "plan: {horizon: 6h, slot: 1h}")
        plant = ["plant:", f"  load: {self._load()}", "  nodes:"]
        plant += [f"    {node}: {{{self._machine(node)}}}" for node in self._nodes]
        faults = [self._step_load, self._step_load, self._cloud, self._break_machine]
        faults += [self._break_meter, self._break_meter, self._kill, self._lose]
        if self._has_grid:  # a battery that forms the island cannot show a limit of its own
            faults += [self._limit, self._outage]
        time_s = 0.0
        for _ in range(random.randint(2, 4)):
            time_s += random.uniform(0.3, 6) * settle
            random.choice(faults)(time_s)
        calm_s = max(time_s for time_s, _ in self._events)
        window_s = round(calm_s + self._switch_s + _RECOVERY_SETTLES * settle * self._slowness)
        end_s = window_s + _WINDOW_SETTLES * settle * self._slowness
        events = [f"  - {{at: {time_s:.1f}, {what}}}" for time_s, what in sorted(self._events)]
        scenario = [f"duration: {end_s}", f"step: {end_s}", *plant, "events:", *events]
        return Site(
            fleet="\n".join([*fleet, ""]),
            scenario="\n".join([*scenario, ""]),
            settle_ms=1000 * settle,
            window_ms=1000 * window_s,
            is_slow=self._slowness > 1,
            blinded=self._blinded,
        )

    def _draw_nodes(self) -> dict[str, str]:
        random, draw, nodes = self._random, self._random.uniform, {}
        if self._has_grid:
            buy = draw(0.15, 0.45) if random.random() < 0.9 else draw(0.01, 0.05)
            prices = f"buy: {buy:.4f}, sell: {draw(0.02, 0.09):.3f}"
            limits = f"import: {random.choice((8, 15, 25))}, export: {random.choice((0, 5, 15))}"
            nodes["grid"] = f"kind: grid, {prices}, {limits}{self._meter('grid', 1)}"
        worth = "" if self._plans else f", price_empty: {draw(0.3, 0.5):.4f}, price_full: 0.1"
        power = random.choice((10, 15, 25))
        nodes["battery"] = (
            f"kind: battery, capacity: {20 * power}, charge: {power}, discharge: {power}, "
            f"soc: {draw(20, 90):.0f}{worth}, forms: true{self._meter('battery', 1)}"
        )
        nodes["roof"] = f"kind: solar, max: 30{self._meter('roof', 1)}"
        if random.random() < 0.7:
            cost = f"alpha: 0, beta: {draw(0.3, 0.5):.5f}, gamma: {draw(0, 3):.1f}"
            cost += ", ramp: 120" * (random.random() < 0.15)
            limits = f"min: {random.choice((4, 8))}, max: 30, switch: {self._switch('diesel')}"
            nodes["diesel"] = f"kind: generator, {cost}, {limits}{self._meter('diesel', 0.7)}"
        if random.random() < 0.4:
            utility = f"omega: {draw(0.1, 0.6):.3f}, b: 0.004"
            limits = f"min: 4.1, max: 11, switch: {self._switch('car')}"
            nodes["car"] = f"kind: consumer, {utility}, {limits}{self._meter('car', 0.7)}"
        if random.random() < 0.3:
            ramp = random.choice(("", ", ramp: 60"))
            cost = f"alpha: 0.006, beta: {draw(0.1, 0.3):.3f}, max: 12{ramp}"
            nodes["biogas"] = f"kind: generator, {cost}{self._meter('biogas', 0.5)}"
        if self._plans and random.random() < 0.5:
            job = f'energy: {random.choice((5, 15, 25))}, from: "00:00", by: "06:00"'
            nodes["pump"] = f"kind: task, min: 5, max: 5, {job}{self._meter('pump', 0.5)}"
            self._switch_s += _TASK_TIMES_S
        return nodes

    def _meter(self, node: str, chance: float) -> str:
        if self._random.random() >= chance:
            return ""
        self._metered.append(node)
        return f", meter: {{topic: {node}/power, max_age: {2 * self._settle * self._slowness}}}"

    def _switch(self, node: str) -> str:
        start, on, off = (self._random.choice((0, n * self._settle)) for n in (1, 8, 5))
        self._starts[node] = start
        self._switch_s += start + on + off
        cost = self._random.choice((0, 0.5))
        return f"{{start_cost: {cost}, start_time: {start}, min_on: {on}, min_off: {off}}}"

    def _machine(self, node: str) -> str:
        """A move shows within `settle`, times the slowness: the delays, five lags and a period."""
        draw, span = self._random.uniform, self._settle * self._slowness
        parts = [f"delay: {draw(0, 0.15) * span:.2f}", f"lag: {draw(0, 0.07) * span:.2f}"]
        if self._starts.get(node):
            parts.append(f"start_time: {draw(0.5, 1) * self._starts[node]:.1f}")
        if node == "roof":
            parts.append(f"max_out: {self._sun()}")
        if node in self._metered:
            times = f"period: {draw(0.12, 0.3) * span:.2f}, delay: {draw(0, 0.2) * span:.2f}"
            parts.append(f"meter: {{{times}, noise: {self._random.choice((0, 0.02, 0.1))}}}")
        return ", ".join(parts)

    def _load(self) -> str:
        return f"{self._random.uniform(1, 30 if self._has_grid else 20):.1f}"

    def _sun(self) -> str:
        return f"{max(0, self._random.uniform(-8, 30)):.1f}"

    def _alter(self, time_s: float, node: str, what: str) -> None:
        self._events.append((time_s, f"plant: {{nodes: {{{node}: {{{what}}}}}}}"))

    def _later(self, time_s: float) -> float:
        return time_s + self._random.uniform(1, 10) * self._settle

    def _step_load(self, time_s: float) -> None:
        self._events.append((time_s, f"plant: {{load: {self._load()}}}"))

    def _cloud(self, time_s: float) -> None:
        self._alter(time_s, "roof", f"max_out: {self._sun()}")

    def _limit(self, time_s: float) -> None:
        side = self._random.choice(("max_out", "max_in"))
        self._alter(time_s, "battery", f"{side}: {self._random.uniform(0, 8):.1f}")
        if self._random.random() < 0.5:
            self._alter(self._later(time_s), "battery", f"{side}: none")

    def _break_machine(self, time_s: float) -> None:
        node = self._random.choice([n for n in self._metered if n not in ("grid", "battery")])
        self._alter(time_s, node, f"state: {self._random.choice(('stuck', 'failed'))}")
        self._alter(self._later(time_s), node, "state: working")

    def _break_meter(self, time_s: float) -> None:
        node = self._random.choice(self._metered)
        lag = f"delay: {self._random.uniform(1, 3) * self._settle:.1f}"
        fault = self._random.choice(("state: frozen", "state: dead", lag))
        self._alter(time_s, node, f"meter: {{{fault}}}")
        if node not in ("grid", "battery") and self._random.random() < 0.3:
            self._blinded.add(node)
        else:
            self._alter(self._later(time_s), node, "meter: {state: working, delay: 0}")

    def _outage(self, time_s: float) -> None:
        self._events.append((time_s, "change: grid, with: {import: 0, export: 0}"))
        self._events.append((self._later(time_s), "change: grid, with: {import: 15, export: 5}"))

    def _kill(self, time_s: float) -> None:
        node = self._random.choice(list(self._nodes))
        if not any(what.startswith("die") for _, what in self._events):
            silent = self._random.choice(("true", "false"))
            self._events.append((time_s, f"die: {node}, silent: {silent}"))
        self._events.append((self._later(time_s), f"reboot: {node}"))

    def _lose(self, time_s: float) -> None:
        self._events += [(time_s, "loss: 0.15"), (self._later(time_s), "loss: 0")]
