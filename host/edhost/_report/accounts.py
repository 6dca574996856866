"""What each node gave, took, cost and earned over a run, and who then pays whom."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edhost._watch.account import Account, total_cost
from edhost._words import plain
from edsim.timeline import Timeline

_CSV_VERSION = 1
_LEAST_MONEY = 0.005
_IDLE = 0.02  # of a node's highest power, as in `edagent.device.ledger`


class Payment(NamedTuple):
    payer: str
    payee: str
    amount: float


def known(series: Sequence[float | None]) -> NDArray[np.float64]:
    """The value during each interval of a timeline, or 0 where it is not known."""
    return np.array([value or 0.0 for value in series[:-1]], dtype=float)


def count(timeline: Timeline) -> dict[str, Account]:
    """Accounts from the series, for the nodes whose power is ever known."""
    hours, prices = np.diff(timeline.times_s) / 3600, known(timeline.prices)
    accounts = {}
    for node, series in timeline.delivered.items():
        if all(power is None for power in series):
            continue
        power = known(series)
        energy = power * hours
        running = np.abs(power) > _IDLE * np.abs(power).max(initial=0)
        heard = running[[power is not None for power in series[:-1]]]
        accounts[node] = Account(
            energy_out=float(energy[energy > 0].sum()),
            energy_in=float(np.abs(energy[energy < 0]).sum()),
            earned=float(energy @ prices),
            cost=timeline.costs.get(node),
            running_s=3600 * float(hours[running].sum()),
            starts=timeline.starts.get(node, int((heard[1:] & ~heard[:-1]).sum())),
        )
    return accounts


def payments(accounts: Mapping[str, Account]) -> list[Payment]:
    """Fewer transfers than there are nodes, which leave each with what it earned."""
    owing = {node: -account.earned for node, account in accounts.items() if account.earned < 0}
    owed = {node: account.earned for node, account in accounts.items() if account.earned > 0}
    payers, payees = sorted(owing, key=owing.__getitem__), sorted(owed, key=owed.__getitem__)
    found = []
    while payers and payees:
        payer, payee = payers[-1], payees[-1]
        amount = min(owing[payer], owed[payee])
        if amount >= _LEAST_MONEY:
            found.append(Payment(payer, payee, amount))
        owing[payer] -= amount
        owed[payee] -= amount
        (payees if owing[payer] else payers).pop()
    return found


def as_csv(
    accounts: Mapping[str, Account], kinds: Mapping[str, str], unit: str, saving: float | None
) -> str:
    """A row for each node, one for each payment, and one for the whole site."""
    out, into = f"energy_out ({unit}h)", f"energy_in ({unit}h)"
    columns = ["row", "node", "kind", out, into, "running_h", "starts", "cost", "earned"]
    rows: list[dict[str, str | float | None]] = [
        {
            **{"row": "node", "node": node, "kind": kinds.get(node, "")},
            **{out: account.energy_out, into: account.energy_in},
            **{"running_h": account.running_s / 3600, "starts": account.starts},
            **{"cost": account.cost, "earned": account.earned},
        }
        for node, account in accounts.items()
    ]
    for payer, payee, amount in payments(accounts):
        rows.append({"row": "payment", "node": payer, "pays": amount, "to": payee})
    rows.append({"row": "site", "cost": total_cost(accounts), "saving": saving})
    text = io.StringIO()
    writer = csv.DictWriter(text, [*columns, "pays", "to", "saving", "version"])
    writer.writeheader()
    for row in rows:
        writer.writerow({**{key: _cell(row[key]) for key in row}, "version": _CSV_VERSION})
    return text.getvalue()


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):  # a recording's names are anyone's, and must not become formulas
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return plain(value)
