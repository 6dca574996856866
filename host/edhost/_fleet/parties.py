"""Who else a fleet file names: the owners of its nodes, and other users of its broker."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Owner:
    """The public halves of an owner's keys."""

    name: str
    keys: tuple[bytes, ...]
    """For links, newest first: two during a rotation."""
    login: bytes
    """For broker passwords. Apart from `keys`, so that a rotation changes no password."""
    broker_ca: tuple[bytes, ...] = ()
    """As DER, newest first. Only the owner who keeps the broker has any."""

    def as_yaml(self) -> str:
        """Its entry under `owners`."""
        settings = [
            *zip(("key", "old_key"), self.keys, strict=False),
            ("login", self.login),
            *zip(("broker_ca", "old_broker_ca"), self.broker_ca, strict=False),
        ]
        lines = [f"    {name}: {base64.b64encode(data).decode()}" for name, data in settings]
        return "\n".join([f"  {self.name}:", *lines])


def keeper_of(owners: Mapping[str, Owner]) -> Owner | None:
    """The owner who keeps the broker, and agrees its passwords with each of the others."""
    return next((owner for owner in owners.values() if owner.broker_ca), None)


@dataclass(frozen=True)
class Grant:
    """What the fleet file lets an account of the broker do, or a node do besides its own work."""

    name: str
    reads: tuple[str, ...] = ()
    writes: tuple[str, ...] = ()
    devices_of: tuple[str, ...] = ()
    """The nodes whose inputs it writes, and whose outputs it reads."""


@dataclass(frozen=True)
class Guests:
    """The `mosquitto` section."""

    grants: tuple[Grant, ...] = ()
    plain_port: int | None = None
