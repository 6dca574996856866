"""`edhost campaign`."""

import sys

import click

from edhost._cli.terminal import show


@click.command("campaign")
@click.option("--seeds", type=click.IntRange(1), default=500, show_default=True, help="How many.")
@click.option("--first", type=click.IntRange(0), default=0, help="The first seed.")
@click.option("--jobs", type=click.IntRange(1), help="Processes to use.  [default: every core]")
@click.option("--replay", type=click.IntRange(0), metavar="SEED", help="Show one trial in full.")
def command(seeds: int, first: int, jobs: int | None, replay: int | None) -> None:
    """Simulate random fleets under random faults."""
    passed = _campaign(range(first, first + seeds), jobs) if replay is None else _replay(replay)
    raise SystemExit(0 if passed else 1)


def _replay(seed: int) -> bool:
    from edhost._campaign import run_trial  # brings numpy, which `--help` should not wait for

    report = run_trial(seed)
    show("\n".join([report.fleet, *report.log, ""]))
    recovery = f"recovered in {report.recovery_ms / 1000:.2f} s"
    show(report.violation or ("came to rest" if report.method == "site" else recovery))
    return not report.violation


def _campaign(seeds: range, jobs: int | None) -> bool:
    from edhost._campaign import run_trials

    failures = commits = slowest_ms = sites = 0
    with click.progressbar(run_trials(seeds, jobs), len(seeds), file=sys.stderr) as reports:
        for report in reports:
            commits += report.commits
            sites += report.method == "site"
            slowest_ms = max(slowest_ms, report.recovery_ms)
            if report.violation:
                failures += 1
                show(f"edhost campaign --replay {report.seed}  # {report.violation}")
    show(
        f"{len(seeds):,} seeds, {failures:,} with a violation; {commits:,} setpoints checked; "
        f"{sites:,} sites judged by their plant; "
        f"the slowest recovery took {slowest_ms / 1000:.2f} s"
    )
    return not failures
