"""What each oddity of a case becomes."""

import pytest
import yaml
from click.testing import CliRunner

from edhost import InputError, simulate
from edhost._cli import main
from edhost._fleet.load import parse_fleet
from edhost._matpower.convert import import_case

# Buses 10, 20, 35 and 40 stand in a row, with a generator at each end.
CASE = """function mpc = tiny
mpc.bus = [
    10 3 0 0 0;
    20 1 60 0 0;
    35 1 40 0 0;
    40 2 0 0 0;
];
mpc.gen = [
    10 0 0 0 0 1 100 1 80 0;
    40 0 0 0 0 1 100 1 90 0;
];
mpc.gencost = [
    2 0 0 3 0.1 10 5 0 0 0;
    2 0 0 2 20 0 0 0 0 0;
];
mpc.branch = [10 20 0 0 0 0 0 0 0 0 1; 20 35 0 0 0 0 0 0 0 0 1; 35 40 0 0 0 0 0 0 0 0 1];
"""


@pytest.fixture
def convert(tmp_path):
    def run(code="", name="tiny.m"):
        (tmp_path / name).write_text(CASE + code)
        return import_case(tmp_path / name)

    return run


def nodes(imported):
    return yaml.safe_load(imported.text)["nodes"]


def test_generators_are_peers_and_loads_are_leaves_of_the_nearest(convert):
    assert nodes(convert()) == {
        "G1": {"kind": "generator", "alpha": 0.1, "beta": 10, "gamma": 5, "min": 0, "max": 80},
        "G2": {"kind": "generator", "alpha": 0, "beta": 20, "min": 0, "max": 90},
        "L20": {"kind": "load", "power": 60, "via": "G1"},
        "L35": {"kind": "load", "power": 40, "via": "G2"},
    }


@pytest.mark.parametrize(
    ("code", "powers", "cost"),
    [
        ("", [50, 50], 1755),
        ("mpc.gen(1, [PMIN PMAX]) = 30;", [30, 70], 1795),
        ("mpc.bus(3, PD) = -20;", [40, 0], 565),
        ("mpc.gencost(1, 4:9) = [5 0 0 0.1 10 5];", [50, 50], 1755),
        ("mpc.gencost(2, 4:5) = [1 7];", [10, 90], 122),
        ("mpc.gencost(2, :) = [1 0 0 3 20 300 30 400 40 600];", [50, 50], 1555),
        ("mpc.gencost(2, :) = [1 0 0 3 0 0 10 200 10 200];", [50, 50], 1755),
        ("mpc.gen(:, PMAX) = Inf; mpc.gen(1, PMIN) = -Inf;", [50, 50], 1755),
        ("mpc.gen(1, PMAX) = Inf; mpc.gencost(1, COST) = 500;", [10, 90], 51905),
        ("mpc.gen(:, [PMIN PMAX]) = 0; mpc.gen(1, PMAX) = 200; mpc.gen(2, PMIN) = -9;"
         "mpc.gencost(2, COST) = 31;", [105, -5], 2002.5),
        ("mpc.gen = [mpc.gen; 20 0 0 0 0 1 100 1 10 0]; mpc.gencost(3, 1:6) = [2 0 0 2 1 0];",
         [50, 40], 1565),
        ("mpc.gen(2, [PMIN PMAX]) = 50; mpc.gencost(2, 1:6) = [1 0 0 1 50 700];", [50, 50], 1455),
        ("mpc.gencost(2, :) = [1 0 0 3 0 0 0 0 0 0];", [10, 90], 115),
        ("mpc.gencost(2, :) = [1 0 0 3 0 0 10 200 0 0];", [50, 50], 1755),
        ("mpc.gencost(2, :) = [1 0 0 3 0 0 0 70 10 270];", [50, 50], 1825),
        ("mpc.gen(2, PMIN) = 10; mpc.gencost(2, :) = [1 0 0 3 0 0 10 500 20 700];", [50, 50], 2055),
        ("mpc.gen(2, [PMIN PMAX]) = 50; mpc.gencost(2, 4:8) = [4 -1 50 2 0];", [50, 50], 855),
        ("mpc.gencost(2, 1:304) = [1 0 0 150 zeros(1, 300)]; mpc.gencost(2, 5:2:end) = 1:150;"
         "mpc.gencost(2, 6:2:end) = 20 * (1:150);", [50, 50], 1755),
    ],
    ids=["plain", "fixed output", "negative load", "leading zeros", "constant cost", "short table",
         "repeated point", "infinite limits", "infinite and steep", "dispatchable load",
         "appended generator", "one point", "all zeros", "padded", "step at no load",
         "concave below PMIN", "fixed and cubic", "many points in line"],
)  # fmt: skip
def test_the_optimum_is_the_one_worked_by_hand(convert, code, powers, cost):
    result = simulate(parse_fleet(convert(code).text))
    assert [result.dispatch["G1"], result.dispatch["G2"]] == pytest.approx(powers, abs=0.001)
    assert result.cost == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize(
    ("code", "left", "note"),
    [
        ("mpc.gen(1, GEN_STATUS) = -1;", "G2 L20 L35", "leaves out 1 generator out of service"),
        ("mpc.gen(1, 8) = 0; mpc.gencost(1, 1) = 9;", "G2 L20 L35", "a shortage of 10 MW"),
        ("mpc.bus(3, BUS_TYPE) = NONE;", "G1 G2 L20", "1 isolated bus, with 40 MW of load"),
        ("mpc.bus(4, BUS_TYPE) = NONE;", "G1 L20 L35", "leaves out 1 generator"),
        ("mpc.branch(:, BR_STATUS) = 0;", "G1 G2 L20 L35", "4 separate islands"),
        ("mpc.bus(2, GS) = 1.5;", "G1 G2 L20 L35", "ignores the 1.5 MW that shunts take"),
        ("mpc.dcline = [1]; mpc.if.map = f();", "G1 G2 L20 L35", "ignores mpc.dcline, mpc.if"),
        ("mpc.gen(2, [PMAX PMIN]) = [0 -5];", "G1 G2 L20 L35", "keeps 1 dispatchable load"),
        (
            "mpc.gencost(2, 1:6) = [1 0 0 1 5 7];",
            "G1 G2 L20 L35",
            "takes the cost of G2 as constant",
        ),
        ("mpc.gen(2, PMAX) = Inf;", "G1 G2 L20 L35", "replaces 1 infinite limit"),
    ],
)
def test_every_difference_from_the_case_is_said(convert, code, left, note):
    assert note not in convert().text
    imported = convert(code)
    assert list(parse_fleet(imported.text).nodes) == left.split()
    assert note in "\n".join(imported.notes)
    assert note in imported.text


