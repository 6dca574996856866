"""Options of the commands that reach nodes through the broker."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from edhost._air.access import Access
from edhost._air.rollout import Rollout
from edhost._cli.terminal import say
from edhost._errors import EdhostError, InputError
from edhost._fleet.configs import select_nodes
from edhost._fleet.load import load_fleet

node_argument = click.argument("node_id", metavar="NODE")
broker_option = click.option(
    "--broker",
    "urls",
    multiple=True,
    metavar="URL",
    help="Look for nodes here too, besides the fleet file's brokers. May be repeated.",
)


@contextmanager
def reaching(fleet_path: Path, node_id: str, urls: Sequence[str]) -> Iterator[Access]:
    """For a command about one node, which any failure then names."""
    fleet = load_fleet(fleet_path)
    select_nodes(fleet, [node_id])
    try:
        yield Access.find(fleet, urls, say)
    except InputError:
        raise
    except EdhostError as error:
        raise EdhostError(f"{node_id}: {error}") from None


def air_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives the command `air`: a `Rollout`, or None without --air."""

    @click.option("--air", is_flag=True, help="Through the broker, while the nodes run.")
    @broker_option
    @click.option("--skip", multiple=True, metavar="NODE", help="With --air, leave this node out.")
    @click.option(
        "--at-once",
        type=click.IntRange(1, 64),
        metavar="N",
        help="With --air, how many nodes to update at a time.  [default: a quarter, up to 4]",
    )
    @functools.wraps(command)
    def with_rollout(
        air: bool, urls: tuple[str, ...], skip: tuple[str, ...], at_once: int | None, **others: Any
    ) -> None:
        if (urls or skip or at_once) and not air:
            raise click.UsageError("--broker, --skip and --at-once need --air")
        command(air=Rollout(urls, skip, at_once) if air else None, **others)

    return with_rollout
