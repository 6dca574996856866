"""The result of one dispatch, simulated or real, beside the central solver's."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

from edhost._fleet.model import Fleet
from edhost._words import rounded
from edsim.offer import generation_cost, total_welfare

if TYPE_CHECKING:
    from edhost._trace import Trace

REASONS = {
    "masks": "the masks did not cancel, so a node's sums are wrong; nothing was applied",
    "meter": (
        "the node that takes up the balance is absent or has no reading from its meter, so nothing "
        "was applied"
    ),
    "oscillating": (
        "the prices oscillate, so nothing was applied; lower averaging.ki, or use method wave, "
        "which a linear cost at the margin needs"
    ),
    "slow": (
        "the prices move too slowly to settle, so nothing was applied; raise averaging.ki, "
        "or use method wave"
    ),
}


@dataclass(frozen=True, kw_only=True)
class Result:
    """Powers are in the fleet's unit, and consumption is negative. Money is per hour."""

    status: str
    """`balanced`, `shortage`, `surplus` or `failed`."""
    method: str
    unit: str
    price: float | None
    """None unless balanced."""
    dispatch: dict[str, float]
    imbalance: float
    """The sum of `dispatch`: below zero in a shortage."""
    cost: float | None
    """Of generation. None, as are the next two, where a node's coefficients are private."""
    welfare: float | None
    max_error: float | None
    """The largest distance of a node from the central optimum."""
    iterations: int
    reason: str = ""
    """Why it failed, and the remedy."""
    iterations_to_tolerance: int | None = None
    hops: int | None = None
    messages: int | None = None
    trace: "Trace | None" = field(default=None, compare=False, repr=False)
    """Only from `simulate` and `play`."""

    @property
    def ok(self) -> bool:
        return self.status == "balanced"

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        values = asdict(replace(self, trace=None))
        del values["trace"]
        return values


def make_result(
    fleet: Fleet,
    *,
    status: str,
    price: float | None,
    dispatch: Mapping[str, float],
    iterations: int,
    reason: str = "",
) -> Result:
    """`reason` is one of the agents' own, or words."""
    from edsim.reference import solve  # numpy takes longer to import than most commands to run

    cost = welfare = max_error = None
    if all(node.kind and node.id in dispatch for node in fleet.nodes.values()):
        offers = fleet.offers()
        optimum = solve(offers, dispatch).dispatch
        max_error = max(abs(dispatch[node] - optimum[node]) for node in offers)
        cost, welfare = generation_cost(offers, dispatch), total_welfare(offers, dispatch)
    return Result(
        status=status,
        method=fleet.method,
        unit=fleet.unit,
        price=price,
        dispatch=dict(dispatch),
        imbalance=rounded(math.fsum(dispatch.values())),
        cost=cost,
        welfare=welfare,
        max_error=max_error,
        iterations=iterations,
        reason=REASONS.get(reason, reason),
    )


def unless_disputed(fleet: Fleet, result: Result) -> Result:
    """A dispatch that the central solver disputes has failed, whatever the agents say."""
    from edsim.reference import TOLERANCE, solve

    error = result.max_error
    if result.status == "failed" or error is None or error <= TOLERANCE:
        return result
    if error <= solve(fleet.offers(), result.dispatch).tolerance:
        return result
    reason = f"a node is {error:.6f} {fleet.unit} from the central optimum"
    return replace(result, status="failed", reason=reason)


def headline(result: Result) -> str:
    if result.reason:
        return f"{result.status}: {result.reason}"
    amount = f"{abs(result.imbalance):,.{3 if abs(result.imbalance) >= 0.1 else 6}f} {result.unit}"
    if result.status == "shortage":
        return f"shortage of {amount}: demand is above all that can be supplied"
    if result.status == "surplus":
        return f"surplus of {amount}: the least generation is above all that can be used"
    price = "" if result.price is None else f" at a price of {result.price:.6g} per {result.unit}h"
    return f"balanced{price}"


def facts(result: Result) -> list[tuple[str, str]]:
    """The name and the value, in words, of each figure that the result has."""
    unit = result.unit
    generation = sum(power for power in result.dispatch.values() if power > 0)
    figures = [
        ("generation", generation, f"{{:,.3f}} {unit}"),
        ("imbalance", result.imbalance, f"{{:,.6f}} {unit}"),
        ("cost", _cents(result.cost), "{:,.2f} per hour"),
        ("welfare", _cents(result.welfare), "{:,.2f} per hour"),
        ("max error", result.max_error, f"{{:,.6f}} {unit} from the central optimum"),
        ("iterations", result.iterations, f"{{:,}} ({result.method})"),
        ("in tolerance", result.iterations_to_tolerance, "from iteration {:,}"),
        ("hops", result.hops, "{:,}"),
        ("messages", result.messages, "{:,}"),
    ]
    return [(name, form.format(value)) for name, value, form in figures if value is not None]


def _cents(money: float | None) -> float | None:
    return None if money is None else rounded(money, 2)
