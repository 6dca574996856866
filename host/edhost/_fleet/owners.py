"""`owners` in the fleet file: the public halves of each owner's keys."""

import base64
from collections.abc import Iterator, Mapping

from edhost._fleet.der import read_certificate
from edhost._fleet.entry import check_name
from edhost._fleet.model import Fleet
from edhost._fleet.parties import Owner, keeper_of
from edhost._fleet.values import Value, did_you_mean
from edhost._words import named

MAX_OWNERS = 1000

_COMMAND = "`edhost keys owner NAME`"


def read_owners(value: Value | None, nodes: Mapping[str, Value]) -> dict[str, Owner]:
    """Also checks that each of the entries in `nodes` names one of the owners, if there are any."""
    entries = value.entries(f"what {_COMMAND} prints") if value else {}
    if value and len(entries) > MAX_OWNERS:
        raise value.error(f"more than the limit of {MAX_OWNERS:,} owners")
    owners: dict[str, Owner] = {}
    holders: dict[bytes, str] = {}
    for name, entry in entries.items():
        owner = _read_owner(name, entry)
        if owner.broker_ca and (keeper := keeper_of(owners)):
            raise entry.error(f"only one owner can have a broker_ca, and '{keeper.name}' has one")
        for key in *owner.keys, owner.login:
            if holders.setdefault(key, name) != name:
                raise entry.error(f"has a key of '{holders[key]}'; each owner runs {_COMMAND}")
        owners[name] = owner
    for entry in nodes.values():
        if (written := entry.entries().get("owner")) and not written.is_null:
            if (name := written.text().strip()) not in owners:
                advice = did_you_mean(name, owners) or f"; add what {_COMMAND} prints for them"
                raise written.error(f"`owners` has no {written.source.quote(name)}{advice}")
        elif owners:
            raise entry.error("needs an `owner`, as every node does in a fleet with `owners`")
    return owners


def exposures(fleet: Fleet) -> Iterator[str]:
    """Which curves the owners' keys do not keep from another owner."""
    if len(fleet.owners) > 1 and fleet.method == "averaging":
        yield "Warning: with `averaging`, whoever hears the frames can work out every curve."
    surrounded: dict[str | None, list[str]] = {}
    for node in fleet.nodes.values() if fleet.owners else ():
        around = {fleet.nodes[other].owner for other in fleet.neighbours(node.id)}
        if len(around) == 1 and node.owner not in around:
            surrounded.setdefault(around.pop(), []).append(node.id)
    for owner, ids in surrounded.items():
        yield f"Warning: {owner} owns every neighbour of {named(ids)}, and so can learn the curve."


def _read_owner(name: str, entry: Value) -> Owner:
    check_name(name, entry)
    fields = entry.fields(f"what {_COMMAND} prints")
    keys = fields.require("key"), fields.get("old_key")
    login = fields.require("login")
    authorities = fields.get("broker_ca"), fields.get("old_broker_ca")
    fields.finish()
    return Owner(
        name,
        tuple(_read_public_key(key) for key in keys if key),
        _read_public_key(login),
        tuple(read_certificate(one.text(), one) for one in authorities if one),
    )


def _read_public_key(value: Value) -> bytes:
    # Slow to import, and most fleets have no owners.
    from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

    try:
        key = base64.b64decode(value.text().strip(), validate=True)
        # This refuses the few points that would give everyone the same secret.
        X25519PrivateKey.generate().exchange(X25519PublicKey.from_public_bytes(key))
    except ValueError:
        raise value.error(f"is not a public key; copy it whole from {_COMMAND}") from None
    return key
