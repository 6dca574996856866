"""All that the page shows at one moment. Its size does not grow with the fleet's."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from typing import Any

from edhost._watch.account import totals, with_rest
from edhost._watch.colours import COLOURS, colour
from edhost._watch.condition import Condition
from edhost._watch.reasons import details
from edhost._watch.state import Plan
from edhost._watch.table import at_fault, ranked
from edhost._watch.today import Today
from edhost._words import counted, rounded

_MOST_NAMED = 10  # with more nodes, each kind is drawn as one
_MOST_ROWS = 30
_MOST_PROBLEMS = 6
_MOST_SLOTS = 48
_LEAST_FLOW = 0.005  # of the largest
_VERDICTS = {
    "balanced": "Needs attention",
    "shortage": "Short of power",
    "surplus": "Too much power",
    "failed": "Dispatch failed",
    "split": "Split into groups",
    "unknown": "No dispatch known",
}

Json = dict[str, Any]


def picture(condition: Condition, today: Today, now: datetime, find: str) -> Json:
    roster = condition.roster
    kinds = {node: member.kind for node, member in roster.nodes.items()}
    online = sum(condition.sightings[node].presence == "online" for node in roster.nodes)
    accounts, notes = today.accounts(condition)
    if condition.is_metered:
        accounts = with_rest(accounts)
    sums = totals(accounts, kinds, roster.unit)
    problems = [{"fault": p.is_fault, "words": str(p)} for p in condition.problems[:_MOST_PROBLEMS]]
    if more := condition.problems[_MOST_PROBLEMS:]:
        words = f"and {len(more):,} more; edhost status --json lists all"
        problems.append({"fault": more[0].is_fault, "words": words})
    return {
        "fleet": roster.name,
        "unit": roster.unit,
        "clock": condition.time_s,
        "healthy": condition.healthy,
        "verdict": "All is well" if condition.healthy else _VERDICTS[condition.status],
        "byline": f"{online:,} of {counted(len(kinds), 'node')} online · {now:%H:%M:%S %Z}",
        "problems": problems,
        "figures": _figures(condition),
        "flows": _flows(condition, kinds),
        "today": {"figures": sums, "note": " ".join(notes)},
        "plan": _plan(condition, kinds, now),
        **_nodes(condition, kinds, find.strip().lower()),
    }


def _figures(condition: Condition) -> list[tuple[str, str, str]]:
    unit, price = condition.roster.unit, condition.price
    figures = [("Price", "-" if price is None else _price(price), f"per {unit}h")]
    if condition.powers:
        figures.append(("Supply", _power(condition.supply, condition.supply), unit))
    states = (seen.current for seen in condition.sightings.values())
    charges = [soc for state in states if state and (soc := state.inputs.get("soc")) is not None]
    if charges:
        name = "Charge" if len(charges) == 1 else f"Mean charge of {len(charges):,}"
        figures.append((name, f"{sum(charges) / len(charges):.0f}", "%"))
    return figures


def _colour(node: str, kinds: dict[str, str]) -> str:
    """In a small fleet each node has a shade of its own, wherever it shows."""
    kind = kinds.get(node, "other")
    alike = [other for other in kinds if kinds[other] == kind] if len(kinds) <= _MOST_NAMED else []
    return colour(kind, alike.index(node) / len(alike) if node in alike else 0)


def _bands(nodes: list[str], kinds: dict[str, str], most: int) -> list[tuple[Json, list[str]]]:
    """A name and a colour for each of `nodes` or, if they are more than `most`, for each kind."""
    members: defaultdict[str, list[str]] = defaultdict(list, {kind: [] for kind in COLOURS})
    for node in nodes:
        members[kinds.get(node, "other")].append(node)
    bands = []
    for kind, alike in members.items():
        groups = [[node] for node in alike] if len(nodes) <= most else [alike] * bool(alike)
        for group in groups:
            name = group[0] if len(group) == 1 else kind
            bands.append(({"name": name, "colour": _colour(group[0], kinds)}, group))
    return bands


def _flows(condition: Condition, kinds: dict[str, str]) -> list[Json]:
    """Above zero for what feeds the site."""
    powers, flows = condition.powers, []
    most = _MOST_NAMED if len(powers) <= _MOST_NAMED else 0
    for side in [n for n in powers if powers[n] > 0], [n for n in powers if powers[n] < 0]:
        for band, nodes in _bands(side, kinds, most):
            count = f"{len(nodes):,} nodes" if len(nodes) > 1 else ""
            flows.append({**band, "power": sum(powers[node] for node in nodes), "count": count})
    if rest := condition.unmetered:
        flows.append({"name": "unmetered", "colour": colour("other"), "power": -rest})
    least = _LEAST_FLOW * max((abs(flow["power"]) for flow in flows), default=0)
    unit = condition.roster.unit
    return [
        {**flow, "words": f"{_power(abs(flow['power']), condition.supply)} {unit}"}
        for flow in flows
        if abs(flow["power"]) > least
    ]


def _plan(condition: Condition, kinds: dict[str, str], now: datetime) -> Json | None:
    """The nodes plan at different moments, so each is read at the middle of the newest's slots."""
    now_s = now.timestamp()
    plans = {
        node: replace(plan, start=now_s) if plan.start is None else plan
        for node, seen in condition.sightings.items()
        if seen.current and (plan := seen.current.plan) and 60 <= plan.slot_s <= 86_400
    }
    running = [
        plan for plan in plans.values() if _at(plan, plan.power or plan.price, now_s) is not None
    ]
    if not running:
        return None
    newest = max(running, key=lambda plan: plan.start or 0)
    start_s, slot_s = newest.start or 0, newest.slot_s
    slots = range(int((now_s - start_s) // slot_s), len(newest.power or newest.price))
    starts = [start_s + slot * slot_s for slot in slots[:_MOST_SLOTS]]

    def read(plan: Plan, values: list[float]) -> list[float | None]:
        return [_at(plan, values, begin_s + slot_s / 2) for begin_s in starts]

    powers = {node: [p or 0 for p in read(plan, plan.power)] for node, plan in plans.items()}
    bands = _bands([node for node in powers if any(powers[node])], kinds, _MOST_NAMED)
    priced = next((plan for plan in (newest, *running) if plan.price), None)
    return {
        "times": [f"{datetime.fromtimestamp(time_s, now.tzinfo):%H:%M}" for time_s in starts],
        "bands": [
            {**band, "power": [sum(slot) for slot in zip(*map(powers.get, nodes), strict=True)]}
            for band, nodes in bands
        ],
        "price": read(priced, priced.price) if priced else [],
    }


def _at(plan: Plan, values: list[float], time_s: float) -> float | None:
    slot = int((time_s - (plan.start or 0)) // plan.slot_s)
    return values[slot] if 0 <= slot < len(values) else None


def _nodes(condition: Condition, kinds: dict[str, str], find: str) -> Json:
    why = condition.reasons
    faulty = set(at_fault(condition))
    found = [
        node
        for node in ranked(condition)
        if find in f"{node} {kinds.get(node, '')} {why.get(node, '')}".lower()
    ]
    rows, supply = [], condition.supply
    for node in found[:_MOST_ROWS]:
        seen = condition.sightings[node]
        state, power, told = seen.current, "", ""
        if state and state.power is not None:
            power = f"{_power(state.power, supply)} {condition.roster.unit}"
        if state and state.command is not None:
            told = f"told {_power(state.command, supply)}"
            told = "no reading" if state.delivered is None else told
        rows.append(
            {
                "name": node,
                "colour": _colour(node, kinds),
                "fault": node in faulty,
                "reason": why.get(node, seen.presence),
                "details": " · ".join(details(state)) if state else "",
                "charge": state.inputs.get("soc") if state else None,
                "power": power,
                "told": told,
            }
        )
    note = "" if found else "No node matches."
    if len(found) > len(rows):
        note = f"The first {len(rows)} of {len(found):,}, with any at fault first."
    return {"nodes": rows, "nodes_note": note, "can_find": len(condition.sightings) > _MOST_NAMED}


def _price(price: float) -> str:
    text = f"{rounded(price, 4):,.{2 if abs(price) >= 10 else 4}f}"
    return text if abs(price) >= 10 else text.removesuffix("0").removesuffix("0")


def _power(power: float, supply: float) -> str:
    """To as many decimals as matter beside the whole site's `supply`."""
    decimals = 0 if abs(power) >= 1000 else 1 if supply >= 10 else 2 if supply >= 1 else 3
    return f"{rounded(power, decimals):,.{decimals}f}"
