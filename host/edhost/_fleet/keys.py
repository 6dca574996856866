"""Every key, password and digest that comes from a secrets.yaml.

`Secrets` derives them all from one key that the whole fleet shares. `OwnerSecrets` derives those
of one owner's nodes, and agrees by X25519 on what must be shared with another owner: the keys of
links between them, and with the keeper of the broker the passwords. docs/security.md has both.
"""

import hmac
import json
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from edhost._errors import InputError
from edhost._fleet.model import Fleet
from edhost._fleet.parties import Owner, keeper_of

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

# An id has no dot, so no node can be taken for these accounts.
WATCHER = "edhost.watch"
DEVICES = ".devices"  # after a node's id

_Json = dict[str, Any]
_canonical = json.JSONEncoder(sort_keys=True, separators=(",", ":")).encode


class Login(NamedTuple):
    """A username, or a network's name, and its password."""

    name: str
    password: str

    def __repr__(self) -> str:
        return f"Login({self.name!r}, ...)"


@dataclass(frozen=True, repr=False)
class Secrets:
    key: bytes
    old_key: bytes | None = None
    """Set between `keys rotate` and `keys retire`."""
    is_throwaway: bool = False
    """The key is not stored anywhere, so no node outside this process can share it."""
    wifi: Login | None = None
    broker_secret: bytes | None = None
    """Apart from the key, so that a rotation locks no node out of the broker."""
    broker_login: Login | None = None
    """The user's own account, for every node."""
    broker_ca: tuple[bytes, ...] = ()
    """The user's own trusted certificates, as DER."""
    ca_certificate: bytes | None = None
    ca_key: bytes | None = None
    """The authority that `broker-config` made, as DER."""
    path: Path | None = None
    owner: str = ""
    """Whose keys these are, unless they are the whole fleet's."""
    shared: "Secrets | None" = None
    """The whole fleet's, between `keys owner` and `keys retire`."""

    @property
    def keys(self) -> tuple[bytes, ...]:
        return (self.key, self.old_key) if self.old_key else (self.key,)

    @property
    def trusted(self) -> tuple[bytes, ...]:
        """The certificates that vouch for an mqtts:// broker."""
        return self.broker_ca + ((self.ca_certificate,) if self.ca_certificate else ())

    def owns(self, node_id: str) -> bool:
        return True

    def require(self, node_id: str) -> None:
        """Refuse a node whose config cannot be made here."""

    def for_rehearsal(self) -> "Secrets":
        """For running the whole fleet on this machine, where no node meets a real one."""
        return self

    def link_keys(self, fleet_name: str, one: str, other: str) -> list[str]:
        """The keys that both ends of a link hold, in hex, newest first."""
        purpose = f"link/{fleet_name}/{min(one, other)}/{max(one, other)}"
        return [derive(root, purpose).hex() for root in self._link_roots(one, other)]

    def update_keys(self, fleet: Fleet, node_id: str) -> list[bytes]:
        """What proves to a node that a change is its owner's, newest first. None for another's.

        Its config gets the first. Until it has that config, it holds one of the others.
        """
        roots = self.keys + (self.shared.keys if self.shared else ()) if self.owns(node_id) else ()
        return [derive(root, f"update/{fleet.name}/{node_id}") for root in roots]

    def login(self, fleet_name: str, account: str) -> Login | None:
        """How a node, named by its id, or another account logs in to the fleet's brokers."""
        if self.broker_login or not self.broker_secret:
            return self.broker_login
        return _login(self.broker_secret, f"{account}@{fleet_name}")

    def digest(self, config: _Json, brokers: list[_Json]) -> str:
        """Keyed, because it is published, and a curve is easy to guess against a plain hash."""
        return derive(self.key, f"digest/{_canonical([config, brokers])}")[:8].hex()

    def _link_roots(self, one: str, other: str) -> Sequence[bytes]:
        return self.keys


