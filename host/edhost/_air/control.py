"""`edhost hold`, `edhost release` and `edhost logs`."""

import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

from edagent.core.curve import decimal
from edhost._air.access import Access
from edhost._air.contact import Contact, RestartError, SilenceError
from edhost._boards.board import Say
from edhost._errors import EdhostError, InputError
from edhost._fleet.ticks import power_ticks

_FOLLOW_S = 0.5


def hold(access: Access, node_id: str, power: float, for_s: int | None, say: Say) -> str:
    """Fixes a node's power, or with 0 takes it out. Returns the hold in words."""
    unit, ticks = access.fleet.unit, power_ticks(power)
    until = ""
    if for_s:
        end = datetime.now().astimezone() + timedelta(seconds=for_s)
        until = f" until {end:%Y-%m-%d %H:%M %Z}"
    words = f"held at {decimal(ticks)} {unit}{until}"
    public = words if access.fleet.nodes[node_id].state == "full" else f"held{until}"
    with access.contact(node_id) as contact:
        about = _ask(contact, "about")
        if about["unit"] != unit:
            raise EdhostError(f"it counts in {about['unit']}, not {unit}: provision it first")
        low, high = about["rated"]
        if ticks and not low <= ticks <= high:
            choices = _span(low, high, unit) + ("" if low <= 0 <= high else ", or at 0")
            hint = "; consumption is negative" if ticks > 0 and high <= 0 and low < 0 else ""
            raise InputError(f"{node_id} can be held at {choices}, but not at {power:g}{hint}")
        low, high = about["limits"]
        if ticks and not low <= ticks <= high:
            limits = _span(low, high, unit)
            say(f"warning: {node_id} keeps within its limits, which now allow {limits}")
        _change_hold(contact, ticks, for_s or 0, public)
    return words


def release(access: Access, node_id: str) -> str:
    with access.contact(node_id) as contact:
        return "released" if _change_hold(contact, None, 0, "") else "was not held"


def events(access: Access, node_id: str, *, follow: bool, say: Say) -> Iterator[str]:
    """The node's recent events, each with its time on this computer's clock, and then new ones."""
    after_ms, heard, is_away = -1, False, False
    with access.contact(node_id) as contact:
        while True:
            try:
                page = contact.ask("log", after_ms)
            except RestartError:
                after_ms = -1
                say(f"{node_id} has restarted")
                continue
            except SilenceError as error:
                if not (heard and follow):
                    raise
                if not is_away:
                    say(f"{node_id}: {error}; still listening")
                is_away = True
                continue
            heard, is_away = True, False
            for after_ms, words in page:
                moment = datetime.now() - timedelta(milliseconds=contact.node_ms - after_ms)
                yield f"{moment:%Y-%m-%d %H:%M:%S}  {words}"
            if not page:
                if not follow:
                    return
                contact.pause(_FOLLOW_S)


def _span(low: int, high: int, unit: str) -> str:
    return " to ".join(map(decimal, sorted({low, high}))) + f" {unit}"


def _change_hold(contact: Contact, ticks: int | None, for_s: int, notice: str) -> bool:
    """Returns whether the node was held before."""
    was_held, unsaved = _ask(contact, "hold", ticks, for_s, int(time.time()), notice)
    if unsaved:
        raise EdhostError(f"done, but a restart would undo it, because the node {unsaved}")
    return bool(was_held)


def _ask(contact: Contact, verb: str, *arguments: object) -> Any:
    with suppress(RestartError):
        return contact.ask(verb, *arguments)
    return contact.ask(verb, *arguments)
