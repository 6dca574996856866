"""A site's survey and its choices, in the core alone."""

from edagent.core.choice import Choice, cost
from edagent.core.curve import PRICE_TICKS, Curve
from tests.firmware.core.rack import KW, OPTIMUM, VALID_MS, Rack, near, points

SITE = {"terms": "site"}
OFF = Curve(points((0, 0)))
MONEY = PRICE_TICKS * KW


def surveyed(**surveys):
    """Each is the kW delivered, and whether it is unsettled, sighted, blind and open."""
    rack = Rack(site=SITE)
    tell(rack, **surveys)
    return rack.run(1000)


def tell(rack, **surveys):
    for node, agent in rack.agents.items():
        power, *flags = surveys.get(node, (0, 0, 0, 0, 0))
        agent.context.survey = tuple([power * KW] + flags)


def test_a_cost_is_the_area_beside_the_curve_from_the_power_nearest_zero():
    assert cost(Curve(points((2, 10), (12, 110))), 60 * KW) == 225 * MONEY
    assert cost(Curve(points((0, -120), (12, 0))), -60 * KW) == -540 * MONEY


def test_a_choice_steps_where_running_breaks_even_and_never_holds_a_power_between():
    running = Curve([(4 * PRICE_TICKS, 10 * KW), (4 * PRICE_TICKS + 1, 50 * KW)])
    choice = Choice(OFF, running, 90 * MONEY, 3, 7)
    assert abs(choice.step - 5 * PRICE_TICKS) < 7
    assert choice.step % 7 == 3
    assert (choice.power(choice.step), choice.power(choice.step + 1)) == (0, 50 * KW)
    assert [choice.limit(kw * KW) // KW for kw in (-1, 4, 6, 30, 60)] == [0, 0, 10, 30, 50]


def test_the_curves_balance_what_the_nodes_deliver():
    rack = surveyed(A=(25, 0, 1, 0, 0), B=(5, 0, 0, 0, 0))
    assert near(rack.setpoints(), {"A": 50 * KW, "B": 30 * KW, "L": -50 * KW}, 2)


def test_an_unsettled_node_renews_the_setpoints_and_a_blind_one_lets_them_lapse():
    rack = surveyed(A=(0, 0, 1, 0, 0))
    tell(rack, A=(30, 0, 1, 0, 0), L=(0, 1, 0, 0, 0))
    assert near(rack.run(2 * VALID_MS).setpoints(), OPTIMUM, 2)
    assert (rack["B"].heard.status, rack["B"].outcome.status) == ("waiting", "balanced")
    tell(rack, A=(30, 0, 1, 0, 1), B=(0, 0, 0, 1, 0))
    assert not any(agent.dispatched for agent in rack.run(VALID_MS + 1000).agents.values())
    assert (rack["L"].outcome.reason, rack["L"].outcome.islanded) == ("meter", True)


def test_a_unit_that_is_torn_takes_its_cheaper_side():
    """The price is 7 with B off and 6 with B at its minimum, so its 20 kW are worth 130."""
    running = Curve(points((8, 20), (9, 50)))
    for premium, power in [(125, 20), (135, 0)]:
        rack = Rack(site=SITE)
        rack["B"].set_curve(Choice(OFF, running, premium * MONEY, 0, 1), 0)
        assert rack.run(1000)["B"].setpoint == power * KW
        assert rack["B"].outcome.high == bool(power)
        assert abs(sum(rack.setpoints().values())) <= 3
