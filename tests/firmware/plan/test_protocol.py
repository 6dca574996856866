"""The sums of a plan: their cost, their exactness, and what deaths and lies do to them."""

import json
import random

import pytest

from edagent.core import frame
from edagent.core.market import Market
from edagent.core.outlook import PLAN
from edagent.device.role import Role
from tests.firmware.plan.fleets import (
    BATTERY,
    CAR,
    DIESEL,
    GRID,
    HOME,
    HOUSE,
    configs,
    problems,
    start,
)
from tests.firmware.plan.story import story
from tests.firmware.test_core_everywhere import on_32_bits, on_unix
from tests.rigs.planning import HOUR_S, MIDNIGHT_S

FARM = (*HOME, DIESEL, CAR)


def plan_frames(site):
    return [f for _, _, f in site.frames if frame.kind_of(f) == frame.DATA and f[8] >= PLAN]


def begin_a_plan(site, frames):
    """Moves to the next slot, and runs until so many frames of its plan have been sent."""
    site.frames.clear()
    site.skip(HOUR_S, run=False)
    assert site.run(until=lambda: len(plan_frames(site)) >= frames)


def is_planned(site, name="battery"):
    outlook = site.nodes[name].outlook
    return bool(outlook) and outlook[0] == site.utc_s // HOUR_S * HOUR_S


def test_a_store_hears_each_step_of_the_fleet_at_its_exact_price(monkeypatch):
    heard = {}
    monkeypatch.setattr(
        Role, "hear", lambda _, slot, *market: heard.update({slot: Market(*market[:2])})
    )
    monkeypatch.setattr("edagent.device.battery.Battery.end", lambda *_: None)
    start(*HOME, "gas: {kind: generator, alpha: 0, beta: 0.317, max: 7}")
    for slot, buy in (1, 250_000), (3, 100_000), (18, 400_000):
        prices, rises = zip(*heard[slot].steps, strict=True)
        assert prices == tuple(sorted([buy, 317_000], reverse=True))
        assert dict(zip(prices, rises, strict=True))[buy] == pytest.approx(30e6, abs=50)
        assert heard[slot].base == pytest.approx(-3e6, abs=50)


def test_messages_grow_as_nodes_times_slots_and_frames_keep_their_size():
    def count(loads, hours):
        houses = [f"house{n}: {{kind: load, power: 0.5}}" for n in range(loads)]
        site = start(GRID, BATTERY, *houses, top=f"plan: {{horizon: {hours}h}}")
        site.frames.clear()
        site.skip(HOUR_S)
        assert is_planned(site)
        assert max(map(len, plan_frames(site))) <= frame.MAX_FRAME_BYTES
        return len(plan_frames(site)) / (loads + 2) / hours

    assert max(count(30, 24), count(6, 96)) < 1.15 * count(6, 24) < 1


def test_a_dispatch_takes_no_longer_during_a_plan():
    def time_ms(site):
        agent, began_ms = site.nodes["grid"].agent, site.now_ms
        outcome = agent.outcome
        agent.request_dispatch(site.now_ms)
        assert site.run(until=lambda: agent.outcome is not outcome)
        return site.now_ms - began_ms

    site = start(*HOME, hour=9, top="plan: {horizon: 48h, slot: 15min}")
    alone_ms = time_ms(site)
    begin_a_plan(site, 20)
    assert time_ms(site) <= alone_ms
    assert site.nodes["battery"].planner.busy


@pytest.mark.parametrize("frames", [1, 6, 15, 40, 70])
@pytest.mark.parametrize("victim", ["grid", "house", "battery", "car"])
def test_any_node_may_die_during_a_plan(victim, frames):
    site = start(*FARM, soc=50)
    begin_a_plan(site, frames)
    del site.nodes[victim]
    survivor = "car" if victim == "battery" else "battery"
    site.run(9000)
    assert is_planned(site, survivor)
    assert {node.agent.applied.nodes for node in site.nodes.values()} == {4}
    assert sum(map(site.power, site.nodes)) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("victim", ["grid", "battery"])
def test_a_node_that_restarts_during_a_plan_catches_up(victim):
    site = start(*HOME, top="plan: {}\nlinks: [[grid, house], [house, battery]]")
    for _ in range(3):
        site.skip(HOUR_S)
    begin_a_plan(site, 8)
    site.boot(victim)
    site.run(40_000)
    assert is_planned(site)
    assert problems(site) == {}


def test_a_node_that_never_answers_costs_the_plan_and_nothing_else():
    site = start(*HOME, soc=50)
    site.nodes["house"].agent.on_message = None
    for _ in range(2):
        site.skip(HOUR_S)
    site.run(35_000)
    assert (site.nodes["battery"].outlook, problems(site)) == (None, {"battery": ["plan"]})
    assert site.power("battery") == 3


@pytest.mark.parametrize("seed", range(25))
def test_a_neighbour_with_keys_that_garbles_a_plan_breaks_no_limit(seed):
    rng = random.Random(seed)
    site = start(*FARM, hour=1, soc=50)
    liar = rng.choice(sorted(site.nodes))

    def garble(send):
        def garbled(message):
            if message[0] >= PLAN and rng.random() < 0.1:
                message = bytearray(message)
                message[rng.randrange(len(message))] = rng.randrange(PLAN, 256)
                message = bytes(message[: rng.choice([None, None, None, 3, 12])])
            send(message)

        return garbled

    for link in site.nodes[liar].agent.links:
        link.send = garble(link.send)
    for _ in range(3):
        site.skip(HOUR_S)
        assert -6 <= site.power("battery") <= 6
        assert site.power("car") == 0 or -10 <= site.power("car") <= -4
        assert sum(map(site.power, site.nodes)) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("build", [on_unix, on_32_bits])
def test_plans_are_the_same_to_the_bit_on_micropython(build):
    load = "barn: {kind: load, power: {topic: load, fallback: 1}}"
    smooth = "heater: {kind: consumer, omega: 0.3, b: 0.02}"
    fleet = configs(*FARM, load, smooth)
    expected = story(fleet, MIDNIGHT_S)
    assert len(set(expected)) > 15
    done = build(
        "import json\nfrom tests.firmware.plan.story import story\n"
        f"print('\\n'.join(story(json.loads({json.dumps(fleet)!r}), {MIDNIGHT_S})))"
    )
    assert done.stdout.splitlines() == expected, done.stderr


def test_a_node_that_stores_nothing_loads_none_of_the_stores_code():
    fleet = configs(GRID, HOUSE)
    done = on_unix(
        "import json, sys\nfrom tests.rigs.planning import Site\n"
        f"Site(json.loads({json.dumps(fleet)!r})).run(2000)\nprint(*sys.modules)"
    )
    loaded = set(done.stdout.split())
    assert "edagent.core.outlook" in loaded, done.stderr
    assert not loaded & {"edagent.core.market", "edagent.device.role", "edagent.device.worth"}
