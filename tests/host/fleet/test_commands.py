"""`init`, `check`, `generate` and `keys`."""

import json
from pathlib import Path

import pytest

from edhost import load_fleet, simulate
from edhost._fleet.load import parse_fleet
from edhost._fleet.secrets import WATCHER, ensure_secrets, load_secrets
from tests.rigs.fleet_files import FARM, edhost, write_fleet

PAPER = Path(__file__).parents[3] / "boards.yaml"
LOAD = "kind: load, power: 0"


@pytest.fixture(autouse=True)
def _in_an_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(text):
    Path("boards.yaml").write_text(text)
    result = edhost("check")
    assert result.exit_code == 0, result.stderr
    return result.stdout


def test_init_writes_the_papers_case():
    assert edhost("init").exit_code == 0
    assert Path("boards.yaml").read_bytes() == PAPER.read_bytes()
    result = simulate(load_fleet("boards.yaml"))
    assert len(result.dispatch) == 29
    assert result.welfare == pytest.approx(5211.5, abs=0.05)


def test_init_overwrites_nothing():
    Path("mine.yaml").write_text("mine")
    result = edhost("init", "-f", "mine.yaml")
    assert (result.exit_code, Path("mine.yaml").read_text()) == (2, "mine")
    assert "already exists" in result.stderr


def test_check_shows_links_and_weak_points():
    assert check(FARM).splitlines() == [
        "Fleet farm is valid: 2 peers, 2 leaves, 4 links, method wave.",
        "Brokers: none; local runs start their own.",
        "Net power can range from -180.000 to 380.000 kW.",
        "",
        "Links of each peer:",
        "  G1  G2; leaves L1, H1",
        "  G2  G1; leaves H1",
        "",
        "No single loss splits the peers.",
        "Losing one of these peers cuts off its leaves that have no second via:",
        "  G1(1)",
    ]
    assert [path.name for path in Path().iterdir()] == ["boards.yaml"]


def test_check_names_the_nodes_whose_loss_splits_the_fleet():
    nodes = "".join(f"  {node}: {{{LOAD}}}\n" for node in "ABCD")
    bridge = f"  H: {{{LOAD}, via: [C, D]}}"
    text = check(f"links: [[A, B], [B, C], [C, A]]\nnodes:\n{nodes}{bridge}")
    assert text.endswith("  C cuts off 2 nodes\n  H cuts off 1 node\n")


@pytest.mark.parametrize(
    ("power", "warning"), [(450, "shortage of 50.000 kW"), (-170, "surplus of 10.000 kW")]
)
def test_check_warns_of_a_fleet_that_cannot_balance(power, warning):
    assert warning in check(FARM.replace("power: 20", f"power: {power}"))


def test_check_fits_80_columns():
    text = edhost("generate", "--generators", 30, "--consumers", 900).stdout
    assert max(map(len, check(text).splitlines())) <= 80


def test_check_of_private_nodes():
    text = check(FARM + "  P: {private: true}\n  Q: {private: true, state: health}")
    assert "not checked without --private: P, Q" in text
    assert "publish their setpoints: P\n" in text
    Path("mine.yaml").write_text("nodes: {P: {kind: load, power: 5}, Q: {kind: load, power: 1}}")
    assert "from -186.000" in edhost("check", "--private", "mine.yaml").stdout


def test_check_puts_an_error_on_stderr_and_exits_with_2():
    Path("boards.yaml").write_text(FARM.replace("via: G1", "via: G11"))
    result = edhost("check")
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr == (
        "error: boards.yaml:5: nodes.L1.via: the fleet has no node 'G11'; did you mean 'G1'?\n"
    )


def test_check_covers_the_secrets(tmp_path):
    path = ensure_secrets(write_fleet(tmp_path)).path
    assert "Secrets: secrets.yaml is valid.\n\n" in check(FARM)
    edhost("keys", "rotate")
    path.chmod(0o644)
    assert "rotation is under way" in check(FARM)
    assert "chmod 600" in check(FARM)
    path.write_text("key: 1")
    assert edhost("check").stderr.startswith("error: secrets.yaml:1: key: ")


def test_generate_stays_within_the_papers_ranges():
    paper = load_fleet(PAPER)
    fleet = parse_fleet(edhost("generate", "--generators", 150, "--consumers", 200).stdout)
    assert (len(fleet.peers), len(fleet.nodes)) == (150, 350)
    for kind, names in ("generator", ["alpha", "beta", "maximum"]), ("consumer", ["omega", "b"]):
        for name in names:
            printed, drawn = (
                [getattr(node.kind, name) for node in one.nodes.values() if node.kind_name == kind]
                for one in (paper, fleet)
            )
            assert min(printed) <= min(drawn) < max(drawn) <= max(printed)


