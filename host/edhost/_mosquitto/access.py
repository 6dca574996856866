"""Who may log in to the broker, and which topics each account may use."""

import base64
import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from edagent import topics
from edhost._errors import InputError
from edhost._fleet.devices import topics_read, topics_written
from edhost._fleet.keys import DEVICES, WATCHER, Login, OwnerSecrets, Secrets
from edhost._fleet.model import Fleet, Node
from edhost._fleet.parties import Grant, keeper_of
from edhost._watch.home_assistant import discovery_filter
from edhost._words import named

# Mosquitto's own figure. The passwords are 128 random bits, so more would only slow each login.
_HASH_ROUNDS = 101


class Account(NamedTuple):
    name: str
    owner: str | None
    reads: Sequence[str]
    writes: Sequence[str]
    used_by: str | None = None
    """Who types this login in. A node's own reaches it in its config."""
    is_guest: bool = False
    """It is not edhost's: it may use the plain listener, and never the topics between nodes."""


def accounts(fleet: Fleet) -> Iterator[Account]:
    yield from (_watcher(fleet, owner) for owner in fleet.owners or [None])
    grants = {grant.name: grant for grant in fleet.guests.grants}
    devices = {}
    for node in fleet.nodes.values():
        added = grants.pop(node.id, Grant(node.id))
        inputs = _distinct(topics_read(node), added.reads)
        outputs = _distinct(topics_written(node), added.writes)
        yield _node_account(fleet, node, inputs, outputs)
        users = f"the devices of {node.id}"
        devices[node.id] = Account(node.id + DEVICES, node.owner, outputs, inputs, users, True)
        if inputs or outputs:
            yield devices[node.id]
    keeper = keeper_of(fleet.owners)
    for grant in grants.values():
        served = [devices[node_id] for node_id in grant.devices_of]
        yield Account(
            grant.name,
            keeper.name if keeper else None,
            _distinct(grant.reads, *(one.reads for one in served)),
            _distinct(grant.writes, *(one.writes for one in served)),
            f"the devices of {named(grant.devices_of)}" if served else grant.name,
            is_guest=True,
        )


def login_for(fleet: Fleet, secrets: Secrets, account: Account) -> Login:
    if secrets.broker_login:
        raise InputError(
            f"{secrets.path}: gives every node one login of your own; for a login per node, "
            "remove the username and password under `broker`"
        )
    if isinstance(secrets, OwnerSecrets):
        login = secrets.login_of(account.owner or secrets.owner, account.name)
        advice = "whoever keeps the broker runs `edhost keys owner NAME --broker`"
    else:
        login, advice = secrets.login(fleet.name, account.name), "`edhost broker-config` makes them"
    if login is None:
        raise InputError(f"{secrets.path}: has no logins yet; {advice}")
    return login


def _watcher(fleet: Fleet, owner: str | None) -> Account:
    everyone = [topics.state(fleet.name, "+"), topics.status(fleet.name, "+")]
    # These nodes publish their inputs and setpoints anyway.
    telling = [
        node for node in fleet.nodes.values() if node.owner == owner and node.state == "full"
    ]
    devices = (topics_read(node) + topics_written(node) for node in telling)
    reads = _distinct(everyone, ["homeassistant/#"], *devices)
    users = "edhost status, edhost watch and Home Assistant"
    return Account(WATCHER, owner, reads, [discovery_filter(fleet.name)], users)


def _node_account(fleet: Fleet, node: Node, inputs: list[str], outputs: list[str]) -> Account:
    """A node's owner logs in as the node to update it, so both ends of that are its own."""
    neighbours = fleet.neighbours(node.id)
    kinds = topics.state, topics.status, topics.request, topics.reply
    own = [topic(fleet.name, node.id) for topic in kinds]
    reads = [topics.link(fleet.name, node.id, "+"), *own]
    reads += [topics.status(fleet.name, other) for other in neighbours]
    writes = own + [topics.link(fleet.name, other, node.id) for other in neighbours]
    return Account(node.id, node.owner, reads + inputs, writes + outputs)


def _distinct(*groups: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(topic for group in groups for topic in group))


def acl_lines(fleet: Fleet, login: Login, account: Account) -> Iterator[str]:
    yield f"\nuser {login.name}"
    if account.is_guest and any(
        topic.partition("/")[0] in ("ed", "+", "#") for topic in (*account.reads, *account.writes)
    ):
        yield f"topic deny {topics.link(fleet.name, '+', '+')}"
        yield f"topic deny {topics.request(fleet.name, '+')}"
        yield f"topic deny {topics.reply(fleet.name, '+')}"
    yield from (f"topic read {topic}" for topic in account.reads)
    yield from (f"topic write {topic}" for topic in account.writes)


def password_line(login: Login) -> str:
    """As `mosquitto_passwd` 2.0 writes it. A username is salt enough for a random password."""
    digest = hashlib.pbkdf2_hmac("sha512", login.password.encode(), _salt(login.name), _HASH_ROUNDS)
    return _line_start(login.name) + base64.b64encode(digest).decode()


def is_password_line_of(fleet: Fleet, line: str) -> bool:
    """The salt marks our lines among a user's own, where `mosquitto_passwd` allows no comment."""
    username = line.partition(":")[0]
    ours = re.fullmatch(rf"[\w.-]+@(?:[\w-]+\.)?{fleet.name}", username, re.ASCII)
    return bool(ours) and line.startswith(_line_start(username))


def _salt(username: str) -> bytes:
    return hashlib.sha256(username.encode()).digest()[:12]


def _line_start(username: str) -> str:
    return f"{username}:$7${_HASH_ROUNDS}${base64.b64encode(_salt(username)).decode()}$"
