"""`edhost provision`: each node's own config, onto its board or into a file."""

import json
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from edhost._boards.board import Say
from edhost._boards.difference import difference
from edhost._boards.inventory import Inventory
from edhost._boards.presence import Presence
from edhost._boards.slot import CONFIG, DRIVER, LABEL, Change, Slot, parse_object, sha256
from edhost._boards.targets import Outcome, for_each, locate, select_boards
from edhost._errors import EdhostError, InputError
from edhost._files import keep_out_of_git, write_atomically
from edhost._fleet.configs import Config, broker_settings, compile_configs, select_nodes
from edhost._fleet.endpoints import needs
from edhost._fleet.memory import check_fit
from edhost._fleet.model import Fleet, Node
from edhost._fleet.secrets import (
    Secrets,
    derive,
    ensure_secrets,
    load_secrets,
    own_nodes,
    secrets_path,
    throwaway,
)
from edhost._hardware import is_microcontroller

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_WHY_NOT_ONLINE = "check its network, its login at the broker, and its console for lack of memory"
_STATE_SLACK_S = 2  # a node publishes its state once a period, give or take this


def provision(
    fleet: Fleet,
    ids: Sequence[str] = (),
    *,
    port: str | None = None,
    dry_run: bool = False,
    force: bool = False,
    wait: bool = False,
    timeout_s: float,
    say: Say,
) -> list[Outcome]:
    """With `wait`, a node that is not online within `timeout_s` has failed."""
    nodes = with_coefficients(fleet, select_boards(fleet, ids, port), bool(ids or port), say)
    if not fleet.brokers:
        raise InputError(f"{fleet.path}: boards need a broker; add `brokers: [mqtt://HOST]`")
    for node in nodes:
        if node.board != fleet.nodes[node.id].board:
            say(f"warning: give {node.id} `board: {node.board}`, or it may be shown as out of date")
    fleet = replace(fleet, nodes=fleet.nodes | {node.id: node for node in nodes})
    inventory = Inventory(fleet)
    secrets, configs = _prepare(fleet, nodes, dry_run, say)
    brokers = broker_settings(fleet, secrets, fleet.brokers)
    state_gap_s = fleet.timing.period_ms / 1000 + _STATE_SLACK_S
    trust_retained = timeout_s < state_gap_s
    with Presence(fleet.name, brokers, list(configs), trust_retained=trust_retained) as presence:
        # A port that was named may have another board on it than the one that is online.
        heard_by = None if force or port else time.monotonic() + min(timeout_s, state_gap_s)
        job = _Job(fleet, secrets, configs, inventory, presence, dry_run, force, heard_by)
        outcomes = for_each(nodes, job.run, say)
        if dry_run:
            return outcomes
        if not presence.problem and not all(outcome.error for outcome in outcomes):
            say(f"waiting up to {timeout_s:g} s for the nodes to come online")
        deadline = time.monotonic() + timeout_s
        return [job.confirm(outcome, deadline, wait) for outcome in outcomes]


def export(
    fleet: Fleet,
    ids: Sequence[str],
    directory: Path,
    *,
    dry_run: bool = False,
    force: bool = False,
    say: Say,
) -> list[Outcome]:
    """Writes `directory`/<id>.json for the nodes that were named, or else for all."""
    nodes = with_coefficients(fleet, select_nodes(fleet, ids or None), bool(ids), say)
    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory}: is not a directory")
    _, configs = _prepare(fleet, nodes, dry_run, say)
    if not dry_run:
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        for pattern in "/*.json", "/*.state/":  # `edagent` keeps its updates in the second
            keep_out_of_git(directory, pattern)

    def write(node: Node) -> Outcome:
        path, data = directory / f"{node.id}.json", encode(configs[node.id])
        try:
            if not force:
                check_fit(fleet, node)
            old = path.read_bytes() if path.exists() else None
            if dry_run:
                return Outcome(node.id, preview(old, data, node))
            if old == data:
                path.chmod(0o600)
                return Outcome(node.id, "unchanged")
            write_atomically(path, data, 0o600)
        except OSError as error:
            return Outcome(node.id, "failed", f"{path}: {error.strerror}")
        except EdhostError as error:
            return Outcome(node.id, "failed", str(error))
        return Outcome(node.id, f"written to {path}")

    return [write(node) for node in nodes]


