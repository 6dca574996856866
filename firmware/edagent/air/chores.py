"""What a door does seldom: it saves the memory, and ends a hold or a trial that has run out.

A hold is in the memory as [power, seconds left, date of its end, notice], with 0 for both times if
it has no end. The seconds count on a node with no date. They are saved now and then, so a restart
can lengthen such a hold a little, and never shortens it.
"""

from edagent.air import records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from edagent.air.door import Door

_NEVER_MS = 1 << 60
_AGAIN_MS = 60_000  # for a disk that failed, and for a date that may come
_SAVE_HOLD_S = 600


def attend(door: "Door", now_ms: int) -> None:
    node = door.node
    if not door.deadline_ms:
        _resume(door, now_ms)
    if door.hold_ms:
        _count_down(door, now_ms)
    if door.trial_ms and now_ms >= door.trial_ms:
        problems = [key + ": " + node.notes[key] for key in sorted(node.notes)]
        give_up(door, "; ".join(problems) or "its owner did not reach it in time")
    if node.memory.unsaved or "storage" in node.notices:
        _save(door)
    again_ms = now_ms + _AGAIN_MS if door.hold_ms or "storage" in node.notices else _NEVER_MS
    door.deadline_ms = min(again_ms, door.hold_ms or again_ms, door.trial_ms or again_ms)


def hold(door: "Door", arguments: "list[Any]", now_ms: int) -> "list[object]":
    """Returns whether there was a hold, and why this change would not outlast a restart."""
    node = door.node
    power, for_s, utc_s, notice = arguments
    held = None
    if power is not None:
        # A node's date that runs ahead of its owner's must not end the hold early.
        until_s = max(utc_s, node.calendar.utc_s(now_ms) or 0) + for_s if for_s else 0
        held = [power, for_s, until_s, notice]
        if not _is_hold(held):
            raise ValueError
    was_held = "hold" in node.notices
    _set_hold(door, held, now_ms)
    attend(door, now_ms)
    return [was_held, node.notices.get("storage", "")]


def give_up(door: "Door", cause: str) -> None:
    """Ends a trial. The next start finds the cause, and so takes the slot before."""
    records.blame(door.places[2], cause)
    door.trial_ms = 0
    door.restart = True


def _resume(door: "Door", now_ms: int) -> None:
    node = door.node
    _, home, slot = door.places
    if door.key:
        node.facts["air"] = 1
    held = node.memory.values.get("hold")
    if _is_hold(held):
        unsaved = node.memory.unsaved
        _set_hold(door, held, now_ms)
        node.memory.unsaved = unsaved
    trial = records.read(home + records.TRIAL) if home else {}
    if trial and records.trial_of(slot):
        door.trial_ms = now_ms + 1000 * trial["wait_s"]
    elif trial.get("cause"):
        node.notices["update"] = "an update was undone: " + trial["cause"]


def _is_hold(held: object) -> bool:
    return isinstance(held, list) and [type(part) for part in held] == [int, int, int, str]


def _set_hold(door: "Door", held: "Any", now_ms: int) -> None:
    door.node.notices.pop("hold", None)
    if held:
        door.node.notices["hold"] = held[3]
    door.node.hold(held[0] if held else None, now_ms)
    door.node.memory.save("hold", held)
    door.hold_ms = now_ms + 1000 * held[1] if held and held[1] else 0


def _count_down(door: "Door", now_ms: int) -> None:
    node = door.node
    held, utc_s = node.memory.values["hold"], node.calendar.utc_s(now_ms)
    if utc_s:  # a second is added, since both dates are rounded
        door.hold_ms = min(door.hold_ms, now_ms + 1000 * (held[2] + 1 - utc_s))
    left_s = (door.hold_ms - now_ms + 999) // 1000
    if left_s <= 0:
        _set_hold(door, None, now_ms)
    elif held[1] - left_s >= _SAVE_HOLD_S:
        node.memory.save("hold", [held[0], left_s] + held[2:])


def _save(door: "Door") -> None:
    node, path = door.node, door.places[0]
    node.memory.unsaved = False
    node.notices.pop("storage", None)
    if path:
        owner = [node.config["fleet"], node.config["id"]]
        try:
            records.write(path, {"node": owner, "memory": node.memory.values})
        except OSError as error:
            node.notices["storage"] = "cannot save its memory: %s" % error
