"""`edhost report`."""

from pathlib import Path

import click

from edhost._cli.options import FILE, fleet_option, load, names_a_fleet, private_option
from edhost._cli.terminal import show
from edhost._outputs import check_outputs
from edhost._watch.lines import is_compressed
from edhost._watch.recording import read_recording


@click.command("report")
@click.argument("recording_path", metavar="RECORDING", type=FILE)
@fleet_option
@private_option
@click.option("--out", type=FILE, metavar="FILE.html", help="[default: beside the recording]")
@click.option(
    "--csv", "csv_path", type=FILE, metavar="FILE", help="Also save each node's energy and money."
)
def command(
    recording_path: Path,
    fleet_path: Path,
    private_paths: tuple[Path, ...],
    out: Path | None,
    csv_path: Path | None,
) -> None:
    """Turn a recording of `edhost watch` into a page with charts."""
    from edhost._report.field import write_report  # matplotlib is slow to import

    recording = read_recording(recording_path)
    wants_fleet = fleet_path.exists() or names_a_fleet()
    plain_path = recording_path.with_suffix("") if is_compressed(recording_path) else recording_path
    out = out or plain_path.with_suffix(".html")
    check_outputs([out, *filter(None, [csv_path])], [recording_path, fleet_path, *private_paths])
    write_report(out, recording, load(fleet_path, private_paths) if wants_fleet else None, csv_path)
    show(str(out))
