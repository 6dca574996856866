"""The energy and money of the present day, on the fleet's own clock."""

from datetime import date, datetime

from edhost._watch.account import Account
from edhost._watch.condition import Condition
from edhost._words import named

_EPOCH = date(1970, 1, 1)


class Today:
    """A node that has the date knows its own day. For any other, only what was heard counts."""

    def __init__(self, now: datetime) -> None:
        self._since = now
        self._is_whole = False  # it has listened since midnight
        self._before: dict[str, Account] = {}

    def follow(self, condition: Condition, now: datetime) -> None:
        if now.date() != self._since.date():
            self._since, self._is_whole, self._before = now, True, condition.counted

    def accounts(self, condition: Condition) -> tuple[dict[str, Account], list[str]]:
        """Each node's, and in words what they leave out."""
        day = (self._since.date() - _EPOCH).days
        accounts: dict[str, Account] = {}
        late, missing = [], []
        for node in condition.roster.nodes:
            state = condition.sightings[node].state
            if state and state.today and state.today.day == day:
                accounts[node] = state.today
            elif node in condition.counted:
                accounts[node] = condition.counted[node].plus(self._before.get(node, Account()), -1)
                late.append(node)
            else:
                missing.append(node)
        notes = []
        if late and not self._is_whole:
            who = f" for {named(late)}" if len(late) < len(accounts) else ""
            notes.append(f"Counted since {self._since:%H:%M}{who}.")
        if missing:
            notes.append(f"No counters from {named(missing)}.")
        if unpriced := [node for node in accounts if accounts[node].cost is None]:
            notes.append(f"No cost from {named(unpriced)}: run edhost provision.")
        return accounts, notes