@dataclass(frozen=True)
class _Job:
    fleet: Fleet
    secrets: Secrets
    configs: dict[str, Config] = field(repr=False)
    inventory: Inventory
    presence: Presence
    dry_run: bool
    force: bool
    heard_by: float | None  # until when a node can show that it needs no visit

    def run(self, node: Node, say: Say) -> str:
        config = self.configs[node.id]
        mark = fingerprint(self.secrets, config)
        if self.inventory.config_of(node.id) == mark and self._is_running(node, say):
            return "unchanged"

        board_class, place = locate(node)
        if not self.force:
            check_fit(self.fleet, node)
        check_drivers(node, is_microcontroller(node.board))
        say(f"connecting to {place}")
        with closing(board_class(place, say)) as board:
            if not self.force:
                self.inventory.check(node.id, board.hardware_id, board.slot.label)
            change = config_change(self.fleet, node, board.slot, config)
            if self.dry_run:
                return preview(board.slot.config, encode(config), node)
            changed = change.hashes != board.slot.hashes
            if changed:
                self.presence.expect_restart(node.id)
            board.install(change)
            self.inventory.record(node.id, board.hardware_id, mark)
        return "provisioned" if changed else "unchanged"

    def confirm(self, outcome: Outcome, deadline: float, required: bool) -> Outcome:
        if outcome.error:
            return outcome
        if self.presence.problem:
            doubt, cause = "not known to be online", self.presence.problem
        elif self.presence.await_online(outcome.node, self._digest(outcome.node), deadline):
            return replace(outcome, text=f"{outcome.text}, online")
        else:
            doubt, cause = "not online", _WHY_NOT_ONLINE
        if required:
            return Outcome(outcome.node, f"{outcome.text}, {doubt}", f"{doubt}: {cause}")
        return Outcome(outcome.node, f"{outcome.text}, {doubt}: {cause}")

    def _is_running(self, node: Node, say: Say) -> bool:
        """Asks the broker, because even reading a serial board stops its agent."""
        digest = self._digest(node.id)
        if self.heard_by is None or not self.presence.seems_online(node.id, digest):
            return False
        say("seems up to date; listening for it")
        return self.presence.await_online(node.id, digest, self.heard_by)

    def _digest(self, node_id: str) -> str:
        return str(self.configs[node_id]["digest"])


def check_drivers(node: Node, on_microcontroller: bool) -> None:
    """The fleet file's own check cannot know a board that it does not name."""
    if on_microcontroller and (drivers := needs(node.devices).linux_only):
        raise EdhostError(f"it uses {drivers[0]}, and so needs a Linux board")


def config_change(fleet: Fleet, node: Node, slot: Slot, config: Config, flags: str = "") -> Change:
    """Refuses a config that the slot's agent cannot run. `flags` are for the advice to flash."""
    if slot.label is None:
        raise EdhostError(f"the board has no agent: run `edhost flash {node.id}` first")
    flags += "" if slot.label.names(fleet.name, node.id) else " --force"
    flags += " --private FILE" if node.private else ""
    advice = f"run `edhost flash {node.id}{flags}` first"
    if config["version"] > slot.label.reads:
        raise EdhostError(
            f"its config uses settings that its agent, {slot.label.firmware}, cannot read: {advice}"
        )
    files = {CONFIG: encode(config)}
    if LABEL in slot.hashes:  # else it is a plain `edagent`, whose user installs what it needs
        if node.driver is not None and slot.hashes.get(DRIVER) != sha256(node.driver.encode()):
            raise EdhostError(f"the board's driver is missing or out of date: {advice}")
        if not slot.label.names(fleet.name, node.id):
            files[LABEL] = replace(slot.label, fleet=fleet.name, node=node.id).encode()
    return slot.change(files, slot.hashes.keys() - ({DRIVER} if node.driver is None else set()))


def fingerprint(secrets: Secrets, config: Config) -> str:
    """The published digest leaves out passwords and private coefficients. This does not."""
    return derive(secrets.key, f"config/{encode(config).decode()}")[:16].hex()


def with_coefficients(fleet: Fleet, nodes: list[Node], named: bool, say: Say) -> list[Node]:
    """Leaves a private node to its owner, unless it is what the user asked for."""
    nodes = own_nodes(fleet, nodes, named, say)
    known = [node for node in nodes if node.kind is not None]
    for node in nodes:
        if node.kind is None:
            if named or not known:
                fleet.kind(node.id)  # raises, with the advice
            say(f"{node.id}: skipped: it is private, and no --private file gives it")
    return known


def _prepare(
    fleet: Fleet, nodes: list[Node], dry_run: bool, say: Say
) -> tuple[Secrets, dict[str, Config]]:
    path, stored = secrets_path(fleet), load_secrets(fleet)
    secrets = (stored or throwaway()) if dry_run else ensure_secrets(fleet)
    if stored is None or stored.is_throwaway:
        say(f"{'would make' if dry_run else 'made'} the fleet's key in {path}: keep a copy")
        if any(map(Inventory(fleet).config_of, fleet.nodes)):
            say(f"warning: boards already have another key; restore {path}, or provision them all")
    if not fleet.brokers:
        say(f"warning: {fleet.path} has no brokers, and an agent does not start without one")
    return secrets, checked_configs(fleet, secrets, nodes, say)


def checked_configs(
    fleet: Fleet, secrets: Secrets, nodes: list[Node], say: Say
) -> dict[str, Config]:
    """With a warning for whatever may keep a board from its broker."""
    if not secrets.wifi and any(is_microcontroller(node.board) for node in nodes):
        path = secrets_path(fleet)
        say(f"warning: {path} has no wifi, so each ESP32's own boot.py must join the network")
    for broker in fleet.brokers:
        if broker.host in _LOOPBACK and any(node.board for node in nodes):
            say(f"warning: to a board, {broker.host} is that board itself")
    return compile_configs(fleet, secrets, [node.id for node in nodes])


def encode(config: Config) -> bytes:
    # Not escaped, because MicroPython's JSON reader does not join surrogate pairs.
    return json.dumps(config, separators=(",", ":"), ensure_ascii=False).encode() + b"\n"


def preview(old: bytes | None, new: bytes, node: Node) -> str:
    if old == new:
        return "unchanged"
    lines = difference(parse_object(old), parse_object(new), private=node.private)
    return "\n  ".join(["would be written" if old is None else "would change", *lines])