def test_generate_gives_one_fleet_for_each_seed():
    fleets = [parse_fleet(edhost("generate", "--seed", seed).stdout) for seed in (1, 1, -1)]
    assert fleets[0] == fleets[1] != fleets[2]


@pytest.mark.parametrize("words", [("--generators", 0), ("--consumers", 10**9), ("--seed", "x")])
def test_generate_refuses_what_it_cannot_make(words):
    result = edhost("generate", *words)
    assert (result.exit_code, result.stdout) == (2, "")


def test_keys_says_what_comes_next_and_shows_no_key(tmp_path):
    fleet = write_fleet(tmp_path)
    assert edhost("keys", "rotate").exit_code == 2
    old = ensure_secrets(fleet).key
    said = edhost("keys", "rotate").output + edhost("keys", "retire").output
    new = load_secrets(fleet)
    assert (new.key != old, new.old_key) == (True, None)
    assert said.count("Next: `edhost provision`") == 2
    assert not any(key.hex() in said for key in (old, new.key))


def test_keys_logins_shows_those_that_people_type_and_no_nodes(tmp_path):
    fleet = write_fleet(tmp_path, FARM.replace("power: 20", "power: {topic: m, fallback: 20}"))
    secrets = ensure_secrets(fleet)
    shown = [tuple(line.split()[:2]) for line in edhost("keys", "logins").stdout.splitlines()]
    assert shown == [secrets.login("farm", WATCHER), secrets.login("farm", "H1.devices")]


def test_keys_logins_before_there_are_any(tmp_path):
    write_fleet(tmp_path)
    Path("secrets.yaml").write_text(f"key: {bytes(32).hex()}")
    assert "has no logins yet" in edhost("keys", "logins").stderr


def test_a_ramp_is_no_shortage_for_check_and_sim_says_why_it_finds_one():
    text = "nodes:\n G: {kind: generator, alpha: 0, beta: 1, max: 50, ramp: 6}\n"
    text += " H: {kind: load, power: {topic: meter, fallback: 20}}"
    assert "from -20.000 to 30.000 kW.\n\n" in check(text)
    said = edhost("sim").stderr
    assert "note: a ramp holds G to the first 10 s of travel" in said
    assert "note: the inputs of H have no readings" in said
    assert "shortage of 19.000 kW" in said


def test_batteries_that_may_charge_each_other_are_named_with_the_remedy():
    battery = "kind: battery, capacity: 10, charge: 3, discharge: 3"
    prices = ", price_empty: 0.28, price_full: 0.1"
    text = f"nodes:\n A: {{{battery}, soc: 85{prices}}}\n B: {{{battery}, soc: 30{prices}}}\n"
    text += " H: {kind: load, power: 0.4}"
    assert "Note: A and B price their energy by their charge" in check(text)
    assert "leave out `price_empty` and `price_full`" in edhost("sim").stderr
    assert "Note" not in check(text.replace(prices, ""))
    dispatch = json.loads(edhost("sim", "--json").stdout)["dispatch"]
    assert dispatch == {"A": 0.2, "B": 0.2, "H": -0.4}


def test_generate_says_that_it_does_not_write_the_file_named():
    assert edhost("generate").stderr == ""
    assert "mine.yaml was not written" in edhost("generate", "-f", "mine.yaml").stderr
    assert not Path("mine.yaml").exists()


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["chek"], "did you mean 'check'?"),
        (["init", "-f", "nowhere/f.yaml"], "nowhere/f.yaml: cannot be written"),
        (["sim", "-f", PAPER, "--scenario", "day.csv"], "`profile: day.csv`"),
    ],
)
def test_a_slip_on_the_command_line(words, advice):
    result = edhost(*words)
    assert result.exit_code == 2
    assert advice in result.stderr


@pytest.mark.parametrize(
    ("column", "sun", "warning"),
    [
        ("pv", 5, "the column pv is ignored; to use it, call it pv.available"),
        ("pv.available", 900, "pv.available reaches 900 and is held to its max of 10 kW"),
        ("pv.available", 11, ""),
    ],
)
def test_sim_warns_of_a_column_that_does_not_do_what_it_seems_to(column, sun, warning, caplog):
    Path("boards.yaml").write_text(FARM + "  pv: {kind: solar, max: 10}")
    Path("day.csv").write_text(f"time,H1.power,{column}\n0s,1,0\n1s,1,{sun}")
    Path("day.yaml").write_text("profile: day.csv")
    assert edhost("sim", "--scenario", "day.yaml").exit_code == 0
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


def test_sim_shows_no_negative_zero():
    Path("boards.yaml").write_text(FARM.replace("power: 20", "power: 0.0001"))
    assert ["H1", "0.000"] in map(str.split, edhost("sim").stdout.splitlines())
