"""secrets.yaml: the fleet's key and what nodes need to reach their brokers."""

import base64
import hashlib
import hmac
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from edhost._errors import EdhostError, InputError
from edhost._files import keep_out_of_git, read_text, write_atomically
from edhost._fleet.document import parse_document
from edhost._fleet.model import Fleet
from edhost._fleet.values import Fields, Value

FILE_NAME = "secrets.yaml"
KEY_BYTES = 32
MAX_CERTIFICATES = 8  # every board stores them all
# An id has no dot, so no node can be taken for these accounts.
WATCHER = "edhost.watch"
UPDATER = "edhost.update"

_MAX_TEXT = 4096  # some brokers take a signed token for a password
_PEM_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----([^-]+)-----END CERTIFICATE-----")
_TEMPLATE = """\
# Whoever reads this file can act as any node. Keep it out of git, and keep a copy somewhere safe.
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

    def link_keys(self, fleet_name: str, one: str, other: str) -> list[str]:
        """The keys that both ends of a link hold, in hex, newest first."""
        purpose = f"link/{fleet_name}/{min(one, other)}/{max(one, other)}"
        return [derive(key, purpose).hex() for key in (self.key, self.old_key) if key]

    def update_keys(self, fleet: Fleet, node_id: str) -> list[bytes]:
        """What proves to a node that a change is its owner's, newest first.

        Its config gets the first. Until it has that config, it holds one of the others.
        """
        purpose = f"update/{fleet.name}/{node_id}"
        return [derive(key, purpose) for key in (self.key, self.old_key) if key]

    def login(self, fleet_name: str, account: str) -> Login | None:
        """How a node, named by its id, the `WATCHER` or the `UPDATER` logs in to the brokers."""
        if self.broker_login or not self.broker_secret:
            return self.broker_login
        username = f"{account}@{fleet_name}"
        return Login(username, derive(self.broker_secret, f"password/{username}")[:16].hex())

    @property
    def trusted(self) -> tuple[bytes, ...]:
        """The certificates that vouch for an mqtts:// broker."""
        return self.broker_ca + ((self.ca_certificate,) if self.ca_certificate else ())


def derive(key: bytes, purpose: str) -> bytes:
    """A secret that tells nothing of `key`, or of what is derived for any other purpose."""
    return hmac.digest(key, purpose.encode(), "sha256")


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
    if fleet.path is None or not os.path.lexists(path := secrets_path(fleet)):
        return None
    return _parse(read_text(path), path)


def ensure_secrets(fleet: Fleet) -> Secrets:
    """The stored secrets, after making whichever of the file and its keys are missing."""
    stored = load_secrets(fleet)
    missing: dict[str, str | None] = {}
    if stored is None or stored.is_throwaway:
        missing["key"] = os.urandom(KEY_BYTES).hex()
    if stored is None or stored.broker_secret is None:
        missing["broker_secret"] = os.urandom(KEY_BYTES).hex()
    if stored is None or missing:
        return update_secrets(fleet, missing)
    _protect(secrets_path(fleet))
    return stored


def update_secrets(fleet: Fleet, changes: dict[str, str | None]) -> Secrets:
    """Set one-line settings, or with None remove them, and keep the rest as the user wrote it."""
    path = secrets_path(fleet)
    text = read_text(path) if path.exists() else _TEMPLATE
    before = parse_document(text, str(path), secret=True).entries()
    replaced = {before[name].line for name in changes if name in before}
    lines = [line for n, line in enumerate(text.splitlines(), 1) if n not in replaced]
    lines += [f"{name}: {value}" for name, value in changes.items() if value is not None]
    text = "\n".join(lines) + "\n"

    wanted = {name: _bare(value) for name, value in before.items()} | changes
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
    key = _read_key(fields, "key")
    login, ca = _read_broker(fields.get("broker"), path.parent)
    authority, authority_key = fields.get("ca_certificate"), fields.get("ca_key")
    secrets = Secrets(
        key=key or os.urandom(KEY_BYTES),
        old_key=_read_key(fields, "old_key"),
        is_throwaway=key is None,
        wifi=_read_wifi(fields.get("wifi")),
        broker_secret=_read_key(fields, "broker_secret"),
        broker_login=login,
        broker_ca=ca,
        ca_certificate=_certificate(authority.text(), authority) if authority else None,
        ca_key=_from_base64(authority_key.text(), authority_key) if authority_key else None,
        path=path,
    )
    fields.finish()
    return secrets


def _read_key(fields: Fields, name: str) -> bytes | None:
    if (value := fields.get(name)) is None:
        return None
    if not re.fullmatch(f"[0-9a-fA-F]{{{2 * KEY_BYTES}}}", value.text().strip()):
        raise value.error(f"expected {2 * KEY_BYTES} hexadecimal digits; restore it from a copy")
    return bytes.fromhex(value.text().strip())


def _from_base64(text: str, place: Value) -> bytes:
    try:
        return base64.b64decode("".join(text.split()), validate=True)
    except ValueError:
        raise place.error("is damaged: it is not base64") from None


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
    return tuple(_certificate(block, value) for block in blocks)


def _certificate(text: str, place: Value) -> bytes:
    """Checked here, because on a board a damaged one only shows as a node that never connects."""
    import ssl  # slow to import, and most commands meet no certificate

    der = _from_base64(text, place)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=der)
    except (ValueError, ssl.SSLError):
        raise place.error("is damaged: it is not a certificate") from None
    return der
