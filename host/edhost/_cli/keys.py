"""`edhost keys`."""

from pathlib import Path

import click

from edhost._cli.options import fleet_option, load, private_option
from edhost._cli.terminal import say, show
from edhost._errors import InputError
from edhost._fleet.keys import Secrets, public_half
from edhost._fleet.load import load_fleet
from edhost._fleet.rotation import become_owner, retire_old_key, rotate_key, stored_secrets
from edhost._fleet.secrets import FILE_NAME, read_secrets
from edhost._mosquitto.access import accounts, login_for
from edhost._mosquitto.certificates import ensure_authority


@click.group()
def command() -> None:
    """Make an owner's keys, rotate keys, or show broker logins."""


@command.command()
@click.argument("name")
@fleet_option
@click.option("--broker", "keeps_broker", is_flag=True, help="This owner keeps the broker.")
def owner(name: str, fleet_path: Path, keeps_broker: bool) -> None:
    """Make your own keys, and print their public halves.

    They go in the fleet file. Run again, it only prints them.
    """
    if not fleet_path.is_file():  # it is not read: it cannot be valid until every owner is in it
        raise InputError(f"{fleet_path}: no such file; name your copy of the fleet file with -f")
    path = fleet_path.with_name(FILE_NAME)
    secrets = become_owner(path, name)
    if keeps_broker:
        ensure_authority(name, secrets, path)
    say(f"{path} has {name}'s private keys. Keep a copy, and give it to nobody.")
    say(f"Put this under `owners`, and `owner: {name}` on each of your nodes:")
    show(public_half(read_secrets(path) or secrets).as_yaml())
    if secrets.shared:
        say(
            "Next, once every owner is in the fleet file: its keeper sets up the broker again "
            "(`edhost broker-config`), each owner runs `edhost provision`, and then each runs "
            "`edhost keys retire`. Provision by cable or ssh: whoever has the shared key can read "
            "an update that carries the new one over the air."
        )


@command.command()
@fleet_option
def rotate(fleet_path: Path) -> None:
    """Make a new key, and keep the old one so that links stay up."""
    secrets = rotate_key(load_fleet(fleet_path))
    show(f"{secrets.path} has a new key. The old one still works.")
    _show_entry(secrets)
    show("Next: `edhost provision` every node, then `edhost keys retire`.")


@command.command()
@fleet_option
def retire(fleet_path: Path) -> None:
    """Drop the old key, once every node has the new one."""
    fleet = load_fleet(fleet_path)
    was_moving = stored_secrets(fleet).shared is not None
    secrets = retire_old_key(fleet)
    show(f"The old key is gone from {secrets.path}.")
    listed = fleet.owners.get(secrets.owner)
    if listed and listed != public_half(secrets):
        _show_entry(secrets)
    if was_moving and secrets.ca_certificate:
        show("Run `edhost broker-config` and reload Mosquitto, to end the shared logins.")
    show("Next: `edhost provision` every node. Until then, nodes still accept the old key.")


@command.command()
@fleet_option
@private_option
@click.option("--nodes", "with_nodes", is_flag=True, help="The nodes' own logins too.")
def logins(fleet_path: Path, private_paths: tuple[Path, ...], with_nodes: bool) -> None:
    """Print the broker logins for Home Assistant and devices."""
    fleet = load(fleet_path, private_paths)
    secrets = stored_secrets(fleet)
    for account in accounts(fleet):
        if (account.used_by or with_nodes) and account.owner in (None, secrets.owner):
            login = login_for(fleet, secrets, account)
            show(f"{login.name}  {login.password}  for {account.used_by or account.name}")


def _show_entry(secrets: Secrets) -> None:
    if secrets.owner:
        show("Replace your entry under `owners`, and send the fleet file to the others:")
        show(public_half(secrets).as_yaml())
