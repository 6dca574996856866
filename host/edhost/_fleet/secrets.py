"""secrets.yaml: the fleet's key or one owner's, and what nodes need to reach their brokers."""

import hashlib
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from edhost._errors import EdhostError, InputError
from edhost._files import keep_out_of_git, read_text, write_atomically
from edhost._fleet.der import from_base64, read_certificate
from edhost._fleet.document import parse_document
from edhost._fleet.entry import check_name
from edhost._fleet.keys import WATCHER, Login, OwnerSecrets, Secrets, derive
from edhost._fleet.model import Fleet, Node
from edhost._fleet.values import Fields, Value
from edhost._words import some

__all__ = ["WATCHER", "Login", "Secrets", "derive"]  # beside what is defined here

FILE_NAME = "secrets.yaml"
KEY_BYTES = 32
MAX_CERTIFICATES = 8  # every board stores them all
# While a fleet moves to owners' keys, the settings that its owners used to share have this prefix.
SHARED = "shared_"

_MAX_TEXT = 4096  # some brokers take a signed token for a password
_PEM_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----([^-]+)-----END CERTIFICATE-----")
_TEMPLATE = """\
# Whoever reads this file can act as your nodes. Keep it out of git, and keep a safe copy.
version: 1

# The network that ESP32 boards join:
# wifi:
#   ssid: 'my network'
#   password: 'my password'

# For a broker that `edhost broker-config` did not set up:
# broker:
#   username: 'my user'
#   password: 'my password'
#   ca: my-ca.pem

# Written by edhost:
"""


def throwaway(seed: int | None = None) -> Secrets:
    """Secrets for one simulation or local run. With a seed they are reproducible, not secret."""
    key = os.urandom(KEY_BYTES) if seed is None else hashlib.sha256(b"seed %d" % seed).digest()
    return Secrets(key, is_throwaway=True)


def secrets_path(fleet: Fleet) -> Path:
    if fleet.path is None:
        raise EdhostError(f"fleet '{fleet.name}' has no file, so no {FILE_NAME} lies beside it")
    return fleet.path.with_name(FILE_NAME)


def load_secrets(fleet: Fleet) -> Secrets | None:
    """The secrets beside the fleet file, if any. A file with no key yet gets a throw-away one."""
    stored = read_secrets(secrets_path(fleet)) if fleet.path else None
    if stored is None or stored.is_throwaway:
        return stored
    if fleet.owners and stored.owner:
        return OwnerSecrets.of(stored, fleet)
    if fleet.owners:
        raise _no_owner(fleet)
    if stored.shared:  # the move begins only when the fleet file has its owners
        return stored.shared
    if stored.owner:
        raise InputError(
            f"{fleet.path}: has no `owners`, but {stored.path} is an owner's; add what "
            f"`edhost keys owner {stored.owner}` prints"
        )
    return stored


def read_secrets(path: Path) -> Secrets | None:
    """The file as it stands, whatever the fleet file says of owners."""
    return _parse(read_text(path), path) if os.path.lexists(path) else None


def ensure_secrets(fleet: Fleet) -> Secrets:
    """The stored secrets, after making whichever of the file and its keys are missing."""
    path, stored = secrets_path(fleet), load_secrets(fleet)
    missing = {}
    if stored is None or stored.is_throwaway:
        if fleet.owners:
            raise _no_owner(fleet)
        missing["key"] = new_key()
    if stored is None or stored.broker_secret is None:
        missing["broker_secret"] = new_key()
    if stored is None or missing:
        return update_secrets(path, missing)
    _protect(path)
    return stored


def own_nodes(
    fleet: Fleet, nodes: Sequence[Node], named: bool, say: Callable[[str], None]
) -> list[Node]:
    """Leaves other owners' nodes to them, unless one is what the user asked for."""
    if not fleet.owners or not nodes:
        return list(nodes)
    secrets = load_secrets(fleet)
    if secrets is None or secrets.is_throwaway:
        raise _no_owner(fleet)
    own = [node for node in nodes if secrets.owns(node.id)]
    if others := [node.id for node in nodes if not secrets.owns(node.id)]:
        if named or not own:
            secrets.require(others[0])
        say(f"skipped, as they have other owners: {some(others)}")
    return own


def _no_owner(fleet: Fleet) -> InputError:
    return InputError(
        f"{secrets_path(fleet)}: has no owner's key, and the fleet file has `owners`; restore your "
        "own copy, or run `edhost keys owner NAME` and put what it prints in the fleet file"
    )


def new_key() -> str:
    return os.urandom(KEY_BYTES).hex()


def update_secrets(path: Path, changes: Mapping[str, str | None]) -> Secrets:
    """Set one-line settings, or with None remove them, and keep the rest as the user wrote it."""
    text = read_text(path) if path.exists() else _TEMPLATE
    before = parse_document(text, str(path), secret=True).entries()
    replaced = {before[name].line for name in changes if name in before}
    lines = [line for n, line in enumerate(text.splitlines(), 1) if n not in replaced]
    lines += [f"{name}: {value}" for name, value in changes.items() if value is not None]
    text = "\n".join(lines) + "\n"

    wanted = {name: _bare(value) for name, value in before.items()} | dict(changes)
    try:
        after = _bare(parse_document(text, str(path), secret=True))
    except InputError:
        after = None
    if after != {name: value for name, value in wanted.items() if value is not None}:
        raise InputError(
            f"{path}: cannot be updated as it is laid out; start each top-level setting at the "
            "left margin, and keep each key on one line"
        )
    secrets = _parse(text, path)
    _protect(path)
    write_atomically(path, text, 0o600)
    return secrets


