"""The MATLAB that a case may use is followed exactly, and the rest is refused."""

import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edhost import InputError
from edhost._fleet.values import Source
from edhost._matpower.script import Script

START = "mpc.bus = [1 2 3; 4 5 6];\n"


def bus(text):
    return Script(text, Source("c.m")).matrix("bus")


@pytest.mark.parametrize(
    "text",
    [
        "mpc.bus = [1 -2; 3 4];",
        "mpc.bus=[1,-2\n3,4,]",
        "mpc.bus = [\n\t1\t-2;\t% it's [one]; 9 9\n%\t7 7;\n\t3\t4;\n];",
        "mpc.bus = [1 ... 8 8\n -2; 3 4]  # Octave",
        "mpc.bus = [1. -.2e1; 6/2 0.4D+1]",
        "mpc.bus = [1 -2; 3 4];\n%{\n%{\n%}\nmpc.bus = [0];\n%}",
        "mpc.names = {'a]%'; 'it''s'; \"(\"}; mpc.bus = [1 -2; 3 4];",
        "x = y'; mpc.bus = [1 -2; 3 4]; z = y';",
        "function s = mine()\ns = struct();\ns.bus = [1 -2; 3 4];\nend",
        "function [baseMVA, bus] = old\nbus = [1 -2; 3 4];",
        "mpc.bus = [1 -2; 3 4];\nreturn\nmpc.bus = [0];",
        "function mpc = a\nmpc.bus = [1 -2; 3 4];\nfunction mpc = b\nmpc.bus = [0];",
        "mpc.bus = [1 -2; 3 4]; mpc.extra = zeros(3); bus = [0];",
    ],
)
def test_ways_to_write_a_matrix(text):
    assert bus(text).values.tolist() == [[1, -2], [3, 4]]


def test_appended_rows_have_their_own_lines():
    code = "mpc.bus = [mpc.bus;\n7 8 9];\nmpc.bus(4, :) = 1;\nmpc.bus(1, :) = [];"
    assert bus(START + code).lines == [1, 3, 4]


def test_rows_know_their_lines():
    assert bus("%{\n%}\nx = ...\n1;\nmpc.bus = [\n1 ...\n2;\n% no\n3 4; 5 6\n]").lines == [6, 9, 9]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3", 7),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("-2^2", -4),
        ("2^3^2", 64),
        ("2^-1", 0.5),
        ("2.^2./8", 0.5),
        ("(1 + 2) * -3", -9),
        ("sin(acos(0.6))", 0.8),
        ("-1/0", -math.inf),
    ],
)
def test_arithmetic_is_matlabs(text, value):
    assert bus(f"mpc.bus = {text};").values.item() == pytest.approx(value)


