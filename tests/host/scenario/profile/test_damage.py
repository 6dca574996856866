"""Whatever is done to an export, it is read or refused, and never ends in a traceback."""

import random
import re

import pytest

from edhost import InputError
from edhost._scenario.profile.rows import MAX_COLUMNS, MAX_ROWS
from tests.host.scenario.profile.test_exports import EXPORTS

JUNK = ["", "0", "00", "13", "29", "99", "9999", "1e999", "-", '"', "\n", ",", ";", "\x1b[2J", "²"]


@pytest.mark.parametrize("export", EXPORTS)
def test_a_damaged_export_gives_no_traceback_and_no_escape(house, export):
    table, setting, column, *_ = EXPORTS[export]
    chance = random.Random(export)
    for _ in range(20):
        tokens = re.findall(r"\w+|\W", table)
        for _ in range(chance.randint(1, 3)):
            tokens[chance.randrange(len(tokens))] = chance.choice(JUNK)
        try:
            said = house(f"columns: {{{setting}: {column}}}", "".join(tokens)).warnings
        except InputError as error:
            said = str(error)
        assert "\x1b" not in said


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("time,home.power" + ",x" * MAX_COLUMNS, ":1: passes the limit of 20,000 columns"),
        ("time,home.power\n0:00,1" + ',"\n"' * MAX_COLUMNS, ":2: passes the limit of 20,000 col"),
        ("time,home.power\n" + "0:00,1\n" * (MAX_ROWS + 1), ":110002: passes the limit of 110,000"),
        ("time,home.power" + "\n" * 10 * MAX_ROWS, "passes the limit of 110,000 rows"),
    ],
    ids=["columns", "columns over many lines", "rows", "empty lines"],
)
def test_limits(house, table, cause):
    with pytest.raises(InputError, match=cause):
        house("", table)
