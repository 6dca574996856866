"""A fleet's nodes as the simulator takes them: each one's real config, and the truth about it."""

from collections.abc import Iterable, Mapping
from functools import partial

from edagent.device.shape import VALUE_TICKS
from edhost._errors import InputError
from edhost._fleet.configs import compile_configs
from edhost._fleet.kinds import Kind
from edhost._fleet.kinds.battery import Battery
from edhost._fleet.kinds.grid import Grid
from edhost._fleet.kinds.unit import Unit
from edhost._fleet.model import Fleet
from edhost._fleet.secrets import Secrets
from edsim.member import Member, Store
from edsim.network import Config
from edsim.offer import Offer


def make_members(
    fleet: Fleet, secrets: Secrets, ids: Iterable[str] | None = None
) -> dict[str, Member]:
    configs = compile_configs(fleet, secrets, ids, brokers=())
    return {node: _member(config, fleet.kind(node)) for node, config in configs.items()}


def check_loss(loss: float) -> None:
    if not 0 <= loss < 1:
        raise InputError(f"the loss must be at least 0 and below 1, such as 0.1, not {loss}")


def _member(config: Config, kind: Kind) -> Member:
    store = None
    if isinstance(kind, Battery):
        powers = kind.capacity, kind.charge, kind.discharge
        store = Store(*powers, kind.one_way, kind.reserve, round(1000 * kind.horizon_s), kind.wear)
    values = {name: ticks / VALUE_TICKS for name, ticks in kind.values().items()}
    if isinstance(kind, Grid):
        values |= {"import": kind.most_import, "export": kind.most_export}
    return Member(
        config,
        partial(_offer, kind),
        values,
        store,
        is_grid=isinstance(kind, Grid),
        start_cost=kind.switch.start_cost if isinstance(kind, Unit) and kind.switch else 0.0,
        is_whole="devices" in config,
    )


def _offer(kind: Kind, values: Mapping[str, float]) -> Offer:
    return kind.at(values).offer()
