"""`edhost broker-config`."""

from pathlib import Path, PurePosixPath

import click

from edhost._cli.options import FILE, fleet_option, load, private_option
from edhost._cli.terminal import say, show
from edhost._fleet.model import Broker
from edhost._mosquitto.configuration import DEFAULT_BROKER, write_configuration
from edhost._mosquitto.existing import Existing
from edhost._words import some


@click.command()
@fleet_option
@private_option
@click.option(
    "--broker", "urls", multiple=True, metavar="URL", help="In place of the fleet file's brokers."
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where to write.  [default: mosquitto, beside the fleet file]",
)
@click.option(
    "--install-dir",
    type=PurePosixPath,
    metavar="DIR",
    help="Where the files will be on the broker's machine.  [default: where they are written]",
)
@click.option(
    "--plugin-dir",
    type=PurePosixPath,
    metavar="DIR",
    help="For Mosquitto 2.1 and later: where its mosquitto_acl_file.so is.",
)
@click.option(
    "--add-passwords",
    type=FILE,
    metavar="FILE",
    help="Join an existing broker: put the fleet's accounts in its password file.",
)
@click.option("--add-acl", type=FILE, metavar="FILE", help="And their topics in its ACL file.")
def command(
    fleet_path: Path,
    private_paths: tuple[Path, ...],
    urls: tuple[str, ...],
    out: Path | None,
    install_dir: PurePosixPath | None,
    plugin_dir: PurePosixPath | None,
    add_passwords: Path | None,
    add_acl: Path | None,
) -> None:
    """Write Mosquitto's configuration, passwords, ACL and certificates."""
    if add_acl and not add_passwords:
        raise click.UsageError("--add-acl needs --add-passwords")
    if add_passwords and plugin_dir:
        raise click.UsageError("an existing broker loads its own plugins; leave out --plugin-dir")
    fleet = load(fleet_path, private_paths)
    listed = [Broker.parse(url) for url in urls] or list(fleet.brokers)
    directory = out or fleet_path.with_name("mosquitto")
    existing = Existing(add_passwords, add_acl) if add_passwords else None
    brokers = listed or [DEFAULT_BROKER]
    written = write_configuration(
        fleet, brokers, directory, install_dir, plugin_dir=plugin_dir, existing=existing
    )

    for broker, path in written.items():
        show(f"{broker}  {path}")
        if not broker.tls:
            _note(f"{broker} has no TLS, so its passwords cross the network in the clear")
    if not listed:
        _note("the fleet file lists no brokers, so this one serves only its own machine")
    for path in filter(None, existing or ()):
        show(f"{path} has the fleet's entries")
    if existing and not existing.acl:
        _note(
            "without --add-acl, the accounts can use every topic, or none if the broker has an ACL"
        )
    if existing and fleet.guests.plain_port:
        _note("plain_port is left out: an existing broker keeps its own listeners")
    granted = {grant.name for grant in fleet.guests.grants}
    if unknown := [n.id for n in fleet.nodes.values() if n.kind is None and n.id not in granted]:
        _note(
            f"the ACL has no device topics for {some(unknown)}; give --private, or list the topics "
            "under `mosquitto: {accounts: ...}`"
        )


def _note(text: str) -> None:
    say(f"note: {text}")