@dataclass(frozen=True, repr=False, kw_only=True)
class OwnerSecrets(Secrets):
    """One owner's secrets, with the public keys that the fleet file gives the others."""

    fleet: Fleet = field(compare=False)
    rehearsing: bool = False
    """Other owners' nodes get stand-in keys."""

    @classmethod
    def of(cls, stored: Secrets, fleet: Fleet) -> "OwnerSecrets":
        listed, own = fleet.owners.get(stored.owner), public_half(stored)
        if not listed or listed.login != own.login or listed.keys[0] not in own.keys:
            raise InputError(
                f"{fleet.path}: `owners` does not give {stored.owner} the keys of {stored.path}; "
                f"put in what `edhost keys owner {stored.owner}` prints, or restore the right file"
            )
        if stored.shared and not stored.broker_login and not keeper_of(fleet.owners):
            raise InputError(
                f"{fleet.path}: no owner has a broker_ca, so the nodes would lose their logins; "
                "whoever keeps the broker runs `edhost keys owner NAME --broker`"
            )
        return cls(**{f.name: getattr(stored, f.name) for f in fields(Secrets)}, fleet=fleet)

    @property
    def trusted(self) -> tuple[bytes, ...]:
        keeper = keeper_of(self.fleet.owners)
        return self.broker_ca + (keeper.broker_ca if keeper else ())

    def owns(self, node_id: str) -> bool:
        return self.rehearsing or self._owner_of(node_id).name == self.owner

    def require(self, node_id: str) -> None:
        if not self.owns(node_id):
            raise InputError(
                f"{self.fleet.path}:{self.fleet.nodes[node_id].line}: {node_id} belongs to "
                f"{self._owner_of(node_id).name}, and {self.path} has only {self.owner}'s keys; "
                "name your own nodes"
            )

    def for_rehearsal(self) -> Secrets:
        return replace(self, rehearsing=True)

    def login(self, fleet_name: str, account: str) -> Login | None:
        return self.broker_login or self.login_of(self.owner, account)

    def login_of(self, owner: str, account: str) -> Login | None:
        """Known only to that owner and to the keeper of the broker."""
        keeper = keeper_of(self.fleet.owners)
        if not keeper or not self.broker_secret or self.owner not in (owner, keeper.name):
            return None
        other = self.fleet.owners[owner] if keeper.name == self.owner else keeper
        root = _agree(self.broker_secret, other.login)
        return _login(root, f"{account}@{owner}.{self.fleet.name}")

    def digest(self, config: _Json, brokers: list[_Json]) -> str:
        """Any owner can work out the first half, which covers what the fleet file says.

        The second covers the secrets too, and is left off for another owner's node.
        """
        neighbours = [link["id"] for link in config["links"]]
        owners = [self._owner_of(node_id) for node_id in (config["id"], *neighbours)]
        keeper = keeper_of(self.fleet.owners)
        public = [
            config | {"links": neighbours, "wifi": None},
            [(broker["host"], broker["port"], broker["tls"]) for broker in brokers],
            [[key.hex() for key in owner.keys] for owner in owners],
            [part.hex() for part in (keeper.login, *keeper.broker_ca)] if keeper else None,
        ]
        half = derive(owners[0].login, f"digest/{_canonical(public)}")[:4].hex()
        return half + (super().digest(config, brokers)[:8] if self.owns(config["id"]) else "")

    def _link_roots(self, one: str, other: str) -> Sequence[bytes]:
        owners = {self._owner_of(one).name, self._owner_of(other).name}
        roots = list(self.keys)
        if len(owners) == 2 and self.owner in owners:
            theirs = self.fleet.owners[(owners - {self.owner}).pop()].keys
            roots = [_agree(mine, public) for mine in self.keys for public in theirs]
        return (*roots, *self.shared.keys) if self.shared else roots

    def _owner_of(self, node_id: str) -> Owner:
        return self.fleet.owners[self.fleet.nodes[node_id].owner or ""]


def derive(key: bytes, purpose: str) -> bytes:
    """A secret that tells nothing of `key`, or of what is derived for any other purpose."""
    return hmac.digest(key, purpose.encode(), "sha256")


def public_half(secrets: Secrets) -> Owner:
    """What the fleet file should say of the owner of these secrets."""
    authorities = (one.ca_certificate for one in (secrets, secrets.shared) if one)
    return Owner(
        secrets.owner,
        tuple(map(_public_key, secrets.keys)),
        _public_key(secrets.broker_secret or b""),
        tuple(filter(None, authorities)) if secrets.ca_certificate else (),
    )


def _login(root: bytes, username: str) -> Login:
    return Login(username, derive(root, f"password/{username}")[:16].hex())


def _private_key(secret: bytes) -> "X25519PrivateKey":
    # Slow to import, and most fleets have no owners.
    from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

    return X25519PrivateKey.from_private_bytes(derive(secret, "x25519"))


def _public_key(secret: bytes) -> bytes:
    return _private_key(secret).public_key().public_bytes_raw()


@lru_cache(maxsize=4096)  # two owners may have thousands of links
def _agree(secret: bytes, theirs: bytes) -> bytes:
    """HKDF-Extract of the X25519 secret, salted with both public keys (RFC 7748, section 6.1)."""
    from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PublicKey

    agreed = _private_key(secret).exchange(X25519PublicKey.from_public_bytes(theirs))
    return hmac.digest(b"".join(sorted((_public_key(secret), theirs))), agreed, "sha256")
