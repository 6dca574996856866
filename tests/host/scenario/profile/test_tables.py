import pytest
from hypothesis import given
from hypothesis import strategies as st

from edhost import InputError
from edhost._fleet.values import Source
from edhost._scenario.profile import Setting
from edhost._scenario.profile.numbers import read_number
from edhost._scenario.profile.rows import Cell

MILL = Setting("mill", "power")
HOUR_MS = 3_600_000
PLAIN = "Time,Mühle (kW),Note\n06:00,12.5,\n07:00,1250,x\n"


@pytest.fixture
def read(load):
    def read(table, options=""):
        return load(f"profile: {{file: day.csv, {options}}}", table=table).profile

    return read


def column(times, values):
    rows = zip(times, values, strict=True)
    return "time;mill.power\n" + "".join(f"{time};{value}\n" for time, value in rows)


def of_times(*times):
    return column(times, [1] * len(times))


def of_values(*values):
    return column([f"{hour}:00" for hour in range(len(values))], values)


@pytest.mark.parametrize(
    "table",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("windows-1252"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", ", "),
        PLAIN.replace("ü", "u\N{COMBINING DIAERESIS}"),
        PLAIN.upper(),
        "Note,Time,Mühle (kW)\nAverage,06:00,12.5\n# 2,07:00,1250\n",
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("12.5", '"12,5"'),
        "Load at the mill, by hour, in kW, as metered\n,,\n" + PLAIN,
        PLAIN.replace("\n", ",,\n") + ",,,,\n\n",
        PLAIN.replace("Note\n", "Note\n,kW,W/m2\n") + "Total,1262.5,\n# checked, twice\n",
        ',Note,"Mühle\n(kW)",Time\n,"a, b",12.5,06:00\n,,1250,07:00\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, table):
    profile = read(table, "columns: {mill.power: Mühle (kW)}")
    assert (profile.clock.start_ms, profile.times_ms) == (6 * HOUR_MS, [0, HOUR_MS])
    assert profile.values == {MILL: [12.5, 1250]}
    assert profile.end_ms == 2 * HOUR_MS


def test_one_column_can_give_two_settings_each_at_its_scale(read):
    scaled = "{column: Mühle (kW), scale: 0.001}"
    profile = read(PLAIN, f"columns: {{mill.power: Mühle (kW), town.power: {scaled}}}")
    assert profile.values == {MILL: [12.5, 1250], Setting("town", "power"): [0.0125, 1.25]}


@pytest.mark.parametrize(
    ("cells", "options", "values"),
    [
        (["1.234", "0,5"], "", [1234, 0.5]),
        (["1.234", "0.5"], "", [1.234, 0.5]),
        (["1,234", "1,234.5"], "", [1234, 1234.5]),
        (["1,234", "2"], "decimal: comma", [1.234, 2]),
        (["1,234", "2"], "decimal: point", [1234, 2]),
        (["0,125", "1\xa0234,5"], "", [0.125, 1234.5]),
        (["1'234.5", "1.5E+03"], "", [1234.5, 1500]),
        (["0,30 €", "-€0,05"], "", [0.3, -0.05]),
        (["\N{MINUS SIGN}2", "($2.50)"], "", [-2, -2.5]),
    ],
)
def test_numbers(read, cells, options, values):
    assert read(of_values(*cells), options).values[MILL] == values


def test_between_commas_a_point_is_a_decimal_mark(read):
    assert read("time,mill.power\n0:00,1.234\n1:00,2.500\n").values[MILL] == [1.234, 2.5]


@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_grouped_number_reads_back(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert read_number(Cell(Source("day.csv"), 2, "load", text), None) == cents / 100


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (["23:00", "00:00", "01:00"], ""),
        (["23:00:00", "24:00:00", "25:00:00"], ""),
        (["11:00 PM", "12:00\N{NARROW NO-BREAK SPACE}AM", "1 a.m."], ""),
        (["2030-06-03 23:00", "2030-06-04", "2030-06-04T01:00:00.000"], ""),
        (["2030-10-26T23:00+02:00", "2030-10-26T23:00+01:00", "2030-10-26T23:00Z"], ""),
        (["03.06.2030 23:00", "04.06.2030 00:00", "04.06.2030 01:00"], ""),
        (["03/06/2030 23:00", "04/06/2030 00:00", "04/06/2030 01:00"], ""),
        (["6/3/30 11:00 PM", "6/4/30 12:00 AM", "6/4/30 1:00 AM"], ""),
        (["12/31/2030 23:00", "1/1/2031 0:00", "1/1/2031 1:00"], ""),
        (["3-Jun-30 23:00", "Tue, 4 June 2030 0:00", "Jun 4, 2030 1:00"], ""),
        (["23h", "24 h", "1500min"], ""),
        (["23", "24", "25,0"], "time_unit: h"),
        (["47637.9583333333", "47638", "47638.0416666667"], "time_unit: d"),
    ],
)
def test_three_hours_across_midnight(read, times, options):
    profile = read(of_times(*times), options)
    assert (profile.clock.start_ms, profile.times_ms) == (23 * HOUR_MS, [0, HOUR_MS, 2 * HOUR_MS])


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("Hour,mill.power\n0,1\n1,1\n", ""),
        ("time_s,mill.power\n0,1\n3600,1\n", ""),
        ("Date,Time,mill.power\n2030-06-03,23:00,1\n2030-06-04,00:00,1\n", ""),
        ("time,month,day,mill.power\n0:00,6,3,1\n1:00,6,3,1\n", ""),
        ("At,month,day,mill.power\n2030-06-03 0:00,6,3,1\n2030-06-03 1:00,6,3,1\n", ""),
        ("time,serviced,mill.power\n23:00,2029-01-05,1\n0:00,2029-01-05,1\n", ""),
        ("time,sequence,area,mill.power\n0:00,1,5,1\n1:00,2,6,1\n", ""),
        ("time,2030-06-03,2030-06-04\n0:00,1,2\n1:00,1,2\n", "columns: {mill.power: 2030-06-04}"),
        ("mill.power,Tag,Zeit\n1,3.6.2030,23:00\n1,4.6.2030,0:00\n", "time: [Tag, Zeit]"),
    ],
)
def test_the_column_of_times(read, table, options):
    assert read(table, options).times_ms == [0, HOUR_MS]


