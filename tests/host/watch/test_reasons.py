import pytest

from edagent.reason import AT_LIMIT, AT_MINIMUM, FIXED, FOLLOWING, IDLE, STARTING, TOO_SOON
from edhost._watch import view
from edhost._watch.display import changes
from tests.rigs.hearsay import dispatch, metered_farm


def lines(farm, width):
    return [line.plain for line in view.report(farm.condition, width)]


@pytest.mark.parametrize(
    ("grid", "own", "words"),
    [
        ({}, FOLLOWING, "running: the grid is at its import limit"),
        ({"setpoint": 0, "max": 0}, FOLLOWING, "running: the grid is down"),
        ({"setpoint": 8}, AT_MINIMUM, "running: at its minimum, and the grid could not take"),
        ({"setpoint": -10}, FOLLOWING, "running: the price covers its cost"),
        ({"setpoint": None, "max": None}, FOLLOWING, "running: the price covers its cost"),
        ({}, TOO_SOON, "running: the grid is at its import limit"),
        ({"setpoint": -10}, TOO_SOON, "running: within its minimum time"),
        ({}, STARTING, "starting"),
        ({}, "held by its owner", "running: held by its owner"),
    ],
)
def test_why_the_diesel_runs(grid, own, words):
    farm = metered_farm()
    farm.state("grid", **grid)
    farm.state("diesel", reason=own)
    assert farm.condition.reasons["diesel"].startswith(words)


@pytest.mark.parametrize(
    ("node", "changes", "words"),
    [
        ("grid", {}, "importing: at its import limit"),
        ("grid", {"setpoint": -10}, "exporting: at its export limit"),
        ("grid", {"setpoint": 0, "reason": FIXED}, "idle: it is down"),
        ("roof", {"setpoint": 0}, "not producing: no sun"),
        ("battery", {"setpoint": 0, "min": 0, "reason": IDLE}, "resting: full"),
        ("battery", {"setpoint": 0, "max": 0, "reason": IDLE}, "resting: down to its reserve"),
        ("diesel", {"setpoint": 0, "reason": IDLE}, "off: it costs more than the price"),
        ("car", {"reason": AT_LIMIT}, "running: this is among its cheapest hours"),
        (
            "diesel",
            {"dispatch": dispatch(status="shortage")},
            "running: the fleet is short of power",
        ),
    ],
)
def test_other_reasons(node, changes, words):
    farm = metered_farm()
    farm.state(node, **changes)
    assert farm.condition.reasons[node] == words


def test_status_shows_delivered_beside_commanded_power_and_the_reasons():
    farm = metered_farm()
    problems = {"delivery": "the device does not deliver what it is told"}
    farm.state("battery", delivered=3, problems=problems, facts={"signal_dbm": -67})
    assert not farm.condition.healthy
    assert lines(farm, 80)[1] == "supply 38.000 kW, demand 11.000 kW, unmetered load 27.000 kW"
    assert lines(farm, 80)[4:14] == [
        "! battery: the device does not deliver what it is told",
        "",
        "grid: importing: at its import limit; buy 0.4",
        "roof: producing: all that the sun gives",
        "battery: discharging: at its limit; charge 32 %; signal -67 dBm",
        "diesel: running: the grid is at its import limit",
        "car: running: this is among its cheapest hours",
        "",
        "node     status   command delivered      min      max links  dispatch config",
        "battery  online     7.000     3.000  -15.000    7.000   2/2  1s ago   ok",
    ]
    assert lines(farm, 160)[-2].endswith(" ok      running: the grid is at its import limit")


@pytest.mark.parametrize("width", [80, 160])
def test_reasons_never_make_the_screen_overflow(width):
    assert len(view.screen(metered_farm().condition, width, 12, page=0)) <= 12


def test_a_hold_is_a_notice_and_the_advice_fits_the_node():
    farm = metered_farm()
    farm.state("diesel", notices={"hold": "held until released"})
    assert farm.condition.healthy
    assert "- diesel: held until released" in lines(farm, 80)
    farm.state("car", digest="other", facts={"air": 1})
    assert farm.problems["config"].words.endswith("run edhost provision --air")


def test_a_log_has_a_line_for_each_new_reason():
    def conditions():
        farm = metered_farm()
        yield farm.condition
        farm.state("diesel", setpoint=0, reason=IDLE)
        yield farm.condition

    assert list(changes(conditions()))[5:] == [
        "car: running: this is among its cheapest hours",
        "diesel: off: it costs more than the price",
    ]
