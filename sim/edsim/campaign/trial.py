"""One seed: a fleet, its faults, and then the demand that it recover."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from random import Random

from edagent.core.agent import Agent
from edsim.campaign.fleets import draw_fleet, draw_kind
from edsim.campaign.report import Reader, Report
from edsim.checkers import Violation
from edsim.faults import Weather
from edsim.survey import await_recovery
from edsim.world import World

_STORM_MS = 30_000
_FLAPPING_MS = 100_000
_DRIFT = 0.02  # hundreds of times a crystal's


class Trial:
    """One seed in five uses `averaging`. One in seven has a flapping node in place of a storm."""

    def __init__(self, reader: Reader, seed: int) -> None:
        self._read = reader.members
        self._seed = seed
        self._random = Random(f"trial {seed}")
        self._method = "averaging" if seed % 5 == 4 else "wave"
        self._text = draw_fleet(self._random, self._method)
        self._members = reader.members(self._text, seed)
        self._world = World(seed, _DRIFT)
        self._network = self._world.network
        self._log: list[str] = []

    def run(self) -> Report:
        referee = self._world.referee
        recovery_ms, rule, violation = 0, "", ""
        try:
            for member in self._members.values():
                self._world.start(member)
                self._network.run(self._random.randint(0, 300))
            if self._seed % 7 == 6:
                self._flap()
            else:
                self._storm()
            self._note("the faults stop")
            recovery_ms = await_recovery(self._world)
        except Violation as error:
            rule, violation = error.rule, str(error)
        return Report(
            self._seed,
            self._method,
            self._text,
            self._log,
            referee.commits,
            recovery_ms,
            rule,
            violation,
        )

    def _storm(self) -> None:
        faults: list[Callable[[str], None]] = [
            self._change_weather,
            self._kill,
            self._crash_in_dispatch,
            self._reboot,
            self._reboot,
            self._change_curve,
            self._cut_link,
            self._partition,
            self._heal,
            self._toggle_broker,
        ]
        random, network = self._random, self._network
        self._change_weather("")
        end_ms = network.now_ms + _STORM_MS
        while network.now_ms < end_ms:
            random.choice(faults)(random.choice(list(self._members)))
            network.run(random.randint(0, random.choice((100, 1000, 8000))))
        # Half of the fleets must recover whole, and half in whatever pieces are left.
        if random.random() < 0.5:
            self._heal("")
            for node in self._members:
                if node not in network.stations:
                    self._reboot(node)
        elif random.random() < 0.3:
            self._note("the broker is away for longer than a setpoint is valid")
            network.set_broker(False)
            network.run(network.configs["G1"]["timing"]["valid_ms"] + 2000)
        network.set_broker(True)

    def _flap(self) -> None:
        random, network = self._random, self._network
        flapper = random.choice(list(self._members))
        network.kill(flapper)
        others = [node for group in network.groups() if len(group) > 1 for node in group]
        self._world.referee.demand_progress(others)
        down, up = random.choice(
            [
                (self._kill, self._reboot),
                (self._crash_in_dispatch, self._reboot),
                (self._isolate, self._heal),
                (self._change_curve, self._change_curve),
            ]
        )
        longest_ms = random.choice((300, 3000, 10_000, 25_000))
        if down == self._change_curve:
            longest_ms = max(longest_ms, 3000)  # each change is a whole dispatch to simulate
        self._reboot(flapper)
        end_ms = network.now_ms + _FLAPPING_MS
        while network.now_ms < end_ms:
            for step in down, up:
                step(flapper)
                network.run(random.randint(0, longest_ms))

    def _change_weather(self, _: str) -> None:
        random = self._random
        self._network.weather = weather = Weather(
            loss=random.choice((0, 0.05, 0.15, 0.3)),
            duplication=random.choice((0, 0.2)),
            delay_ms=random.choice((0, 20, 150)),
            jitter_ms=random.choice((0, 10, 400)),
        )
        self._note(str(weather))

    def _kill(self, node: str) -> None:
        announced = self._random.random() < 0.5
        self._note(f"{node} dies {'and the broker says so' if announced else 'silently'}")
        self._network.kill(node, announced)

    def _crash_in_dispatch(self, node: str) -> None:
        peers = [peer for peer, member in self._members.items() if not member.config["leaf"]]
        opener = self._random.choice([node, *peers])
        messages = self._random.randint(0, 20)
        self._note(f"{opener} asks for a dispatch, and {node} crashes after {messages} messages")
        self._network.crash_after(node, messages)
        if opener in self._network.stations:
            self._network.act(opener, Agent.request_dispatch)

    def _reboot(self, node: str) -> None:
        self._note(f"{node} boots")
        self._world.reboot(node)

    def _change_curve(self, node: str) -> None:
        config = self._members[node].config
        entry = draw_kind(self._random, self._method, config["leaf"])
        self._note(f"{node} becomes {{{entry}}}")
        new = self._read(f"nodes: {{N: {{{entry}}}}}", self._seed)["N"]
        self._world.change(replace(new, config=config | {"curve": new.config["curve"]}))

    def _cut_link(self, node: str) -> None:
        other = self._random.choice(self._network.neighbours(node))
        self._network.cut(node, other)
        if self._random.random() < 0.5:
            self._note(f"{other} no longer hears {node}")
        else:
            self._note(f"the link between {node} and {other} opens")
            self._network.cut(other, node)

    def _partition(self, node: str) -> None:
        self._cut_off([n for n in self._members if n == node or self._random.random() < 0.4])

    def _isolate(self, node: str) -> None:
        self._cut_off([node])

    def _cut_off(self, island: list[str]) -> None:
        self._note(f"cut off: {', '.join(island)}")
        for inside, outside in product(island, self._members.keys() - island):
            self._network.cut(inside, outside)
            self._network.cut(outside, inside)

    def _heal(self, _: str) -> None:
        self._note("all links heal")
        for sender, receiver in product(self._members, repeat=2):
            self._network.heal(sender, receiver)

    def _toggle_broker(self, _: str) -> None:
        is_up = not self._network.broker_is_up
        self._note(f"the broker {'returns' if is_up else 'goes away'}")
        self._network.set_broker(is_up)

    def _note(self, what: str) -> None:
        self._log.append(f"{self._network.now_ms / 1000:8.3f} s  {what}")
