"""One `edhost` command as a whole process."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple


class Ended(NamedTuple):
    output: bytes
    wall_s: float
    processor_s: float
    peak_mb: float


class Run(NamedTuple):
    result: dict[str, Any]
    wall_s: float
    peak_mb: float


def run_in(folder: Path, *arguments: str) -> Ended:
    """Raises unless the command succeeds."""
    command = [sys.executable, "-m", "edhost", *arguments]
    start = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    wall_s = time.perf_counter() - start
    if status:
        raise RuntimeError(f"edhost {' '.join(arguments)} failed")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Ended(output, wall_s, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def run_edhost(fleet_text: str, *arguments: str) -> Run:
    """Raises unless the fleet balances."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "boards.yaml").write_text(fleet_text)
        ended = run_in(Path(folder), *arguments, "--json")
    return Run(json.loads(ended.output), ended.wall_s, ended.peak_mb)
