"""What the agent costs a board, for each kind of node in tests/rigs/sites.py.

Unless its name says otherwise, a node is a peer with four links and one broker over TLS. It runs
on the 32-bit build of MicroPython, from the files that `edhost flash` installs, and has been up
for 12 days. Live heap is the most that a collection leaves after a dispatch, code included. Peak
heap is the smallest heap, in steps of 2 kB, in which it gets through its dispatches while its
owner sends it an update. That includes fragmentation. A kB is 1,000 bytes.

`python -m bench.board WORD...` measures only the kinds whose names have one of the words.
"""

import sys
from collections.abc import Iterator

from edhost._boards import mpy
from edhost._boards.agent import micropython_agent
from tests.rigs.life import live, smallest_heap
from tests.rigs.sites import CASES, case

SHORT, LONG = 5, 300  # dispatches
LONG_LIVED = "battery with a meter and an output"


def measure() -> dict[str, float | int | str]:
    files = micropython_agent(mpy.bytecode_version())
    code_bytes = sum(len(data) for path, data in files.items() if path.endswith(".mpy"))
    weights = live(case(LONG_LIVED), LONG, 80_000).live_bytes
    return {
        **dict(_kinds([""])),
        f"{LONG_LIVED}, {LONG} dispatches in 80 kB: most live bytes in the first and last tenth": (
            f"{max(weights[: LONG // 10])}, {max(weights[-LONG // 10 :])}"
        ),
        ".mpy files installed, kB": round(code_bytes / 1000, 1),
    }


def _kinds(words: list[str]) -> Iterator[tuple[str, str]]:
    for name in (name for name in CASES if any(word in name for word in words)):
        budget = case(name).budget_bytes
        peak = smallest_heap(case(name, updated=True), SHORT, budget)
        most = max(live(case(name), SHORT, budget).live_bytes)
        yield (
            f"{name}: live, peak and budget, kB",
            f"{most / 1000:.1f}, {peak // 1000}, {budget / 1000:.1f}",
        )


if __name__ == "__main__":
    for row in _kinds(sys.argv[1:] or [""]):
        print(*row, sep=": ", flush=True)
