"""How a run went as a whole, be it a scenario or a recording. A report leads with this."""

from collections.abc import Mapping
from dataclasses import dataclass

from edhost._report.accounts import as_csv, payments
from edhost._report.page import Page
from edhost._report.saving import Saving
from edhost._report.stack import LocalTime, stack
from edhost._watch.account import REST, STARTERS, Account, money, totals
from edhost._words import rounded
from edsim.reference import TOLERANCE
from edsim.timeline import Timeline


@dataclass(frozen=True)
class Day:
    timeline: Timeline
    kinds: Mapping[str, str]
    unit: str
    local_s: LocalTime
    accounts: Mapping[str, Account]
    saving: Saving | None

    def csv(self) -> str:
        return as_csv(self.accounts, self.kinds, self.unit, self.saving and self.saving.amount)


def add_day(page: Page, day: Day) -> None:
    page.facts(_totals(day))
    if day.timeline.times_s[-1] > 0:
        page.charts([stack(day.timeline, day.kinds, day.unit, day.local_s, REST in day.accounts)])
    if day.saving:
        page.note(_about_saving(day.saving, day.unit))
    page.heading("Energy and money")
    page.note(
        "Cost is a node's own: fuel, starts, or the grid's bill. "
        "What it earns or pays is its energy at the clearing price of the moment."
    )
    energy = f"{day.unit}h"
    headings = ("Node", "Kind", f"Gave, {energy}", f"Took, {energy}", "Ran, h", "Starts", "Cost")
    page.table((*headings, "Earned"), [_row(day, node) for node in day.accounts])
    if transfers := payments(day.accounts):
        page.table(("Who pays", "Whom", "Amount"), [(a, b, money(x)) for a, b, x in transfers])
    page.download("Save these tables as CSV", "accounts.csv", day.csv())


def _totals(day: Day) -> list[tuple[str, str]]:
    sums = totals(day.accounts, day.kinds, day.unit)
    if day.saving:
        sums.insert(1, ("saved against self-consumption", money(day.saving.amount), ""))
    return [(name, f"{figure} {unit}".strip()) for name, figure, unit in sums]


def _about_saving(saving: Saving, unit: str) -> str:
    words = (
        "Under self-consumption the batteries take what the sun leaves over and give it back as "
        "soon as it is needed, and a task runs as soon as it may."
    )
    if abs(saving.stored) > TOLERANCE:
        words += (
            f" The batteries end with {_energy(abs(saving.stored))} {unit}h "
            f"{'less' if saving.stored < 0 else 'more'} than under that rule, which counts at the "
            "mean price."
        )
    if saving.unserved > TOLERANCE:
        words += f" The rule would also have left {_energy(saving.unserved)} {unit}h unserved."
    return words


def _row(day: Day, node: str) -> tuple[str, ...]:
    account, kind = day.accounts[node], day.kinds.get(node, "")
    runs = kind in STARTERS
    return (
        *(node, kind or "-", _energy(account.energy_out), _energy(account.energy_in)),
        f"{account.running_s / 3600:,.2f}" if runs else "-",
        f"{account.starts:,}" if runs else "-",
        "unknown" if account.cost is None else money(account.cost),
        money(account.earned),
    )


def _energy(value: float) -> str:
    return f"{rounded(value, 3):,.3f}"
