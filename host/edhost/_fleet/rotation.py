"""Changing keys in two steps, so that no link goes down on the way.

Any two neighbours share a key throughout: old with old-and-new, then old-and-new with new. The
move from the fleet's key to owners' keys is such a change too.
"""

import base64
import os
from pathlib import Path

from edhost._errors import InputError
from edhost._fleet.entry import check_name
from edhost._fleet.keys import Secrets, public_half
from edhost._fleet.model import Fleet
from edhost._fleet.secrets import (
    KEY_BYTES,
    SHARED,
    load_secrets,
    new_key,
    read_secrets,
    secrets_path,
    update_secrets,
)
from edhost._fleet.values import Source, Value

_MOVED = "key", "old_key", "broker_secret", "ca_certificate", "ca_key"


def become_owner(path: Path, name: str) -> Secrets:
    """Give the file keys of its own, unless it has them. Any that it shared are set aside."""
    check_name(name, Value(name, Source("the command line"), 1, "NAME"))
    stored = read_secrets(path)
    if stored and stored.owner:
        if stored.owner != name:
            raise InputError(
                f"{path}: is {stored.owner}'s; each owner needs a directory of their own, with a "
                "copy of the fleet file"
            )
        return stored
    changes: dict[str, str | None] = dict.fromkeys(_MOVED)
    if stored and (not stored.is_throwaway or stored.broker_secret or stored.ca_key):
        _refuse_during_rotation(stored)
        changes[SHARED + "key"] = stored.key.hex()
        changes[SHARED + "broker_secret"] = (stored.broker_secret or os.urandom(KEY_BYTES)).hex()
        for setting, der in ("ca_certificate", stored.ca_certificate), ("ca_key", stored.ca_key):
            changes[SHARED + setting] = base64.b64encode(der).decode() if der else None
    own = {"owner": name, "key": new_key(), "broker_secret": new_key()}
    return update_secrets(path, changes | own)


def rotate_key(fleet: Fleet) -> Secrets:
    secrets = _in_use(fleet)
    _refuse_during_rotation(secrets)
    return update_secrets(secrets_path(fleet), {"key": new_key(), "old_key": secrets.key.hex()})


def retire_old_key(fleet: Fleet) -> Secrets:
    secrets = _in_use(fleet)
    if not (secrets.old_key or secrets.shared):
        raise InputError(f"{secrets.path}: has no old key; `edhost keys rotate` comes first")
    if secrets.owner and fleet.owners[secrets.owner].keys[0] != public_half(secrets).keys[0]:
        raise InputError(
            f"{fleet.path}: still has only the old key of {secrets.owner}, so other owners' nodes "
            f"know no other; put in what `edhost keys owner {secrets.owner}` prints"
        )
    retired = "old_key", *(SHARED + setting for setting in _MOVED)
    return update_secrets(secrets_path(fleet), dict.fromkeys(retired))


def stored_secrets(fleet: Fleet) -> Secrets:
    secrets = load_secrets(fleet)
    if secrets is None or secrets.is_throwaway:
        command = "keys owner NAME" if fleet.owners else "provision"
        raise InputError(f"{secrets_path(fleet)}: has no key yet; `edhost {command}` makes one")
    return secrets


def _in_use(fleet: Fleet) -> Secrets:
    """Refuses between `keys owner` and the fleet file's `owners`, when the file has two sets."""
    secrets = stored_secrets(fleet)
    if secrets != read_secrets(secrets_path(fleet)) and not secrets.owner:
        raise InputError(
            f"{fleet.path}: has no `owners` yet; finish the move to owners' keys first"
        )
    return secrets


def _refuse_during_rotation(secrets: Secrets) -> None:
    if secrets.old_key or secrets.shared:
        raise InputError(
            f"{secrets.path}: a rotation is under way, and some nodes may hold only the old key; "
            "finish it with `edhost provision` and `edhost keys retire`"
        )
