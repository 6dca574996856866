"""`edhost provision --air` and `edhost flash --air`."""

import threading
from collections.abc import Sequence

from edhost._air.access import Access
from edhost._air.board import AirBoard
from edhost._air.rollout import TRIAL_S, Rollout
from edhost._boards.board import Say
from edhost._boards.flash import agent_change, describe_agent_change
from edhost._boards.inventory import Inventory
from edhost._boards.provision import (
    check_drivers,
    checked_configs,
    config_change,
    encode,
    fingerprint,
    preview,
    with_coefficients,
)
from edhost._boards.slot import parse_object
from edhost._boards.targets import Outcome
from edhost._errors import EdhostError, InputError
from edhost._fleet.configs import Config
from edhost._fleet.memory import check_fit
from edhost._fleet.model import Fleet, Node

_SHORTEST_TRIAL_S = 2
_SPLITS = (
    "warning: a node with this change cannot link up with one without it, so the fleet is split "
    "until every node has it, and a node that is cut off holds its fallback"
)


def provision_by_air(
    fleet: Fleet,
    ids: Sequence[str],
    rollout: Rollout,
    *,
    dry_run: bool = False,
    force: bool = False,
    trial_s: int | None = None,
    say: Say,
) -> list[Outcome]:
    trial_s = _trial_s(fleet, trial_s)
    access = Access.find(fleet, rollout.urls, say)
    nodes = with_coefficients(fleet, rollout.select(access, ids, say), bool(ids), say)
    configs = checked_configs(fleet, access.secrets, nodes, say)
    if access.secrets.shared:
        say(
            "warning: a node that still has only the shared key is sent its new keys under that "
            "one, so whoever has it and hears the broker can read them; the cable or ssh is safe"
        )
    inventory = Inventory(fleet)
    unwarned = threading.Lock()  # the first thread to take it gives the warning

    def job(node: Node, board: AirBoard, act: bool) -> str | None:
        config = configs[node.id]
        if not board.about["slots"]:
            if not board.comes_to_have(config["digest"]):
                raise EdhostError(
                    "it is a node of an `edhost run`, which follows its own fleet file and "
                    "options; see what that has printed"
                )
            return "up to date: `edhost run` follows the fleet file"
        if not fleet.brokers:
            raise EdhostError(f"{fleet.path} has no brokers, and it would not start without one")
        check_drivers(node, board.is_microcontroller)
        if not force:
            check_fit(fleet, node)
        change = config_change(fleet, node, board.slot, config, " --air")
        has_new_terms = _terms(parse_object(board.slot.config)) != _terms(config)
        if has_new_terms and unwarned.acquire(blocking=False):
            say(_SPLITS)
        if dry_run:
            return preview(board.slot.config, encode(config), node)
        changed = change.hashes != board.slot.hashes
        if changed and not act:
            return None
        inventory.note_config(node.id, None)  # until it is known which one the node has kept
        board.install(change, trial_s, force=force)
        inventory.note_config(node.id, fingerprint(access.secrets, config))
        return "provisioned, online" if changed else "unchanged, online"

    return rollout.run(access, nodes, job, say)


def flash_by_air(
    fleet: Fleet,
    ids: Sequence[str],
    rollout: Rollout,
    *,
    force: bool = False,
    trial_s: int | None = None,
    say: Say,
) -> list[Outcome]:
    trial_s = _trial_s(fleet, trial_s)
    access = Access.find(fleet, rollout.urls, say)

    def job(node: Node, board: AirBoard, act: bool) -> str | None:
        if not board.about["slots"]:
            return "nothing to do: it runs the agent of the `edhost run` that started it"
        change = agent_change(fleet, node, board.slot, board.agent_files())
        if change.hashes != board.slot.hashes and not act:
            return None
        board.install(change, trial_s, force=force)
        return describe_agent_change(board.slot, change)

    return rollout.run(access, rollout.select(access, ids, say), job, say)


def _terms(config: Config) -> tuple[object, object]:
    """What the two ends of a link must agree on."""
    return config.get("unit"), config.get("site", {}).get("terms", config.get("method"))


def _trial_s(fleet: Fleet, trial_s: int | None) -> int:
    if trial_s is not None and trial_s < _SHORTEST_TRIAL_S:
        raise InputError(
            f"with --air, --timeout is the length of a trial, and at least {_SHORTEST_TRIAL_S}"
        )
    # Neighbours shun a node that has restarted often for up to three of their time-outs.
    return trial_s or max(TRIAL_S, 6 * fleet.timing.timeout_ms // 1000)
