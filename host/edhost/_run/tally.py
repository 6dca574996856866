"""Gathers what each node holds, and tells when all who took part in a dispatch have its result."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

from edagent.core.agent import Agent
from edagent.core.curve import POWER_TICKS, PRICE_TICKS
from edhost._fleet.devices import has_live_curve
from edhost._fleet.model import Fleet
from edhost._result import Result, make_result, unless_disputed
from edhost._watch.state import Dispatch, State


@dataclass(frozen=True)
class Report:
    """One node's last dispatch, and its setpoint unless it publishes only its health."""

    dispatch: Dispatch
    setpoint: float | None
    held: bool = False


def report_of_agent(agent: Agent, held: bool = False) -> Report | None:
    outcome = agent.outcome
    if outcome is None or not (agent.dispatched or outcome.status == "failed"):
        return None
    dispatch = Dispatch(
        name=outcome.name.hex(),
        status=outcome.status,
        reason=outcome.reason,
        nodes=outcome.nodes,
        iterations=outcome.iterations,
        age_s=0,
        price=None if outcome.price is None else outcome.price / PRICE_TICKS,
        imbalance=outcome.imbalance / POWER_TICKS,
    )
    return Report(dispatch, agent.setpoint / POWER_TICKS, held)


def report_of_state(state: State) -> Report | None:
    dispatch = state.dispatch
    if dispatch is None or not (state.source == "dispatch" or dispatch.status == "failed"):
        return None
    return Report(dispatch, state.setpoint, "hold" in state.notices)


class Tally:
    """Each dispatch is put in `finished` once, as the reports of its nodes by id."""

    def __init__(self) -> None:
        self.finished: deque[dict[str, Report]] = deque()
        self._latest: dict[str, str] = {}
        self._groups: defaultdict[str, dict[str, Report]] = defaultdict(dict)

    def add(self, node_id: str, report: Report | None) -> None:
        if report is None:
            return
        name, before = report.dispatch.name, self._latest.get(node_id)
        if before is not None and before != name:
            del self._groups[before][node_id]
            if not self._groups[before]:
                del self._groups[before]
        self._latest[node_id] = name
        group = self._groups[name]
        group[node_id] = report
        if before != name and len(group) == report.dispatch.nodes:
            self.finished.append(dict(group))

    def missing(self, node_ids: Iterable[str]) -> list[str]:
        """Those that do not hold the dispatch that most nodes hold."""
        largest = max(self._groups.values(), key=len, default={})
        return [node_id for node_id in node_ids if node_id not in largest]


def result_of(fleet: Fleet, reports: dict[str, Report]) -> Result:
    dispatch = max(reports.values(), key=lambda report: report.setpoint is not None).dispatch
    setpoints = {
        node_id: reports[node_id].setpoint for node_id in fleet.nodes if node_id in reports
    }
    result = make_result(
        fleet,
        status=dispatch.status,
        price=dispatch.price,
        dispatch={node_id: power for node_id, power in setpoints.items() if power is not None},
        iterations=dispatch.iterations,
        reason=dispatch.reason,
    )
    if None in setpoints.values() and dispatch.imbalance is not None:
        return replace(result, imbalance=dispatch.imbalance)
    held = any(report.held for report in reports.values())
    if held or fleet.plan or any(has_live_curve(node) for node in fleet.nodes.values()):
        return replace(result, cost=None, welfare=None, max_error=None)
    return unless_disputed(fleet, result)
