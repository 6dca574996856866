"""The order in which nodes are updated, and when that stops."""

import threading
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from edhost._air import rollout
from edhost._errors import EdhostError
from edhost._fleet.generate import generate
from edhost._fleet.load import parse_fleet

FLEET = parse_fleet(generate(13, 0, seed=1))
NODES = list(FLEET.nodes.values())


@pytest.fixture
def roll(monkeypatch):
    monkeypatch.setattr(rollout, "AirBoard", lambda *_: None)
    access = SimpleNamespace(fleet=FLEET, contact=lambda *_: nullcontext())
    return lambda job, **options: rollout.Rollout(**options).run(access, NODES, job, print)


@pytest.mark.parametrize(("at_once", "together"), [(None, 3), (6, 6), (1, 1)])
def test_one_goes_first_and_then_so_many_at_a_time(roll, at_once, together):
    meeting, busy, company = threading.Barrier(together), set(), []

    def job(node, _board, act):
        if not act:
            return None
        busy.add(node.id)
        if company:
            meeting.wait(30)
        company.append(len(busy))
        if len(company) > 1:
            meeting.wait(30)
        busy.remove(node.id)
        return "done"

    assert [outcome.text for outcome in roll(job, at_once=at_once)] == ["done"] * 13
    assert company == [1] + [together] * 12


@pytest.mark.parametrize(("when_acting", "changed"), [(True, ["G1", "G3"]), (False, [])])
def test_no_node_is_begun_after_a_failure(roll, when_acting, changed):
    done = []

    def job(node, _board, act):
        if node.id == "G4" and act == when_acting:
            raise EdhostError("no")
        if node.id == "G2":
            return "unchanged"
        if act:
            done.append(node.id)
        return "done" if act else None

    outcomes = roll(job, at_once=1)
    assert done == changed
    assert [outcome.node for outcome in outcomes if outcome.error] == ["G4"]
    assert {outcome.text for outcome in outcomes[4:]} == {"not tried, because another node failed"}
