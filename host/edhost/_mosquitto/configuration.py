"""One directory that holds all that Mosquitto needs to serve a fleet."""

from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath

from edhost._errors import InputError
from edhost._files import keep_out_of_git, write_atomically
from edhost._fleet.keys import Secrets
from edhost._fleet.model import Broker, Fleet
from edhost._fleet.parties import keeper_of
from edhost._fleet.secrets import ensure_secrets, secrets_path
from edhost._mosquitto import settings
from edhost._mosquitto.access import accounts, acl_lines, login_for, password_line
from edhost._mosquitto.certificates import ensure_authority, issue
from edhost._mosquitto.existing import Edit, Existing, edit_acl, edit_passwords

DEFAULT_BROKER = Broker("localhost", 8883, tls=True)

_SECRET_FILES = "passwords", "plain-passwords", "passwords.backup", "server.key"


def write_configuration(
    fleet: Fleet,
    brokers: Sequence[Broker],
    directory: Path,
    install_dir: PurePath | None = None,
    *,
    plugin_dir: PurePath | None = None,
    existing: Existing | None = None,
) -> dict[Broker, Path]:
    """Write the files, and return each broker's own. They share passwords, ACL and certificate.

    `install_dir` is where Mosquitto will find the directory, if it is to be copied elsewhere.
    With `existing`, the accounts go into that broker's own files.
    """
    home = install_dir or directory.resolve()
    for path in home, plugin_dir:
        if path and not (path.is_absolute() and str(path).isprintable()):
            raise InputError(f"{str(path)!r}: Mosquitto needs an absolute path on one line")
    if any(broker.port == fleet.guests.plain_port for broker in brokers):
        raise InputError(f"{fleet.path}: plain_port is the port that the nodes are to use")
    names = {
        broker: "mosquitto.conf" if number == 1 else f"mosquitto-{number}.conf"
        for number, broker in enumerate(dict.fromkeys(brokers), 1)
    }
    _refuse_to_overwrite(directory, [*names.values(), "acl", "ca.crt", "server.crt"], existing)
    secrets = _keepers_secrets(fleet)

    lists = _access_lists(fleet, secrets)
    # A broker that has a certificate from the user's own authority has a listener for it.
    hosts = [one.host for one in brokers if one.tls and not (existing and secrets.broker_ca)]
    files = {}
    for broker, name in names.items():
        if existing:
            lines = settings.addition(broker, home, with_listener=broker.tls and bool(hosts))
        else:
            lines = settings.whole_broker(fleet, broker, home, plugin_dir, install_dir is None)
        files[name] = _text(lines)
    edits: dict[str, Edit] = {}
    if existing:
        edits["passwords"] = edit_passwords(fleet, existing.passwords, lists["passwords"])
        if existing.acl:
            edits["acl"] = edit_acl(fleet, existing.acl, lists["acl"])
        edits = {name: edit for name, edit in edits.items() if edit.after != edit.before}
        files |= {f"{name}.backup": edit.before for name, edit in edits.items()}
    else:
        lists["acl"].insert(0, settings.HEADER)
        files |= {name: _text(lines) for name, lines in lists.items()}
    if hosts:
        files |= _certificates(fleet, secrets, hosts)

    directory.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        if name in _SECRET_FILES:
            keep_out_of_git(directory, name)
        write_atomically(directory / name, content, 0o644 if name == "ca.crt" else 0o600)
    for edit in edits.values():
        edit.apply()
    return {broker: directory / name for broker, name in names.items()}


def _keepers_secrets(fleet: Fleet) -> Secrets:
    secrets, keeper = ensure_secrets(fleet), keeper_of(fleet.owners)
    if keeper and keeper.name != secrets.owner:
        raise InputError(
            f"{fleet.path}: {keeper.name} keeps the broker, and only they can write its files"
        )
    if keeper and _serving(secrets).ca_certificate not in keeper.broker_ca:
        raise InputError(
            f"{fleet.path}: the nodes would not trust the broker; put in what "
            f"`edhost keys owner {keeper.name} --broker` prints"
        )
    return secrets


def _serving(secrets: Secrets) -> Secrets:
    """Whose authority signs. During a move, every node is sure to trust only the old one."""
    return secrets.shared if secrets.shared and secrets.shared.ca_certificate else secrets


def _access_lists(fleet: Fleet, secrets: Secrets) -> dict[str, list[str]]:
    """The lines of each file. During a move, each account has its old login too."""
    everyone = [
        (login_for(fleet, source, account), account)
        for source in filter(None, (secrets, secrets.shared))
        for account in accounts(fleet)
    ]
    lists = {
        "acl": [line for entry in everyone for line in acl_lines(fleet, *entry)],
        "passwords": [password_line(login) for login in dict(everyone)],
    }
    if fleet.guests.plain_port:
        lists["plain-passwords"] = [password_line(login) for login, one in everyone if one.is_guest]
    return lists


def _certificates(fleet: Fleet, secrets: Secrets, hosts: Iterable[str]) -> dict[str, bytes]:
    authority = ensure_authority(fleet.name, _serving(secrets), secrets_path(fleet))
    server = issue(authority, hosts)
    return {
        "ca.crt": authority.certificate_as(),
        "server.crt": server.certificate_as(),
        "server.key": server.key_as(),
    }


def _refuse_to_overwrite(directory: Path, names: list[str], existing: Existing | None) -> None:
    """mosquitto.conf is written first, so its header vouches for the files beside it."""
    main = directory / "mosquitto.conf"
    written = main.read_bytes() if main.exists() else b""
    if settings.ADDITION.encode() in written and not existing:
        raise InputError(
            f"{main}: adds to an existing broker; give --add-passwords again, or delete the "
            "directory to set up a broker for the fleet alone"
        )
    if written.startswith(settings.HEADER.encode()):
        return
    for name in *names, *_SECRET_FILES, "acl.backup":
        if (directory / name).exists():
            raise InputError(
                f"{directory / name}: was not written by edhost; give --out a directory of its own"
            )


def _text(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()
