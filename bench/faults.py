"""The campaign of random fleets under random faults, at volume."""

from edhost._campaign import run_trials

SEEDS = 10_000


def measure() -> dict[str, float | int | str]:
    rows = [(bool(r.violation), r.commits, r.recovery_ms) for r in run_trials(range(SEEDS))]
    violations, commits, recoveries_ms = zip(*rows, strict=True)
    ordered_ms = sorted(recoveries_ms)
    return {
        "seeds": SEEDS,
        "seeds with a violation": sum(violations),
        "setpoints checked against the central solver": sum(commits),
        "recovery, median, simulated s": ordered_ms[SEEDS // 2] / 1000,
        "recovery, slowest, simulated s": ordered_ms[-1] / 1000,
    }
