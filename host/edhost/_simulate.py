"""A fleet's real agents on a virtual network, checked against the central solver."""

from dataclasses import replace
from math import inf
from operator import index
from typing import TYPE_CHECKING

from edagent.core.curve import PRICE_TICKS
from edhost._errors import InputError
from edhost._fleet.bulk import collector_paused
from edhost._fleet.configs import Config, compile_configs
from edhost._fleet.data import Document
from edhost._fleet.load import load_fleet
from edhost._fleet.model import METHODS, Fleet
from edhost._fleet.secrets import throwaway
from edhost._members import check_loss
from edhost._result import Result, make_result, unless_disputed
from edsim.experiment import Experiment, Iteration, Measurement

if TYPE_CHECKING:
    from edhost._scenario.result import ScenarioResult

_NEVER_FINISHED = "no dispatch reached every node; the links lose too much, or time out too soon"


def simulate(
    fleet: Fleet | Document,
    *,
    method: str | None = None,
    seed: int = 0,
    loss: float = 0.0,
    delay: float = 0.0,
) -> Result:
    """Runs one dispatch from cold. The same arguments give the same result.

    `method` replaces the fleet's own. `seed` draws the keys, nonces, latencies and losses.
    `loss` is the chance that a frame is lost, and `delay` the seconds added to each one's way.
    """
    fleet = with_method(_as_fleet(fleet), method)
    return simulate_once(fleet, index(seed), loss, delay_in_ms(delay, fleet), with_trace=True)[0]


def play(
    fleet: Fleet | Document,
    scenario: Document,
    *,
    method: str | None = None,
    seed: int = 0,
    loss: float = 0.0,
    delay: float = 0.0,
) -> "ScenarioResult":
    """Runs a scenario, as `edhost sim --scenario` does. The options are those of `simulate`."""
    from edhost._scenario import load, play  # they bring numpy
    from edhost._trace import of_scenario

    fleet = with_method(_as_fleet(fleet), method)
    seed, delay_ms = index(seed), delay_in_ms(delay, fleet)
    run = play.play(load.load_scenario(scenario, fleet), seed=seed, loss=loss, delay_ms=delay_ms)
    return replace(run.result, trace=of_scenario(run.timeline))


def simulate_once(
    fleet: Fleet, seed: int, loss: float, delay_ms: int = 0, with_trace: bool = False
) -> tuple[Result, list[Iteration]]:
    from edhost._trace import of_dispatch  # numpy takes longer to import than most commands to run

    keep_history = with_trace or fleet.method != "wave"  # for its iterations to tolerance
    with collector_paused():
        measured = start(fleet, seed, loss, delay_ms).dispatch(keep_history=keep_history)
        result = judge(fleet, measured)
        if with_trace:
            trace = of_dispatch(measured.history, list(fleet.nodes), fleet.peers)
            result = replace(result, trace=trace)
    return result, measured.history


def _as_fleet(fleet: Fleet | Document) -> Fleet:
    return fleet if isinstance(fleet, Fleet) else load_fleet(fleet)


def with_method(fleet: Fleet, method: str | None) -> Fleet:
    if method is None:
        return fleet
    if method not in METHODS:
        raise InputError(f"the method must be {' or '.join(METHODS)}, not {method!r}")
    if cause := fleet.site.objection_to(method):
        raise InputError(f"{fleet.path or fleet.name}: {cause}")
    return replace(fleet, method=method)


def delay_in_ms(delay_s: float, fleet: Fleet) -> int:
    """A link whose round trip takes a whole time-out never comes up."""
    longest_s = fleet.timing.timeout_ms / 2000
    if not 0 <= delay_s < longest_s:
        limit = f"below {longest_s:g} s, which is half of the fleet's timing.timeout"
        raise InputError(f"the delay must be at least 0 and {limit}, not {delay_s:g} s")
    return round(delay_s * 1000)


def start(fleet: Fleet, seed: int = 0, loss: float = 0.0, delay_ms: int = 0) -> Experiment:
    check_loss(loss)
    configs = compile_configs(fleet, throwaway(seed), brokers=())
    return Experiment(map(_standing, configs.values()), seed, loss, delay_ms)


def _standing(config: Config) -> Config:
    """A config for one dispatch with no plant: nothing is read, and an engine starts at once."""
    config = dict(config)
    devices, site = config.pop("devices", {}), config.get("site")
    config.pop("plan", None)
    if site:
        config["site"] = {key: site[key] for key in site.keys() - {"settle_ms", "role"}}
        config["devices"] = {key: devices[key] for key in devices.keys() - {"output"}}
        config["devices"]["inputs"] = {}
        if "switch" in devices:
            config["devices"]["switch"] = devices["switch"] | {"start_ms": 0}
    return config


def judge(fleet: Fleet, measured: Measurement) -> Result:
    outcome = measured.outcome
    result = make_result(
        fleet,
        status=outcome.status if outcome else "failed",
        price=None if outcome is None or outcome.price is None else outcome.price / PRICE_TICKS,
        dispatch=measured.setpoints,
        iterations=outcome.iterations if outcome else 0,
        reason=outcome.reason if outcome else _NEVER_FINISHED,
    )
    result = unless_disputed(fleet, replace(result, hops=measured.hops, messages=measured.messages))
    if result.ok and fleet.method != "wave" and measured.history:
        return replace(result, iterations_to_tolerance=_settled_from(fleet, measured.history))
    return result


def _settled_from(fleet: Fleet, history: list[Iteration]) -> int:
    from edsim.reference import solve

    optimum = solve(fleet.offers())
    for number in range(len(history), 0, -1):
        powers = history[number - 1].powers
        errors = (abs(powers.get(node, inf) - power) for node, power in optimum.dispatch.items())
        if max(errors) > optimum.tolerance:
            return number + 1
    return 1