@pytest.mark.parametrize(
    ("code", "values"),
    [
        ("define_constants; mpc.bus(:, PD) = mpc.bus(:, PD) / 3;", [[1, 2, 1], [4, 5, 2]]),
        ("[PQ, ...\n PV] = idx_bus; mpc.bus(2, [1, PD]) = 0;", [[1, 2, 3], [0, 5, 0]]),
        ("k = mpc.bus(1, 2); mpc.bus(end, 2:end) = k;", [[1, 2, 3], [4, 2, 2]]),
        ("mpc.bus(:, 1) = mpc.bus(:, 2) .* mpc.bus(:, 3);", [[6, 2, 3], [30, 5, 6]]),
        ("mpc.bus(:, 1) = [8 9];", [[8, 2, 3], [9, 5, 6]]),
        ("old = mpc.bus; mpc.bus(1, 1) = 0; mpc.bus = old;", [[1, 2, 3], [4, 5, 6]]),
        ("if 0\n for k = 1:2\n f(k)\n end\n mpc.bus = 0;\nend", [[1, 2, 3], [4, 5, 6]]),
        ("if 1, mpc.bus = 7; else\n mpc.bus = 8; end", [[7]]),
        ("if 0, mpc.bus = 7; elseif true, mpc.bus = 8; else, mpc.bus = 9; end", [[8]]),
        ("mpc.bus = [mpc.bus; 7 8 9];", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
        ("mpc.bus(end + 1, :) = [7 8 9];", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
        ("mpc.bus(3, 1) = 1;", [[1, 2, 3], [4, 5, 6], [1, 0, 0]]),
        (
            "mpc.bus(end+(1:2), :) = mpc.bus([2 1], :);",
            [[1, 2, 3], [4, 5, 6], [4, 5, 6], [1, 2, 3]],
        ),
        ("mpc.bus(1, :) = [];", [[4, 5, 6]]),
        ("mpc.bus(:, [1 end]) = [];", [[2], [5]]),
        (
            "n = size(mpc.bus, 1); mpc.bus = [mpc.bus(:, 1), zeros(n, 1) (1:n)'];",
            [[1, 0, 1], [4, 0, 2]],
        ),
        ("x(1, :) = [7 8]; x(2, :) = 9; mpc.bus = x;", [[7, 8], [9, 9]]),
        (
            "mpc.bus = []; mpc.bus = [mpc.bus; [7 8]; repmat([1 2], 2, 1)];",
            [[7, 8], [1, 2], [1, 2]],
        ),
        ("mpc.bus(mpc.bus(:, 1) == 4, 3) = 0;", [[1, 2, 3], [4, 5, 0]]),
        ("k = find(mpc.bus(:, 1) >= 1 & ~(mpc.bus(:, 2) > 2)); mpc.bus(k, :) = [];", [[4, 5, 6]]),
        (
            "v = [5 6 7]; mpc.bus = [v(end) - 2, 1 -2 sum(mpc.bus(:, 3)) max(v) * 2];",
            [[5, 1, -2, 9, 14]],
        ),
        ("if false, mpc.bus = 7; else, mpc.bus = 9; end", [[9]]),
    ],
)
def test_code_after_a_matrix_is_run(code, values):
    assert bus(START + code).values.tolist() == values


@pytest.mark.parametrize(
    "code",
    [
        "mpc = scale_load(2, mpc);",
        "[mpc, ok] = change(mpc);",
        "change_the_loads",
        "for k = 1:2, mpc.bus(k, 3) = 0; end",
        "if nargin < 1, mpc.bus = 0; end",
        "if 0, else mpc.bus = 0; end",
        "if 0",
        "mpc.bus(:, 3) *= 2;",
        "mpc.bus(0, 1) = 1;",
        "mpc.bus(2, 2) = [];",
        "mpc.bus(3, :) = [];",
        "mpc.bus(3, :) = [7 8];",
        "mpc.bus = [mpc.bus; 7 8];",
        "mpc.bus = mpc.bus(3, :);",
        "mpc.bus(1e9, 1) = 1;",
        "mpc.bus = zeros(1e5);",
        "mpc.bus = 1:Inf;",
        "size = input('?'); mpc.bus = size(1);",
        pytest.param("mpc.bus = [mpc.bus; mpc.bus];" * 40, id="doubling"),
        pytest.param("".join(f"x{n} = ones(2000);" for n in range(9)), id="many large"),
        "mpc.bus(3) = 1;",
        "mpc.bus(:, 3) = rand(2, 1); mpc.bus(1, 1) = 0;",
        "k = 2; k = input('?'); mpc.bus = mpc.bus * k;",
        "mpc.bus = mpc.bus * mpc.bus;",
        "mpc.('bus') = 0;",
        "mpc(1).bus = 0;",
        "mpc.bus = [1 2",
        "mpc.bus = [1 2)",
        pytest.param("mpc.bus = " + "(" * 5000 + "1" + ")" * 5000, id="deep"),
        pytest.param("mpc.bus = " + "[" * 5000 + "1" + "]" * 5000, id="deep matrix"),
    ],
)
def test_what_cannot_be_followed_is_never_passed_over(code):
    with pytest.raises(InputError, match=r"^c\.m:2: "):
        bus(START + code)


@pytest.mark.parametrize(
    ("row", "cause"),
    [("3", "this row has 1 columns, and the first has 2"), ("3 4O", "'O' is not understood")],
)
def test_a_slip_in_a_matrix_names_its_row(row, cause):
    with pytest.raises(InputError, match=rf"^c\.m:3: in 'mpc\.bus', {cause}"):
        bus(f"mpc.bus = [\n1 2\n{row}\n];")


PIECES = [
    "mpc.bus",
    "mpc",
    "Inf",
    "...",
    "end",
    "if",
    "else",
    "sqrt",
    "ones",
    "max",
    *"x<~==()[]:,;12-*^'%\n",
]


@given(st.lists(st.sampled_from(PIECES), max_size=12))
def test_any_code_gives_a_matrix_or_an_input_error(pieces):
    for lead_in in "", "mpc.bus = ", "mpc.bus(":
        with contextlib.suppress(InputError):
            found = bus(START + lead_in + " ".join(pieces))
            assert found is None or len(found.lines) == len(found.values)