@pytest.mark.parametrize(
    ("code", "error"),
    [
        ("mpc.gencost(1, 4) = 4;", ":13: the cost of G1 has a term above P"),
        ("mpc.gencost(1, 5) = -1;", ":13: the cost of G1 is concave"),
        (
            "mpc.gencost(2, :) = [1 0 0 3 0 0 1 9 2 10];",
            ":14: the cost of G2 is concave: at 1 MW its slope falls from 9 to 1",
        ),
        (
            "mpc.gencost(2, :) = [1 0 0 2 5 0 1 9 0 0];",
            ":14: the points in the cost of G2 must rise in power, and 1 MW follows 5 MW",
        ),
        ("mpc.gencost(2, :) = [1 0 0 3 0 0 5 9 5 20];", ":14: the cost of G2 jumps at 5 MW"),
        ("mpc.gen(2, PMAX) = 1e10;", ":10: PMAX of G2 passes the limit"),
        ("mpc.gen(3, :) = mpc.gen(2, :);", ":13: gencost needs one row for each of the 3"),
        ("mpc.gencost(2, 1) = 3;", ":14: the cost model of G2 must be 1"),
        ("mpc.gencost(2, 4) = 7;", ":14: NCOST asks for 7 numbers .* has 6"),
        ("mpc.gencost(2, 5) = Inf;", ":14: the cost of G2 holds Inf"),
        ("mpc.gencost(2, 5) = 1e6;", ":14: the marginal cost of G2 reaches 1e.06"),
        ("mpc.gencost = mpc.gencost(1, :);", ":17: gencost needs one row for each of the 2"),
        ("mpc.gen(2, PMIN) = 91;", r":10: G2 has PMIN \(91\) above PMAX \(90\)"),
        ("mpc.gen(2, PMIN) = Inf;", r":10: PMIN \(column 10\) cannot be inf"),
        ("mpc.gen(2, 1) = 41;", ":10: G2 is at bus 41"),
        ("mpc.gen(:, 8) = 0;", ":9: no generator is in service"),
        ("mpc.gen = mpc.gen(:, 1:9);", ":17: the row ends before PMIN"),
        ("mpc.gen = [];", ": has no generators"),
        ("mpc.bus(2, PD) = 0/0;", r":4: PD \(column 3\) cannot be nan"),
        ("mpc.bus(2, PD) = 1e12;", ":4: PD at bus 20 passes"),
        ("mpc.bus(2:3, PD) = 1e308;", ":4: PD at bus 20 passes"),
        ("mpc.bus(3, 1) = 20;", ":5: bus 20 is already on line 4"),
        ("mpc.bus(3, 1) = 2.5;", ":5: BUS_I must be a whole number"),
        (
            "mpc.gen(1, 9) = Inf; mpc.gen(2, 10) = -Inf; mpc.gencost(1, 5) = 0;",
            ":9: G1 has an infinite PMAX and would run to",
        ),
    ],
)
def test_a_case_that_cannot_be_held_is_refused_at_its_line(convert, code, error):
    with pytest.raises(InputError, match=rf"tiny\.m{error}"):
        convert(code)


def test_small_numbers_stay_numbers_to_any_yaml_reader(convert):
    assert nodes(convert("mpc.gencost(1, 5) = 1e-7;"))["G1"]["alpha"] == 1e-7


@pytest.mark.parametrize(
    ("file", "name"),
    [("a b\n#c.m", "a-b-c"), ("null.m", "null"), ("aux.m", "case"), ("網.m", "case")],
)
def test_any_file_name_gives_a_fleet_name(convert, file, name):
    assert parse_fleet(convert(name=file).text).name == name


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "windows-1252"])
def test_a_case_saved_on_windows(convert, tmp_path, encoding):
    expected = convert().text
    (tmp_path / "tiny.m").write_text(f"% Liège\n{CASE}", encoding, newline="\r\n")
    assert import_case(tmp_path / "tiny.m").text == expected


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("absent.m", None, "cannot be read"),
        ("empty.m", b"", "has no buses"),
        ("fleet.yaml", b"nodes:\n", "expected a MATPOWER case, found 'nodes:'"),
        ("escape.m", b"\x1b]0;x\x07", "is it a MATPOWER case"),
        ("case.mat", b"MATLAB 5.0", "savecase"),
        ("short.m", CASE[:50].encode(), "cut short"),
    ],
)
def test_other_files_exit_2_and_print_no_fleet(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    result = CliRunner().invoke(main, ["import", str(tmp_path / name)])
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
