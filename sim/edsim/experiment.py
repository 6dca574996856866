"""One dispatch at a time on a fleet whose links are all up, measured from opening to last ack."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any

from edagent.core.agent import Agent
from edagent.core.curve import POWER_TICKS, PRICE_TICKS, Curve, between
from edagent.core.dispatch import WHOLE, Outcome
from edsim.network import MAX_LATENCY_MS, Config, Network, Station

_GIVE_UP_RETRIES = 20_000  # by default, 100 minutes
_GIVE_UP_RETRIES_OF_WAVE = 2000


@dataclass
class Iteration:
    """Where every node stood after one price update, in the fleet's units."""

    prices: dict[str, float] = field(default_factory=dict)
    powers: dict[str, float] = field(default_factory=dict)
    time_ms: int = 0
    """When the last node got there, from the opening."""


@dataclass(frozen=True)
class Measurement:
    outcome: Outcome | None
    """None if no dispatch of the whole fleet finished."""
    setpoints: dict[str, float]
    hops: int
    messages: int
    history: list[Iteration]
    """From iteration 1 on. Empty unless asked for."""


class Experiment:
    """Brings the links up on a perfect network. The first dispatch is cold, and later ones warm."""

    def __init__(
        self, configs: Iterable[Config], seed: int = 0, loss: float = 0.0, delay_ms: int = 0
    ) -> None:
        self.network = network = Network(seed)
        configs = list(configs)
        for config in configs:
            network.boot(config, is_whole="devices" in config)
        if len(configs) > 1:  # a node by itself would dispatch at once
            network.run(3 * MAX_LATENCY_MS)  # a handshake is three frames
        network.loss, network.delay_ms = loss, delay_ms
        self._opener = next(config["id"] for config in configs if not config["leaf"])
        retry_ms, is_wave = configs[0]["timing"]["retry_ms"], configs[0]["method"] == "wave"
        self._give_up_ms = retry_ms * (_GIVE_UP_RETRIES_OF_WAVE if is_wave else _GIVE_UP_RETRIES)
        self._ack_ms = retry_ms // 2 + MAX_LATENCY_MS + delay_ms

    def dispatch(
        self, curves: Mapping[str, Curve] | None = None, keep_history: bool = False
    ) -> Measurement:
        """Gives nodes their new `curves`, and has the first peer open a dispatch."""
        network = self.network
        for node, curve in (curves or {}).items():
            network.act(node, partial(_set_curve, curve))
        histories = _Histories(network) if keep_history else None
        tally = _Tally(network)
        network.reset_counts()
        network.act(self._opener, Agent.request_dispatch)
        network.run(self._give_up_ms, until=lambda: tally.outcome is not None)
        setpoints = {
            node: station.agent.setpoint / POWER_TICKS for node, station in network.stations.items()
        }
        hops = network.hops
        history = histories.close(tally.outcome, setpoints) if histories else []
        network.run(self._ack_ms)
        return Measurement(tally.outcome, setpoints, hops, network.messages, history)


def _set_curve(curve: Curve, agent: Agent, now_ms: int) -> None:
    agent.set_curve(curve, now_ms, urgent=False)


class _Tally:
    """Waits for a new dispatch that every node has finished."""

    def __init__(self, network: Network) -> None:
        self.outcome: Outcome | None = None
        self._seen = {node: station.agent.outcome for node, station in network.stations.items()}
        self._finished: defaultdict[bytes, int] = defaultdict(int)
        network.on_step = self._changed

    def _changed(self, station: Station) -> None:
        outcome = station.agent.outcome
        if outcome and outcome is not self._seen[station.id]:
            self._seen[station.id] = outcome
            self._finished[outcome.name] += 1
            if self._finished[outcome.name] == len(self._seen):
                self.outcome = outcome


class _Histories:
    """Keeps every iteration of every dispatch, until it is known which one counts.

    A method calls `_observe` once in each iteration. Either every node does, with its own `price`
    and `power`, or only the opener does, with the `bracket` that it would commit.
    """

    def __init__(self, network: Network) -> None:
        self._network, self._start_ms = network, network.now_ms
        self._agents = {node: station.agent for node, station in network.stations.items()}
        self._by_name: defaultdict[bytes, defaultdict[int, Iteration]] = defaultdict(
            lambda: defaultdict(Iteration)
        )
        for node, agent in self._agents.items():
            agent.context.observer = partial(self._observe, node)

    def close(self, outcome: Outcome | None, setpoints: dict[str, float]) -> list[Iteration]:
        """The last iteration is the commit: a price does not say what a linear unit makes at it."""
        for agent in self._agents.values():
            agent.context.observer = None
        if outcome is None:
            return []
        seen = self._by_name[outcome.name]
        history = [seen[number] for number in range(1, outcome.iterations + 1)]
        if history and outcome.status != "failed":
            history[-1].powers = dict(setpoints)
            if outcome.price is not None and not history[-1].prices:
                history[-1].prices = dict.fromkeys(setpoints, outcome.price / PRICE_TICKS)
        if history:
            history[-1].time_ms = self._network.now_ms - self._start_ms
        for earlier, later in pairwise(history):
            later.time_ms = max(later.time_ms, earlier.time_ms)
        return history

    def _observe(self, node: str, dispatch: Any) -> None:
        iteration = self._by_name[dispatch.name][dispatch.iteration]
        iteration.time_ms = self._network.now_ms - self._start_ms
        if hasattr(dispatch, "bracket"):  # show every node's answer to the opener's estimate
            low, high, fraction = dispatch.bracket
            price = between(low, high, fraction, WHOLE)
            for other, agent in self._agents.items():
                iteration.prices[other] = price / PRICE_TICKS
                iteration.powers[other] = agent.curve.power(price) / POWER_TICKS
        else:
            iteration.prices[node] = dispatch.price / PRICE_TICKS
            iteration.powers[node] = dispatch.power / POWER_TICKS
