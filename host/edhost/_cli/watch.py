"""`edhost watch`."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import click

from edhost._cli.options import fleet_option
from edhost._cli.status import broker_option
from edhost._cli.terminal import say, show
from edhost._fleet.load import load_fleet
from edhost._watch.condition import Condition
from edhost._watch.watcher import Watcher
from edhost._words import counted


@click.command("watch")
@fleet_option
@broker_option
@click.option(
    "--record",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Keep what is heard in a new file, for `edhost report`. For more than an hour, end its "
    "name in .gz, which keeps it small.",
)
@click.option(
    "--web",
    "address",
    metavar="[HOST:]PORT",
    help="Also serve a live page, to this computer only unless HOST is given, such as 0.0.0.0.",
)
@click.option("--home-assistant", is_flag=True, help="Make each node a device in Home Assistant.")
@click.option("--remove-home-assistant", is_flag=True, help="Remove those devices, and exit.")
def command(
    fleet_path: Path,
    urls: tuple[str, ...],
    record: Path | None,
    address: str | None,
    home_assistant: bool,
    remove_home_assistant: bool,
) -> None:
    """Show a running fleet live, until q or Ctrl-C."""
    from edhost._watch.display import display
    from edhost._watch.web.server import WebServer

    if remove_home_assistant and (record or address or home_assistant):
        raise click.UsageError(
            "--remove-home-assistant goes without --record, --web and --home-assistant"
        )
    watcher = Watcher(load_fleet(fleet_path), urls, say)
    if remove_home_assistant:
        removed = watcher.remove_from_home_assistant()
        show(f"Removed {counted(removed, 'Home Assistant config')}")
        return
    if home_assistant:
        watcher.add_to_home_assistant()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the terminal is restored
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        conditions: Iterator[Condition] = stack.enter_context(closing(watcher.conditions(record)))
        url = ""
        if address is not None:
            server = stack.enter_context(WebServer(address))
            conditions, url = server.showing(conditions), server.url
        display(conditions, url)
