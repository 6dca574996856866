"""A running node as a board to install on. `edagent/air/slots.py` does the work there."""

import time
from contextlib import suppress
from typing import Any

from edagent.air.requests import WRAPPING_BYTES
from edhost._air.contact import Contact, RestartError, SilenceError
from edhost._boards.board import Say
from edhost._boards.esp32 import microcontroller_files
from edhost._boards.linux import linux_files
from edhost._boards.slot import CONFIG, Change, Files, Label, Slot, sha256
from edhost._errors import EdhostError

TRANSFER_PATIENCE_S = 60.0  # long enough for a board or a broker to restart
RETURN_S = 60.0  # for a node whose trial is over to be back on its old slot, at the latest

_MOST_RESTARTS = 5
_JOIN_S = 10.0
_LOOK_S = 0.2
_PROGRESS_S = 2.0


class AirBoard:
    """Like a `Board`, but the node keeps dispatching until it restarts to try the new slot."""

    def __init__(self, contact: Contact, say: Say, before: "AirBoard | None" = None) -> None:
        """What was seen of its files `before` still holds, unless it has restarted since."""
        self._contact = contact
        self._say = say
        self.about: dict[str, Any] = contact.ask("about")
        if self.about["twin"]:
            raise EdhostError("two boards are running as this node: switch one off")
        self.is_microcontroller = self.about["python"] == "micropython"
        self._sizes: dict[str, int] = {}
        self._epoch: str = contact.epoch
        self.slot: Slot = Slot({}, None, None)
        if before and before._epoch == self._epoch:
            self.slot, self._sizes = before.slot, before._sizes
        elif self.about["slots"]:
            self.slot = self._survey()

    def agent_files(self) -> Files:
        if self.is_microcontroller:
            return microcontroller_files(self.about["bytecode"], self._say)
        return linux_files()

    def install(self, change: Change, trial_s: int, *, force: bool = False) -> None:
        """Returns once the node has kept the new slot. With `force`, it need only answer."""
        if change.hashes != self.slot.hashes:
            if self.about["trial"]:
                raise EdhostError("it is trying another update, which it will soon keep or undo")
            self._build_across_restarts(change)
            self._commit(change, trial_s)
        elif not self.about["trial"]:
            self._ask("keep")  # which clears away what a failed update left
            return
        # Whatever happens to an answer, what the node runs once its trial is over decides.
        while (about := self._await_answer(trial_s + RETURN_S))["trial"]:
            with suppress(RestartError, SilenceError):
                if fault := "" if force else self._fault(change, trial_s):
                    self._ask("undo", data=fault.encode())
                else:
                    self._ask("keep")
                    return
        if self._list(draft=False) != self._wanted(change):
            cause = about["undone"].partition(": ")[2] or "it restarted before its trial"
            raise EdhostError(f"it is back on its old slot: {cause}")

    def comes_to_have(self, digest: str) -> bool:
        """Waits for a node that takes its config from elsewhere."""
        until_s = time.monotonic() + _JOIN_S
        while (found := self._await_answer(RETURN_S)["digest"]) != digest:
            if time.monotonic() >= until_s:
                break
            self._contact.pause(_LOOK_S)
        return bool(found == digest)

    def _ask(self, verb: str, *arguments: object, data: bytes = b"") -> Any:
        return self._contact.ask(verb, *arguments, data=data, patience_s=TRANSFER_PATIENCE_S)

    def _survey(self) -> Slot:
        files = self._list(draft=False)
        self._sizes = {name: size for name, (size, _) in files.items()}
        hashes = {name: digest for name, (_, digest) in files.items()}
        names = self._contact.fleet_name, self._contact.node_id  # or it would not have answered
        label = Label(*names, self.about["agent"], self.about["reads"])
        return Slot(hashes, label, self._read(CONFIG))

    def _list(self, *, draft: bool) -> dict[str, tuple[int, str]]:
        files: dict[str, tuple[int, str]] = {}
        while (page := self._ask("list", draft, len(files))) and page[-1][0] not in files:
            files |= {name: (size, digest) for name, size, digest in page}
        return files

    def _read(self, name: str) -> bytes | None:
        if name not in self._sizes:
            return None
        data = b""
        while len(data) < self._sizes[name] and (piece := self._ask("read", name, len(data))):
            data += piece
        return data

    def _wanted(self, change: Change) -> dict[str, tuple[int, str]]:
        sizes = self._sizes | {name: len(data) for name, data in change.uploads.items()}
        return {name: (sizes[name], digest) for name, digest in change.hashes.items()}

    def _build_across_restarts(self, change: Change) -> None:
        for _ in range(_MOST_RESTARTS):
            with suppress(RestartError):
                return self._build(change)
            self._say("it restarted; resuming")
        raise EdhostError(f"it keeps restarting: see `edhost logs {self._contact.node_id}`")

    def _commit(self, change: Change, trial_s: int) -> None:
        """The node answers nothing more until it has restarted."""
        names = sorted(change.hashes)
        listing = "".join(f"{change.hashes[name]} {name}\n" for name in names)
        with suppress(RestartError, SilenceError):  # it may have left before its answer did
            if not self._ask("commit", sha256(listing.encode()), trial_s):
                self._ask("clear")
                raise EdhostError(
                    "what it read back differs from what was sent, and nothing has changed: is "
                    "another edhost updating it?"
                )
            self._say(f"restarting, on trial for up to {trial_s} s")

    def _build(self, change: Change) -> None:
        wanted, present = self._wanted(change), self._list(draft=True)
        if not present.keys() <= wanted.keys():
            self._ask("clear")
            present = {}
        starts = {
            name: _resumable(present.get(name), change.uploads.get(name))
            for name in wanted
            if present.get(name) != wanted[name]
        }
        needed = sum(wanted[name][0] - present.get(name, (0, ""))[0] for name in starts)
        if needed > (free := self._ask("space")):
            self._ask("clear")
            raise EdhostError(
                f"its disk is full: the new slot needs {needed / 1000:,.0f} kB, and "
                f"{max(0, free) / 1000:,.0f} kB are free"
            )
        try:
            self._send(change, starts, {name: wanted[name][0] for name in starts})
        except (RestartError, SilenceError):
            raise
        except EdhostError:
            with suppress(EdhostError):
                self._ask("clear")  # the node needs room for its memory
            raise

    def _send(self, change: Change, starts: dict[str, int], sizes: dict[str, int]) -> None:
        total = sum(map(len, change.uploads.values()))
        left = sum(sizes[name] - starts[name] for name in starts if name in change.uploads)
        shown_s = -_PROGRESS_S
        for name, offset in starts.items():
            piece_bytes = self.about["room"] - WRAPPING_BYTES - len(name)
            while True:
                if time.monotonic() - shown_s >= _PROGRESS_S:
                    shown_s = time.monotonic()
                    self._say(
                        f"sending {total / 1000:.1f} kB: {100 - 100 * left // (total or 1)} %"
                    )
                if name in change.uploads:
                    piece = change.uploads[name][offset : offset + piece_bytes]
                    size = self._ask("write", name, offset, data=piece)
                    left -= len(piece)
                else:
                    size = self._ask("copy", name, offset)
                if size >= sizes[name] or size <= offset:  # the commit finds what is amiss
                    break
                offset = size

    def _await_answer(self, patience_s: float) -> dict[str, Any]:
        until_s = time.monotonic() + patience_s
        while (left_s := until_s - time.monotonic()) > 0:
            with suppress(RestartError, SilenceError):
                about: dict[str, Any] = self._contact.ask("about", patience_s=left_s)
                return about
        raise EdhostError(
            f"it has not come back within {patience_s:g} s. It returns to its old slot by itself, "
            f"and `edhost logs {self._contact.node_id}` then says why"
        )

    def _fault(self, change: Change, trial_s: int) -> str:
        """Gives the node time to dispatch and to write its output as well as it did before."""
        # A new config may rightly leave it alone, until its neighbours have theirs.
        must_join = CONFIG not in change.uploads
        until_s = time.monotonic() + min(trial_s / 2, trial_s if must_join else _JOIN_S)
        while True:
            about = self._ask("about")
            apart = self.about["joined"] and not about["joined"]
            output = "" if self.about["output"] else about["output"]
            if not (apart or output) or time.monotonic() >= until_s:
                break
            self._contact.pause(_LOOK_S)
        return output or ("it did not join a dispatch" if apart and must_join else "")


def _resumable(present: tuple[int, str] | None, data: bytes | None) -> int:
    """How much of a file the node has already."""
    if present and data and present[0] < len(data) and sha256(data[: present[0]]) == present[1]:
        return present[0]
    return 0