@pytest.mark.parametrize(("order", "days"), [("day-first", 1), ("month-first", 31)])
def test_the_order_of_a_date_can_be_stated(read, order, days):
    profile = read(of_times("01/02/2030", "02/02/2030"), f"dates: {order}")
    assert profile.times_ms == [0, days * 24 * HOUR_MS]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (of_values(1, "1,234"), ":3: column 'mill.power': '1,234' may be 1234 or 1.234"),
        (of_values("0,5", "0.5", "1.500"), ":4: column 'mill.power': '1.500' may be 1.5 or 1500"),
        (of_values("", "NaN"), ":2: column 'mill.power': an empty cell is not a number, and nor"),
        (of_values(1, "#DIV/0!"), ":3: column 'mill.power': '#DIV/0!' is not a number"),
        (of_values(1, "50%"), ":3: column 'mill.power': '50%' is not a number"),
        (of_values(1, "1e999"), ":3: column 'mill.power': '1e999' passes the limit"),
        (of_values(1, "\x1b[2J"), r"'\x1b[2J' is not a number"),
        (of_values(1, '"2'), ":3: is not valid CSV"),
        ("time,mill.power\n0:00,1\n1:00,1,5\n", ":3: has 3 cells, and line 1 has 2 headings"),
        (of_times("01/02/2030", "02/02/2030"), ":2: column 'time': '01/02/2030' may have its day"),
        (of_times("13/1/2030", "14/1/2030", "32/1/2030"), ":4: column 'time': '32/1/2030' is not"),
        (of_times("0", "5"), ":2: column 'time': '0' is a time with no unit"),
        (of_times("2:00", "2:00"), ":3: column 'time': '2:00' is not later than line 2"),
        (of_times("12:55", "1:00"), ":3: column 'time': '1:00' is not later than line 2"),
        (of_times("1:00", "####", "3:00"), ":3: column 'time': '####' is not a time"),
        (of_times("2030-06-03 1:00", "2:00"), ":3: column 'time': '2:00' is a time of day, and"),
        (of_times("2030-06-03 1:00", "2030-06-03 2:00Z"), ":3: column 'time': '2030-06-03 2:00Z'"),
        (of_times("2030-06-03", "2300-06-04"), "is more than ten years after line 2"),
        (of_times("1:00", "2:00", "noon"), ":4: column 'time': 'noon' is not a time"),
        (of_times("1:00", "2:00") + "\nnoon;1\n3:00;1", ":5: column 'time': 'noon' is not a time"),
        (of_times("1:00", "2:00", ""), ":4: column 'time': an empty cell is not a time"),
        (of_times("1:00"), ":2: a profile needs at least two rows"),
        (of_times(), ":1: no rows follow the headings"),
        ("time,mill.power,Mill.Power\n0:00,1,2\n", ":1: has 2 columns called"),
        ("time,town.power,mil.power\n0:00,1,2\n", ":1: 'mil.power' is not a setting that a"),
        (
            "time,load\n0:00,1\n",
            ":1: no heading names a setting (the fleet has mill.power, town.power, A.max",
        ),
        ("", ": holds no table"),
        (b"PK\x03\x04\x14\x00", ": is not text; if it is a workbook"),
    ],
)
def test_a_doubtful_table_is_refused(read, table, cause):
    with pytest.raises(InputError, match=r"day\.csv") as refusal:
        read(table)
    assert cause in str(refusal.value)


def test_the_last_row_lasts_as_long_as_the_one_before_it(read):
    assert read(of_times("0:00", "0:15", "0:30", "12:00")).end_ms == 23.5 * HOUR_MS


@pytest.mark.parametrize("heading", ["Load [kW] - BZN|AT", "Load / Mean values [kW]"])
def test_a_column_can_be_named_by_the_start_of_its_heading(read, heading):
    table = f"time,Load forecast [kW],{heading}\n0:00,1,2\n1:00,3,4\n"
    assert read(table, "columns: {mill.power: Load}").values[MILL] == [2, 4]


def test_a_misspelt_heading_is_named(read):
    with pytest.raises(InputError, match=r"day.csv:2: .* did you mean 'Mühle"):
        read("A title\n" + PLAIN, "columns: {mill.power: Muhle (kW)}")
