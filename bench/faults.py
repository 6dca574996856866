"""The campaign of random fleets under random faults, at volume."""

import statistics

from edhost._campaign import run_trials

SEEDS = 10_000


def measure() -> dict[str, float | int | str]:
    commits = sites = 0
    violations, recoveries_ms = [], []
    for report in run_trials(range(SEEDS)):
        violations += [str(report.seed)] * bool(report.violation)
        commits += report.commits
        if report.method == "site":
            sites += 1
        else:
            recoveries_ms.append(report.recovery_ms)
    return {
        "seeds": SEEDS,
        "of them, sites with a plant": sites,
        "seeds with a violation": ", ".join(violations) or "none",
        "setpoints checked against the central solver": commits,
        "recovery, median, simulated s": statistics.median_high(recoveries_ms) / 1000,
        "recovery, slowest, simulated s": max(recoveries_ms) / 1000,
    }
