"""A recording's faults as events: one for each spell, and not one for each node that it reaches."""

from dataclasses import dataclass

from edhost._scenario.times import clock
from edhost._watch.condition import Condition
from edhost._watch.problems import Problem

_GATHERING_S = 5  # changes to a fault that come closer together than this are one event
_MOST_SPELLS = 5000  # more than a page lists


@dataclass
class _Spell:
    start_s: float
    changed_s: float
    latest: Problem
    worst: Problem
    end_s: float | None = None


class Spells:
    def __init__(self) -> None:
        self._spells: list[_Spell] = []
        self._open: list[_Spell] = []

    def follow(self, condition: Condition) -> None:
        now_s = condition.time_s
        faults = [p for p in condition.problems if p.is_fault and p.key != "unconfirmed"]
        standing = {spell.latest for spell in self._open}
        gone = [spell for spell in self._open if spell.latest not in faults]
        for fault in (fault for fault in faults if fault not in standing):
            if spell := next((s for s in gone if _goes_on_as(s, fault, now_s)), None):
                gone.remove(spell)
                spell.changed_s, spell.latest = now_s, fault
                spell.worst = max(fault, spell.worst, key=lambda problem: len(problem.nodes))
            else:
                self._open.append(_Spell(now_s, now_s, fault, fault))
                if len(self._spells) < _MOST_SPELLS:
                    self._spells.append(self._open[-1])
        for spell in gone:
            spell.end_s = now_s
        self._open = [spell for spell in self._open if spell.end_s is None]

    def events(self) -> list[tuple[float, str]]:
        """When each began, and what it was when it had reached most nodes."""
        return [(spell.start_s, f"{spell.worst} ({_until(spell)})") for spell in self._spells]


def _goes_on_as(spell: _Spell, fault: Problem, now_s: float) -> bool:
    before, after = set(spell.latest.nodes), set(fault.nodes)
    is_alike = spell.latest.key == fault.key and (before == after or bool(before & after))
    return is_alike and now_s - spell.changed_s < _GATHERING_S


def _until(spell: _Spell) -> str:
    return "to the end" if spell.end_s is None else f"until {clock(round(spell.end_s * 1000))}"