def _bare(value: Value) -> object:
    if isinstance(value.data, dict):
        return {name: _bare(child) for name, child in value.data.items()}
    return value.data if isinstance(value.data, str) else [_bare(item) for item in value.data]


def is_exposed(path: Path) -> bool:
    """Whether others may open the file. On Windows its mode does not say."""
    return os.name == "posix" and bool(path.stat().st_mode & 0o077)


def _protect(path: Path) -> None:
    keep_out_of_git(path.parent, FILE_NAME)
    if path.exists() and is_exposed(path):
        path.chmod(0o600)


def _parse(text: str, path: Path) -> Secrets:
    fields = parse_document(text, str(path), secret=True).fields()
    fields.check_version()
    login, ca = _read_broker(fields.get("broker"), path.parent)
    wifi = _read_wifi(fields.get("wifi"))
    users_part = Secrets(b"", wifi=wifi, broker_login=login, broker_ca=ca, path=path)
    secrets = _with_keys(users_part, fields, "")
    if "owner" in fields:
        owner = fields.require("owner")
        if secrets.is_throwaway or not secrets.broker_secret:
            cause = "needs its key and broker_secret; restore them from a copy, or delete this line"
            raise owner.error(cause)
        shared = _with_keys(users_part, fields, SHARED)
        name = check_name(owner.text().strip(), owner)
        secrets = replace(secrets, owner=name, shared=None if shared.is_throwaway else shared)
    fields.finish()
    return secrets


def _with_keys(secrets: Secrets, fields: Fields, prefix: str) -> Secrets:
    key = _read_key(fields, prefix + "key")
    authority, authority_key = fields.get(prefix + "ca_certificate"), fields.get(prefix + "ca_key")
    return replace(
        secrets,
        key=key or os.urandom(KEY_BYTES),
        old_key=_read_key(fields, prefix + "old_key"),
        is_throwaway=key is None,
        broker_secret=_read_key(fields, prefix + "broker_secret"),
        ca_certificate=read_certificate(authority.text(), authority) if authority else None,
        ca_key=from_base64(authority_key.text(), authority_key) if authority_key else None,
    )


def _read_key(fields: Fields, name: str) -> bytes | None:
    if (value := fields.get(name)) is None:
        return None
    if not re.fullmatch(f"[0-9a-fA-F]{{{2 * KEY_BYTES}}}", value.text().strip()):
        raise value.error(f"expected {2 * KEY_BYTES} hexadecimal digits; restore it from a copy")
    return bytes.fromhex(value.text().strip())


def _read_wifi(value: Value | None) -> Login | None:
    if value is None:
        return None
    fields = value.fields()
    wifi = Login(_one_line(fields.require("ssid")), _read_password(fields))
    fields.finish()
    if not 1 <= len(wifi.name.encode()) <= 32:
        raise fields.error("a network's name is 1 to 32 bytes long", "ssid")
    if len(wifi.password.encode()) > 64:
        raise fields.error("a Wi-Fi password is at most 64 bytes long", "password")
    return wifi


def _read_broker(value: Value | None, directory: Path) -> tuple[Login | None, tuple[bytes, ...]]:
    if value is None:
        return None, ()
    fields = value.fields()
    login = None
    if "username" in fields or "password" in fields:
        login = Login(_one_line(fields.require("username")), _read_password(fields))
    ca = fields.get("ca")
    fields.finish()
    return login, _read_certificates(ca, directory) if ca else ()


def _read_password(fields: Fields) -> str:
    if "password" not in fields:
        return ""
    value = fields.require("password")
    if (value.data == "" and not value.quoted) or not isinstance(value.data, str):
        raise value.error("YAML finds no text here; put the password in 'single quotes'")
    return _one_line(value)


def _one_line(value: Value) -> str:
    text = value.text()
    if re.search("[\0-\x1f\x7f-\x9f\ud800-\udfff]", text):
        raise value.error(
            "holds a line end or other control character; write it on one line, in 'single "
            "quotes' if it has a backslash"
        )
    if not value.quoted and re.search("[\xa0\u200b\u202f]", text):  # pasted from a web page
        cause = "holds a no-break or zero-width space; retype it, or if it is meant, put the text"
        raise value.error(f"{cause} in 'single quotes'")
    if len(text) > _MAX_TEXT:
        raise value.error(f"is longer than the limit of {_MAX_TEXT:,} characters")
    return text


def _read_certificates(value: Value, directory: Path) -> tuple[bytes, ...]:
    path = directory / os.path.expanduser(_one_line(value))
    try:
        blocks = _PEM_CERTIFICATE.findall(read_text(path))
    except InputError as error:
        raise value.error(str(error)) from None
    if not blocks:
        raise value.error(f"{path} holds no certificate in PEM form")
    if len(blocks) > MAX_CERTIFICATES:
        cause = f"{path} holds more than the limit of {MAX_CERTIFICATES} certificates"
        raise value.error(f"{cause}; keep only the authority that signed the broker's")
    return tuple(read_certificate(block, value) for block in blocks)
