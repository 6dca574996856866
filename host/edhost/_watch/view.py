"""A condition as lines of text. Nothing here parses markup, so a node's words stay words."""

import textwrap
from itertools import groupby

from rich.text import Text

from edhost._watch.condition import Condition
from edhost._watch.problems import Problem
from edhost._watch.table import ranked, reason_lines, table
from edhost._words import amount, counted, duration

_PROBLEMS_PER_KEY = 4
_MOST_REASONS = 12


def report(condition: Condition, width: int, height: int | None = None) -> list[Text]:
    """The summary, the problems and every node. What would scroll out of `height` is repeated."""
    top = [*_summary(condition, width), *_problem_lines(condition, width)]
    lines = [
        *top,
        *_reasons(condition, width, _MOST_REASONS),
        Text(),
        *table(condition, ranked(condition), width),
    ]
    return [*lines, Text(), *top] if height and len(lines) >= height else lines


def screen(condition: Condition, width: int, height: int, page: int, url: str = "") -> list[Text]:
    """What fits in a terminal. Problems take up to half of it; `page` wraps around."""
    summary, problems = _summary(condition, width), _problem_lines(condition, width)
    if len(problems) > (room := max(2, (height - len(summary)) // 2)):
        problems[room - 1 :] = [Text("  ... edhost status lists the rest", "dim")]
    room = min(_MOST_REASONS, (height - len(summary) - len(problems) - 4) // 2)
    lines = [*summary, *problems, *_reasons(condition, width, room), Text()]
    nodes = ranked(condition)
    per_page = max(1, height - len(lines) - 2)  # for the heading and the footer
    starts = range(0, len(nodes), per_page)
    start = starts[page % len(starts)]
    shown = nodes[start : start + per_page]
    footer = f"q quits; the page is at {url}" if url else "q quits"
    if len(starts) > 1:
        place = f"nodes {start + 1:,}-{start + len(shown):,} of {len(nodes):,}"
        footer = f"{place}; space and b scroll, {footer}"
    return [*lines, *table(condition, shown, width), Text(footer, "dim")]


def headline(condition: Condition) -> str:
    roster = condition.roster
    if all(condition.brokers.values()):
        return f"{roster.name}: unknown while this watcher has no broker"
    verdict = "no dispatch known" if condition.status == "unknown" else condition.status
    if condition.price is not None:
        verdict += f", {_price(condition.price, roster.unit)}"
    online = sum(condition.sightings[node].presence == "online" for node in roster.nodes)
    return f"{roster.name}: {verdict}; {online:,} of {counted(len(roster.nodes), 'node')} online"


def _summary(condition: Condition, width: int) -> list[Text]:
    lines = _wrapped(headline(condition), width, "bold green" if condition.healthy else "bold red")
    unit = condition.roster.unit
    if condition.powers:
        sums = f"supply {amount(condition.supply, unit)}, demand {amount(condition.demand, unit)}"
        if condition.is_metered:
            load = condition.unmetered
            sums += "" if load is None else f", unmetered load {amount(load, unit)}"
        elif condition.imbalance is None:
            sums += ", not counting health-only nodes"
        else:
            sums += f", imbalance {amount(condition.imbalance, unit)}"
        lines += _wrapped(sums, width)
    if dispatch := condition.dispatch:
        facts = [counted(dispatch.nodes, "node"), counted(dispatch.iterations, "iteration")]
        if condition.status == "split" and dispatch.price is not None:
            facts.append(_price(dispatch.price, unit))
        lines += _wrapped(
            f"last dispatch {duration(dispatch.age_s)} ago: {', '.join(facts)}", width
        )
    return lines


def _price(price: float, unit: str) -> str:
    return f"price {price:.6g} per {unit}h"


def _problem_lines(condition: Condition, width: int) -> list[Text]:
    lines = [Text()] if condition.problems else []
    for _, alike in groupby(condition.problems, lambda problem: problem.key):
        problems = list(alike)
        for problem in problems[:_PROBLEMS_PER_KEY]:
            lines += _wrapped(marked(problem), width, "red" if problem.is_fault else "yellow")
        if more := problems[_PROBLEMS_PER_KEY:]:
            rest = f"  and {len(more):,} more like that; edhost status --json lists them"
            lines += _wrapped(rest, width, "dim")
    return lines


def _reasons(condition: Condition, width: int, most: int) -> list[Text]:
    lines = reason_lines(condition, width, most) if most > 1 else []
    return [Text(), *lines] if lines else []


def marked(problem: Problem) -> str:
    return f"{'!' if problem.is_fault else '-'} {problem}"


def _wrapped(words: str, width: int, style: str = "") -> list[Text]:
    lines = textwrap.wrap(words, max(20, width), subsequent_indent="  ", break_on_hyphens=False)
    return [Text(line, style) for line in lines]
