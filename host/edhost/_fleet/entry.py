"""One node's entry under `nodes`."""

import re
from dataclasses import replace

from edhost._fleet.devices import with_devices
from edhost._fleet.kinds import KINDS
from edhost._fleet.kinds.unit import Unit, with_options
from edhost._fleet.model import Node, Timing
from edhost._fleet.site import USES, Part
from edhost._fleet.ticks import MAX_POWER, MAX_PRICE, power_ticks
from edhost._fleet.values import Fields, Value
from edhost._hardware import BOARDS

NODE_EXAMPLE = "G1: {kind: generator, alpha: 0.004, beta: 0.11, max: 20}"

# Safe as a topic level (NATS gives dots a meaning), a file name, a shell word and a username.
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com[1-9]|lpt[1-9]", re.IGNORECASE)
# Never starts with a dash, which ssh would take for an option.
_SSH_DESTINATION = re.compile(r"[A-Za-z0-9_\[][A-Za-z0-9_.@:/%\[\]-]*")


def check_name(name: str, place: Value) -> str:
    """Refuse what cannot be the id of a node or the name of a fleet."""
    if not _NAME.fullmatch(name):
        wildcard = " (+, # and / have a meaning in MQTT topics)" if set(name) & set("+#/") else ""
        raise place.error(
            f"{place.source.quote(name)} cannot be a name{wildcard}; use up to 32 of A-Z, a-z, "
            "0-9, _ and -, starting with a letter or digit"
        )
    if _WINDOWS_DEVICE.fullmatch(name):
        raise place.error(f"Windows allows no file called '{name}'; choose another name")
    return name


def read_node(node_id: str, entry: Value, timing: Timing) -> Node:
    """A node on its own. Whether its `via` nodes exist is for the caller to check."""
    check_name(node_id, entry)
    fields = entry.fields(NODE_EXAMPLE)
    board, port, ssh = _read_board(fields)
    via = fields.require("via").one_or_more() if "via" in fields else []
    node = Node(
        id=node_id,
        kind=None,
        via=tuple(dict.fromkeys(peer.text().strip() for peer in via)),
        fallback=fields.number("fallback", 0, minimum=-MAX_POWER, maximum=MAX_POWER),
        state=fields.choice("state", ("full", "health"), "full"),
        board=board,
        port=port,
        ssh=ssh,
        private=fields.flag("private"),
        owner=owner.text().strip() if (owner := fields.get("owner")) else None,
        part=Part(forms=fields.flag("forms")),
        line=entry.line,
    )
    if not node.private:
        return with_coefficients(node, fields, timing)
    if "kind" in fields:
        raise fields.error("a private node's kind and coefficients go in its owner's file", "kind")
    uses = fields.require("uses").one_or_more() if "uses" in fields else []
    fields.finish()
    return replace(node, part=replace(node.part, uses=frozenset(use.choice(USES) for use in uses)))


def with_coefficients(node: Node, fields: Fields, timing: Timing) -> Node:
    """The node with the kind that `fields` describes. Settings still unread are refused."""
    kind_name = fields.choice("kind", KINDS)
    reader = KINDS[kind_name]
    fields.example = " or ".join(f"{{kind: {kind_name}, {text}}}" for text in reader.EXAMPLES)
    kind = reader.read(fields)
    if isinstance(kind, Unit):
        kind = with_options(kind, fields)
    offer = kind.rated_offer() if isinstance(kind, Unit) else kind.offer()
    low, high = min(side.minimum for side in offer.sides), offer.maximum
    if not -MAX_POWER <= low <= high <= MAX_POWER:
        raise fields.error(f"its power passes the limit of ±{MAX_POWER:,.0f}; check its units")
    for segment in offer.segments:
        for price in segment.start_price, segment.end_price:
            if abs(price) > MAX_PRICE:
                cause = f"its price reaches {price:,.9g}, and must stay inside ±{MAX_PRICE:,.0f}"
                raise fields.error(f"{cause}; use a larger unit of money")
    node = replace(node, kind_name=kind_name, entry=fields.value)
    node = with_devices(node, kind, fields, timing)
    fields.finish()

    # 0 always means "as near to off as the limits allow", and inputs move the limits.
    fixed = node.fallback and not (node.devices and node.devices["inputs"].keys() - {"meter"})
    if fixed and not power_ticks(low) <= power_ticks(node.fallback) <= power_ticks(high):
        sign = " (consumption is negative)" if low < 0 else ""
        cause = f"the fallback must lie within the node's limits, {low:.12g} to {high:.12g}{sign}"
        raise fields.error(cause, "fallback")
    return node


def _read_board(fields: Fields) -> tuple[str | None, str | None, str | None]:
    written = {key: value for key in ("board", "port", "ssh") if (value := fields.get(key))}
    if not written:
        return None, None, None
    if "board" in written:
        board = written["board"].choice(BOARDS)
    else:
        board = next(name for name in BOARDS if BOARDS[name].address in written)
    address = BOARDS[board].address
    for key in written.keys() - {"board", address}:
        raise fields.error(f"a board of kind {board} is reached by `{address}`, not `{key}`", key)
    port, ssh = (written[key].text().strip() if key in written else None for key in ("port", "ssh"))
    if port is not None and (not port or not port.isprintable() or port.startswith("-")):
        raise fields.error("expected a serial port, such as /dev/ttyUSB0 or COM3", "port")
    if ssh is not None and not _SSH_DESTINATION.fullmatch(ssh):
        cause = "expected [user@]host or ssh://[user@]host:port; options go in ~/.ssh/config"
        raise fields.error(cause, "ssh")
    return board, port, ssh
