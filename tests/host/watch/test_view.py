import pytest

from edhost._watch import view
from edhost._watch.display import changes
from edhost._words import figure
from tests.rigs.hearsay import Hearsay, dispatch


def plain(lines):
    return [line.plain for line in lines]


@pytest.fixture(scope="module")
def large():
    fleet = Hearsay(tuple(f"N{number}" for number in range(1400)))
    fleet.states()
    for number in range(1000, 1300):
        fleet.state(f"N{number}", problems={"input:power": f"input power: topic {number} is mute"})
    for number in range(1300, 1400):
        fleet.status(f"N{number}", "offline")
    return fleet.condition


def test_the_report_of_a_small_fleet():
    fleet = Hearsay()
    fleet.state("G1", digest="other")
    fleet.state("G2", setpoint=None, min=None, max=None)
    fleet.state("L1", retained=True)
    assert plain(view.report(fleet.condition, 80)) == [
        "farm: balanced, price 8.5 per kWh; 2 of 3 nodes online",
        "supply 10.000 kW, demand 0.000 kW, not counting health-only nodes",
        "last dispatch 1s ago: 3 nodes, 4 iterations",
        "",
        "! G1: config differs from the fleet file; run edhost provision",
        "! L1: not heard live yet, and a stored state may be of any age",
        "",
        "node  status  setpoint      min      max links  dispatch firmware config",
        "G1    online    10.000 -113.230  113.230   1/1  1s ago   0.2.0    differs",
        "L1    unsure         -        -        -     -  -        0.2.0    ok",
        "G2    online         -        -        -   2/2  1s ago   0.2.0    ok",
    ]


def test_columns_stay_put_whatever_the_nodes_say():
    fleet = Hearsay()
    before = plain(view.report(fleet.condition, 80))[-4]
    fleet.states(setpoint=-9e14, dispatch=dispatch(status="shortage", age_s=119), digest="other")
    heading, *rows = plain(view.report(fleet.condition, 80))[-4:]
    assert heading == before
    assert {row.index("differs") for row in rows} == {heading.index("config")}


def test_a_split_fleet_shows_its_cause_first_and_the_price_of_its_largest_group():
    fleet = Hearsay(("A", "B", "C", "D"))
    fleet.states()
    fleet.status("C", "offline")
    assert plain(view.report(fleet.condition, 80))[2:6] == [
        "last dispatch 1s ago: 4 nodes, 4 iterations, price 8.5 per kWh",
        "",
        "! C: offline",
        "! D: cut off; the fleet is split into 2 groups (2, 1)",
    ]


def test_a_report_that_scrolls_ends_with_its_summary(large):
    whole, scrolled = plain(view.report(large, 80)), plain(view.report(large, 80, height=24))
    heading = next(index for index, line in enumerate(whole) if line.startswith("node "))
    assert scrolled == [*whole, "", *whole[: heading - 1]]
    assert plain(view.report(large, 80, height=2000)) == whole


def test_a_large_fleet_has_its_problems_first_and_grouped(large):
    lines = plain(view.report(large, 80))
    heading = next(index for index, line in enumerate(lines) if line.startswith("node "))
    assert heading < 12
    assert "! N1300, N1301, N1302, N1303, N1304, N1305 and 94 more: offline" in lines
    assert any("296 more like that" in line for line in lines)
    assert lines[heading + 1].startswith("N1300 ")
    assert len(lines) == heading + 1 + 1400
    assert max(map(len, lines)) <= 80


def test_long_ids_and_large_numbers_fit_80_columns():
    fleet = Hearsay(("pump-house-at-the-north-gate-1", "pump-house-at-the-north-gate-2"))
    fleet.states(setpoint=-123456.789, min=-9e14, max=9e14, firmware="0.1.0.dev12+abcdef")
    fleet.status("pump-house-at-the-north-gate-2", "offline")
    lines = plain(view.report(fleet.condition, 80))
    assert max(map(len, lines)) <= 80
    assert {line.split()[0][-2:] for line in lines[-2:]} == {"-1", "-2"}


@pytest.mark.parametrize("height", [12, 24, 60])
def test_a_screen_fills_the_terminal_and_no_more(large, height):
    assert len(view.screen(large, 80, height, page=0)) == height


def test_turning_pages_reaches_every_node():
    fleet = Hearsay(tuple(f"N{number}" for number in range(50)))
    fleet.states()
    pages = [plain(view.screen(fleet.condition, 80, 24, page)) for page in range(4)]
    rows = [line.split()[0] for page in pages[:3] for line in page if line.startswith("N")]
    assert rows == list(fleet.roster.nodes)
    assert pages[3] == pages[0]


def test_a_log_has_a_line_for_each_change_only():
    def conditions():
        fleet = Hearsay()
        fleet.states()
        yield fleet.condition
        fleet.status("L1", "offline")
        yield fleet.condition
        fleet.now_s = 5
        yield fleet.condition
        fleet.state("L1")
        yield fleet.condition

    assert list(changes(conditions())) == [
        "farm: balanced, price 8.5 per kWh; 3 of 3 nodes online",
        "farm: balanced, price 8.5 per kWh; 2 of 3 nodes online",
        "! L1: offline",
        "farm: balanced, price 8.5 per kWh; 3 of 3 nodes online",
        "over: L1: offline",
    ]


def test_a_log_tells_the_end_of_one_problem_of_two_and_the_loss_of_the_broker():
    def conditions():
        fleet = Hearsay()
        fleet.states()
        fleet.state("G1", problems={"input:buy": "input buy: null"})
        fleet.state("L1", problems={"input:power": "input power: null"})
        yield fleet.condition
        fleet.state("G1")
        yield fleet.condition
        fleet.connection("lost it")
        yield fleet.condition

    assert list(changes(conditions()))[3:6] == [
        "over: G1: input buy: null",
        "farm: unknown while this watcher has no broker",
        "! lost it",
    ]


@pytest.mark.parametrize(
    ("value", "text"),
    [(-0.0001, "0.000"), (-999.9996, "-1000.00"), (12345678.4, "12345678"), (-9e14, "-9.0e+14")],
)
def test_figures(value, text):
    assert figure(value) == text
