"""What meters and switches ask of the whole fleet, and each node's part in that.

All of it follows from the shared fleet file, so that every owner compiles the same terms. That is
why a private node says there what it `uses`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from edhost._fleet.values import Value

USES = ("meter", "switch", "grid")


@dataclass(frozen=True)
class Part:
    """What the rest of the fleet must know of one node."""

    uses: frozenset[str] = frozenset()
    forms: bool = False
    """The fleet file says that it forms the island."""
    could_form: str = ""
    """Its kind, if it is of one that can."""
    has_output: bool = False


@dataclass(frozen=True)
class Site:
    is_metered: bool
    grids: tuple[str, ...]
    former: str | None
    """It takes up the balance while no grid does."""
    choosers: tuple[str, ...]
    """The nodes that may have a choice of two curves."""
    is_needed: bool
    """Whether the fleet needs more than the plain wave, which any released agent runs."""

    @classmethod
    def of(cls, parts: Mapping[str, Part], plans: bool = False) -> "Site":
        def using(*features: str) -> tuple[str, ...]:
            return tuple(sorted(n for n, part in parts.items() if part.uses.intersection(features)))

        def likelihood(node: str) -> tuple[bool, ...]:
            """A unit that takes no orders forms the island. So does an engine that never stops."""
            part = parts[node]
            return part.forms, not part.has_output, (part.could_form == "battery") == bool(grids)

        metered, grids = using("meter"), using("grid")
        formers = [
            node
            for node, part in parts.items()
            if part.forms or (part.could_form and (not metered or "meter" in part.uses))
        ]
        return cls(
            is_metered=bool(metered),
            grids=grids,
            former=max(formers, key=likelihood, default=None),
            choosers=using("switch", "grid"),
            is_needed=plans or bool(using("meter", "switch")),
        )

    @property
    def balancers(self) -> list[str]:
        """The nodes that take up the balance: the first of them that is connected does."""
        return [*self.grids, *filter(None, [self.former])]

    def objection_to(self, method: str) -> str:
        """Why the site cannot run with this method, if it cannot."""
        if method == "wave" or not self.is_needed:
            return ""
        return (
            f"{method} cannot serve a fleet with a meter, a switch, a plan or a grid that may pay "
            "more than it charges: they need exact sums; use method wave"
        )

    def config(self, node: str, settle_ms: int) -> dict[str, Any]:
        """The `site` part of a node's config."""
        part: dict[str, Any] = {"terms": "metered site" if self.is_metered else "site"}
        if node in self.choosers:
            part |= {"rank": self.choosers.index(node), "ranks": len(self.choosers)}
        if self.is_metered:
            part["settle_ms"] = settle_ms
            if node in self.grids:
                part["role"] = "grid"
            elif node == self.former:
                part["role"] = "standby" if self.grids else "island"
        return part


def check_site(site: Site, parts: Mapping[str, Part], entries: Mapping[str, Value]) -> None:
    formers = [node for node, part in parts.items() if part.forms]
    if len(formers) > 1:
        cause = f"'{formers[0]}' forms the island already, and only one unit can"
        raise entries[formers[1]].entries()["forms"].error(cause)
    if not site.is_metered:
        return
    if len(site.grids) > 1:
        raise entries[site.grids[1]].error(
            f"a fleet with meters has one grid connection, and '{site.grids[0]}' is that; give a "
            "tariff that changes as a `schedule`"
        )
    metered = next(node for node, part in parts.items() if "meter" in part.uses)
    for node in site.balancers:
        if "meter" not in parts[node].uses:
            raise entries[node].error(
                f"takes up the balance, so it needs a `meter` now that '{metered}' has one; "
                "without it the fleet cannot see the load"
            )
    if not site.balancers:
        raise entries[metered].error(
            "has a meter, but the node that takes up the balance has none; give a `meter` to the "
            "grid, or to the battery or the generator without a `switch` that forms the island"
        )
