"""One colour for each kind of node, in reports and on the live page."""

# In the order in which they are stacked, from the axis outwards.
COLOURS = {
    "load": "#64748b",
    "solar": "#f2b01e",
    "generator": "#d1603d",
    "grid": "#3b82c4",
    "task": "#8b6bc7",
    "consumer": "#d078a8",
    "battery": "#2fa67a",
}
_OTHER = "#a3adba"


def colour(kind: str, paler: float = 0) -> str:
    """Nodes of one kind differ in `paler`, from 0 to below 1."""
    parts = bytes.fromhex(COLOURS.get(kind, _OTHER)[1:])
    return "#" + bytes(round(part + (255 - part) * 0.75 * paler) for part in parts).hex()
