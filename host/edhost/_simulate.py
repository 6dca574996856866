"""A fleet's real agents on a virtual network, checked against the central solver."""

from dataclasses import replace

from edagent.core.curve import PRICE_TICKS
from edhost._errors import InputError
from edhost._fleet.bulk import collector_paused
from edhost._fleet.configs import Config, compile_configs
from edhost._fleet.model import METHODS, Fleet
from edhost._fleet.secrets import throwaway
from edhost._result import Result, make_result, unless_disputed
from edsim.experiment import Experiment, Iteration, Measurement

_NEVER_FINISHED = "no dispatch reached every node; the links lose too much, or time out too soon"


def simulate(
    fleet: Fleet, *, method: str | None = None, seed: int = 0, loss: float = 0.0
) -> Result:
    """Runs one dispatch from cold. The same arguments give the same result.

    `method` replaces the fleet's own. `seed` draws the keys, nonces, latencies and losses.
    `loss` is the chance that a frame is lost.
    """
    return simulate_once(with_method(fleet, method), seed, loss, keep_history=False)[0]


def simulate_once(
    fleet: Fleet, seed: int, loss: float, keep_history: bool
) -> tuple[Result, list[Iteration]]:
    keep_history |= fleet.method == "averaging"  # for its iterations to tolerance
    with collector_paused():
        measured = start(fleet, seed, loss).dispatch(keep_history=keep_history)
        return judge(fleet, measured), measured.history


def with_method(fleet: Fleet, method: str | None) -> Fleet:
    if method is not None and method not in METHODS:
        raise InputError(f"the method must be wave or averaging, not {method!r}")
    return replace(fleet, method=method or fleet.method)


def check_loss(loss: float) -> None:
    if not 0 <= loss < 1:
        raise InputError(f"the loss must be at least 0 and below 1, such as 0.1, not {loss}")


def start(fleet: Fleet, seed: int = 0, loss: float = 0.0) -> Experiment:
    check_loss(loss)
    configs = compile_configs(fleet, throwaway(seed), brokers=())
    return Experiment(map(_standing, configs.values()), seed, loss)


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
    if result.ok and fleet.method == "averaging" and measured.history:
        return replace(result, iterations_to_tolerance=_settled_from(fleet, measured.history))
    return result


def _settled_from(fleet: Fleet, history: list[Iteration]) -> int:
    from edsim.reference import solve

    optimum = solve(fleet.offers())
    for number in range(len(history), 0, -1):
        powers = history[number - 1].powers
        if any(abs(powers[n] - power) > optimum.tolerance for n, power in optimum.dispatch.items()):
            return number + 1
    return 1
