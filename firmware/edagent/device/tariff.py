"""A grid that pays more for export than it charges for import, and so must choose between them."""

from edagent.core.choice import Choice
from edagent.device.shape import evaluate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from edagent.core.curve import Curve
    from edagent.device.shape import Shape


def import_or_export(shape: "Shape", values: "dict[str, int]", site: "dict[str, Any]") -> "Curve":
    """The first two points of a grid's shape are its export, and the last two its import."""
    export, draw = evaluate(shape[:2], values), evaluate(shape[2:], values)
    if not (export.minimum and draw.maximum):
        return export if export.minimum else draw
    return Choice(export, draw, 0, site["rank"], site["ranks"])
