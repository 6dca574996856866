"""Decides which nodes a run starts, with which keys and timing."""

from collections.abc import Mapping, Sequence

from edhost._errors import InputError
from edhost._fleet.configs import Config, compile_configs
from edhost._fleet.devices import with_local_drivers
from edhost._fleet.model import Broker, Fleet
from edhost._fleet.secrets import Secrets, load_secrets, throwaway

# Nodes that share a processor answer each other late, by as long as it takes to serve them all.
_MOST_ON_TIME = 150
_TIMEOUT_MS_PER_NODE = 120
_RETRY_MS_PER_NODE = 2


def choose_secrets(fleet: Fleet, brokers: Sequence[Broker], only: Sequence[str] | None) -> Secrets:
    secrets = load_secrets(fleet) or throwaway()
    if only is not None and not only:
        raise InputError("--only needs at least one node's id")
    if only is not None and not brokers:
        raise InputError(
            "--only needs the broker that the rest of the fleet uses; give --broker URL, or "
            "`brokers` in the fleet file"
        )
    if only is not None and secrets.is_throwaway:
        raise InputError(
            "--only needs the keys that the rest of the fleet has; put its secrets.yaml beside the "
            "fleet file (`edhost provision` makes one)"
        )
    return secrets if brokers else secrets.for_rehearsal()


def local_configs(
    fleet: Fleet, secrets: Secrets, brokers: Sequence[Broker], only: Sequence[str] | None
) -> dict[str, Config]:
    configs = with_local_drivers(fleet, compile_configs(fleet, secrets, only, brokers))
    # Both ends of a link must agree on its timing, so part of a fleet keeps the file's.
    if len(configs) == len(fleet.nodes) > _MOST_ON_TIME:
        for config in configs.values():
            timing = config["timing"]
            config["timing"] = timing | {
                "timeout_ms": max(timing["timeout_ms"], _TIMEOUT_MS_PER_NODE * len(configs)),
                "retry_ms": max(timing["retry_ms"], _RETRY_MS_PER_NODE * len(configs)),
            }
    return configs


def patience_ms(configs: Mapping[str, Config]) -> int:
    """How long timers may wait for a busy loop: no longer than a heartbeat can be late unseen."""
    if len(configs) <= _MOST_ON_TIME:
        return 0
    return int(min(config["timing"]["timeout_ms"] for config in configs.values()) // 6)
