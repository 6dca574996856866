"""A result, for a person or for a program."""

import json

from edhost._cli.terminal import say, show
from edhost._result import Result, facts, headline
from edhost._words import printable, rounded

_MOST_ROWS = 60


def show_result(result: Result, as_json: bool) -> None:
    show(json.dumps(result.as_dict(), indent=2) if as_json else _describe(result))
    if not result.ok:
        say(printable(f"error: {headline(result)}"))


def _describe(result: Result) -> str:
    unit, powers = result.unit, result.dispatch
    width = max(map(len, ["node", *powers]))
    lines = [f"{'node':<{width}}  {unit:>14}"]
    lines += [f"{node:<{width}}  {_power(powers[node])}" for node in list(powers)[:_MOST_ROWS]]
    if len(powers) > _MOST_ROWS:
        lines.append(f"and {len(powers) - _MOST_ROWS:,} more nodes, which --json lists")
    status = ("status", headline(result) if result.ok else result.status)
    lines += ["", *(f"{name:<13}{words}" for name, words in [status, *facts(result)])]
    return "\n".join(lines)


def _power(power: float) -> str:
    return f"{rounded(power, 3):14,.3f}"
