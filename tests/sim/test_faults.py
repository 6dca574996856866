"""Faults on purpose: a crash at every step, the seeded campaign, and bugs that it must catch."""

import inspect
import itertools

import pytest

from edagent.core.agent import Agent
from edagent.core.dispatch import Dispatch
from edagent.core.link import Link
from edagent.core.search import Search
from edagent.core.session import Session
from edagent.device.balance import Balance
from edagent.device.device import Device
from edagent.device.switch import Switch
from edhost._campaign import run_trial
from edhost._fleet.load import parse_fleet
from edhost._fleet.secrets import throwaway
from edhost._members import make_members
from edsim.campaign.site_trial import count_swings
from edsim.survey import await_recovery
from edsim.world import World

FLEET = """
method: %s
averaging: {ki: 0.03}
links: ring
nodes:
  G1: {kind: generator, alpha: 0.02, beta: 2, max: 300}
  G2: {kind: generator, alpha: 0.03, beta: 3, max: 300}
  G3: {kind: generator, alpha: 0.025, beta: 1, max: 300}
  L1: {kind: consumer, omega: 15, b: 0.06, via: G2}
  L2: {kind: consumer, omega: 17, b: 0.08, via: [G1, G3]}
"""


@pytest.mark.parametrize("victim", ["G1", "G2", "G3", "L1", "L2"])
@pytest.mark.parametrize("method", ["wave", "averaging"])
def test_a_crash_at_every_step_of_a_dispatch(method, victim):
    """G1 opens. The victim dies at its first message, then at its second, and so on to the end."""
    fleet = parse_fleet(FLEET % method)
    members = make_members(fleet, throwaway(0))
    for messages in itertools.count():
        world = World(messages)
        for member in members.values():
            world.start(member)
        network = world.network
        network.run(10)
        network.crash_after(victim, messages)
        network.act("G1", Agent.request_dispatch)
        network.run(1000)
        if victim in network.stations:
            break
        if messages % 2:
            world.reboot(victim)
        await_recovery(world)
        assert world.referee.commits >= 3
    assert messages >= network.agent(victim).outcome.iterations


@pytest.mark.parametrize("first", range(0, 400, 50))
def test_the_campaign_finds_no_violation(first):
    reports = [run_trial(seed) for seed in range(first, first + 50)]
    assert [(report.seed, report.violation) for report in reports if report.violation] == []
    assert {report.method for report in reports} == {"wave", "averaging", "site"}
    assert sum(report.commits for report in reports) > 1000


@pytest.mark.parametrize("seed", [3766, 4456], ids=["calmed by waiting", "ends in a shortage"])
def test_a_rare_site_comes_to_rest(seed):
    assert run_trial(seed).violation == ""


def test_a_node_that_is_cut_off_half_of_the_time_does_not_stall_the_rest():
    """In this seed one message is lost twelve times running if the back-off grows unchecked."""
    report = run_trial(1847)
    assert sum("cut off: G1" in line for line in report.log) > 200
    assert report.violation == ""


def test_a_seed_replays_exactly():
    assert run_trial(12) == run_trial(12) != run_trial(13)
    assert run_trial(16) == run_trial(16) != run_trial(21)


@pytest.mark.parametrize(
    ("series", "swings"),
    [([0, 2, 4, 9], 0), ([0, 5, 4.5, 5, 4.2], 0), ([0, 5, 0], 1), ([0, 0.6, 1.2, 0.6, 0, 2, 0], 3)],
)
def test_a_swing_is_a_turn_between_two_real_moves(series, swings):
    assert count_swings(series, 1) == swings


BUGS = {
    "a setpoint is not clipped": ("limits", Agent._hold, "self.curve.limit(power)", "power"),
    "the search stops early": ("optimality", Search.is_done, "not self._kinks", "self._kinks < 2"),
    "a dispatch does not freeze the curve": (
        "optimality",
        Agent.set_curve,
        "self.curve = curve",
        "self.curve = (self.dispatch or self).curve = curve",
    ),
    "a commit drops its fraction": (
        "optimality",
        Dispatch.setpoint,
        "*outcome.bracket",
        "*outcome.bracket[:2], 0",
    ),
    "hello is said once": ("recovery", Link.poll, "now_ms + self._backoff_ms", "now_ms + 10**9"),
    "silence is never noticed": (
        "recovery",
        Session._heard,
        "timeout_ms, self._stuck_at",
        "timeout_ms * 99, NEVER",
    ),
    "a setpoint never expires": ("fallback", Agent._hold, "wake(until_ms)", "wake(NEVER)"),
    "a flapping node is always let in": (
        "progress",
        Link._admit,
        "_PROBATION[self._losses]",
        "0",
    ),
}

SITE_BUGS = {
    "a unit that is off idles": ("minimum", Device._find_target, "flat(0)", "flat(10**6)"),
    "minimum times count for nothing": (
        "timing",
        Switch.poll,
        "self._ready_ms + spec.get(",
        "self._ready_ms + 0 * spec.get(",
    ),
    "the error is made up twice": (
        "oscillation",
        Balance._count,
        "error if is_wrong",
        "2 * error if is_wrong",
    ),
    "an import is never believed": (
        "breach",
        Balance._count,
        "self._mean - setpoint",
        "min(0, self._mean - setpoint)",
    ),
}


def plant(monkeypatch, function, right, wrong):
    """Replaces a method of the firmware with a copy that has one phrase changed."""
    source = "class Owner:\n" + inspect.getsource(function)
    assert source.count(right) == 1
    scope = {}
    exec(source.replace(right, wrong), function.__globals__, scope)
    monkeypatch.setattr(function, "__code__", vars(scope["Owner"])[function.__name__].__code__)


@pytest.mark.parametrize("bug", BUGS)
def test_the_checkers_catch_a_planted_bug(bug, monkeypatch):
    rule, *change = BUGS[bug]
    plant(monkeypatch, *change)
    seeds = range(6, 2800, 7) if rule == "progress" else range(400)
    assert any(run_trial(seed).rule == rule for seed in seeds if seed % 5 != 1)


@pytest.mark.parametrize("bug", SITE_BUGS)
def test_the_rules_of_a_site_catch_a_planted_bug(bug, monkeypatch):
    rule, *change = SITE_BUGS[bug]
    plant(monkeypatch, *change)
    assert any(run_trial(seed).rule == rule for seed in range(1, 400, 5))
