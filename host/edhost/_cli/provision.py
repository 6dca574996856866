"""`edhost provision`."""

from pathlib import Path

import click

from edhost._air.rollout import TRIAL_S, Rollout
from edhost._air.update import provision_by_air
from edhost._boards.provision import export, provision
from edhost._cli.air import air_options
from edhost._cli.options import fleet_option, load, private_option
from edhost._cli.outcomes import force_option, nodes_argument, port_option, show_outcomes
from edhost._cli.terminal import say

_TIMEOUT_S = 30


@click.command("provision")
@nodes_argument
@fleet_option
@private_option
@port_option
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Write DIR/<id>.json, and touch no board.",
)
@click.option("--dry-run", is_flag=True, help="Show what would change, with secrets masked.")
@force_option
@click.option("--wait", is_flag=True, help="Fail unless every node comes online.")
@click.option(
    "--timeout",
    "timeout_s",
    type=click.IntRange(0, 3600),
    metavar="SECONDS",
    help=f"How long nodes have to come online.  [default: {_TIMEOUT_S}; with --air, {TRIAL_S}]",
)
@air_options
def command(
    ids: tuple[str, ...],
    fleet_path: Path,
    private_paths: tuple[Path, ...],
    port: str | None,
    out: Path | None,
    dry_run: bool,
    force: bool,
    wait: bool,
    timeout_s: int | None,
    air: Rollout | None,
) -> None:
    """Give each node its config.

    Without NODE, every node that has a board, or with --air every node of yours. Makes
    secrets.yaml at first use.
    """
    if out and (port or wait):
        raise click.UsageError("--out touches no board, so it takes neither --port nor --wait")
    if air and (out or port):
        raise click.UsageError(
            "--air goes through the broker, so it takes neither --out nor --port"
        )
    fleet = load(fleet_path, private_paths)
    if air:
        outcomes = provision_by_air(
            fleet, ids, air, dry_run=dry_run, force=force, trial_s=timeout_s, say=say
        )
    elif out:
        outcomes = export(fleet, ids, out, dry_run=dry_run, force=force, say=say)
    else:
        outcomes = provision(
            fleet,
            ids,
            port=port,
            dry_run=dry_run,
            force=force,
            wait=wait,
            timeout_s=_TIMEOUT_S if timeout_s is None else timeout_s,
            say=say,
        )
    show_outcomes(outcomes)
