"""The agent as `edhost flash` installs it, on the 32-bit build, in a heap of a board's size.

Each run also compares every frame and command with those of the source on CPython.
"""

import subprocess
from pathlib import Path

import pytest

from edhost._boards import mpy
from edhost._boards.agent import micropython_agent
from tests.rigs.board import interpreter
from tests.rigs.life import live
from tests.rigs.sites import CASES, case

CLASSIC_WITH_TLS_BYTES = 80_000
METERED = [name for name in CASES if name.endswith(("a meter", "a meter and an output"))]


@pytest.mark.parametrize("name", CASES)
def test_a_node_lives_in_its_budget_while_it_is_updated_and_needs_most_of_it(name):
    site = case(name, updated=True)
    assert live(site, 4, site.budget_bytes).state["links"]
    with pytest.raises(MemoryError):
        live(site, 4, site.budget_bytes * 88 // 100)


@pytest.mark.parametrize("name", [name for name in METERED if "switched" not in name])
def test_a_metered_peer_with_four_links_may_go_on_a_classic_chip_with_tls(name):
    assert case(name).budget_bytes <= CLASSIC_WITH_TLS_BYTES


def test_the_heap_does_not_grow_and_holds_only_what_the_config_uses():
    dispatches = 40
    report = live(case("battery with a meter and an output"), dispatches, CLASSIC_WITH_TLS_BYTES)
    assert (report.state["dispatch"]["status"], report.state["problems"]) == ("balanced", {})
    # Losing the smallest block, 16 bytes, in each dispatch would add more than this.
    assert min(report.live_bytes[-10:]) - min(report.live_bytes[10:20]) < 10 * dispatches // 2
    modules = {name.split(".")[1] for name in report.functions}
    assert {"wave", "meter", "door"} <= modules
    assert not {"averaging", "switch", "ramp", "schedule", "slots", "task"} & modules
    assert not any(name.startswith(("config.", "planner.")) for name in report.functions)


def test_the_64_bit_build_runs_it_too():
    assert live(case("planning battery"), 4, 400_000, bits=64).state["plan"]["power"]


def test_a_failure_is_placed_in_the_words_of_the_source():
    site = case("generator")
    site.configs[site.board]["cost"] = 7  # which the check of a config does not look at
    with pytest.raises(AssertionError, match=r"failed: TypeError in device.ledger.Ledger.\w+"):
        live(site, 4, 200_000)


def test_every_installed_module_loads(tmp_path):
    """The stubs let `import typing` pass, and some modules are loaded only by some configs."""
    files = micropython_agent(mpy.bytecode_version())
    for path, data in files.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_bytes(data)
    stems = [Path(path).stem for path in files if path.endswith(".mpy") and "/ports/" not in path]
    names = [stem if stem.isupper() else f"edagent.{stem}" for stem in stems]
    assert "edagent.averaging" in names
    program = (
        "import sys; sys.modules['network'] = sys.modules['ntptime'] = sys; "
        f"import edagent.ports.micropython.boot, {', '.join(names)}"
    )
    subprocess.run([interpreter(), "-c", program], cwd=tmp_path, check=True)
