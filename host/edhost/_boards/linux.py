"""Linux boards, reached with the user's own ssh. `installers/linux.py` does the work there."""

import base64
import json
import re
import subprocess
from typing import Any

from edhost._boards.agent import agent_sources, installer_source, package_sources
from edhost._boards.board import Board, Say
from edhost._boards.slot import CONFIG, LABEL, Change, Files, Label, Slot
from edhost._errors import EdhostError

SURVEY_TIMEOUT_S = 45.0
INSTALL_TIMEOUT_S = 300.0

# ssh may hand the user and the host to a shell, in a ProxyCommand.
_DESTINATION = re.compile(r"(ssh://)?(\w[\w.-]*@)?[\w\[:][\w.:\[\]-]*", re.ASCII)
# The one command that a board ever gets. Everything that varies travels on stdin, and is used
# only once all of it has arrived. An agent that was installed without root stays where it is.
_COMMAND = (
    """sh -c 'if [ "$(id -u)" = 0 ]; then sudo=; """
    """elif [ ! -d ~/.local/share/edhost ] && sudo -n sh -c : </dev/null 2>/dev/null; """
    """then sudo="sudo -n"; else sudo=; export EDHOST_NO_ROOT=1; fi; """
    """exec $sudo python3 -I -c "$0"' """
    """'import json, sys; request = json.load(sys.stdin); exec(request["installer"]); """
    """serve(request)'"""
)
_ANSWER_MARK = "\nedhost>"

# What ssh or the shell prints, and what the user can do about it.
_REMEDIES = {
    "Host key verification failed": (
        "the host key of {place} is new or has changed: run `ssh {place}` to check it"
    ),
    r"Permission denied \(": (
        "{place} refused the login: put your key there with `ssh-copy-id {place}`, and unlock it "
        "with `ssh-add` if it has a passphrase"
    ),
    "python3: (command )?not found": "{place} has no python3: install it there",
}


def linux_files() -> Files:
    return agent_sources(linux=True) | package_sources("paho")


class LinuxBoard(Board):
    def __init__(self, place: str, say: Say) -> None:
        if not _DESTINATION.fullmatch(place):
            raise EdhostError(f"{place!r} is not an ssh destination such as pi@g2.local")
        self._place = place
        self._say = say
        found = self._call("survey", SURVEY_TIMEOUT_S, read=[LABEL, CONFIG])
        contents = {path: base64.b64decode(data) for path, data in found["contents"].items()}
        self.hardware_id = found["hardware_id"]
        self.slot = Slot(found["hashes"], Label.parse(contents.get(LABEL)), contents.get(CONFIG))

    def agent_files(self) -> Files:
        return linux_files()

    def install(self, change: Change) -> None:
        if change.uploads:
            self._say(f"uploading {sum(map(len, change.uploads.values())) / 1000:.1f} kB")
        uploads = {path: base64.b64encode(data).decode() for path, data in change.uploads.items()}
        warnings = self._call(
            "install",
            INSTALL_TIMEOUT_S,
            surveyed=self.slot.hashes,
            hashes=change.hashes,
            uploads=uploads,
        )
        for warning in warnings:
            self._say(f"warning: {warning}")

    def close(self) -> None:
        """Each call had its own connection, and the service was never stopped."""

    def _call(self, name: str, timeout_s: float, **arguments: object) -> Any:
        request = {"installer": installer_source("linux"), "call": name, "arguments": arguments}
        try:
            result = subprocess.run(
                # Several boards are served at once, so ssh must not prompt.
                ["ssh", "-T", "-o", "BatchMode=yes", "--", self._place, _COMMAND],
                input=json.dumps(request),
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                timeout=timeout_s,
            )
        except FileNotFoundError:
            raise EdhostError("this host has no ssh: install the OpenSSH client") from None
        except subprocess.TimeoutExpired:
            raise EdhostError(f"no answer from {self._place} within {timeout_s:g} s") from None
        # A login script may have printed something first.
        _, mark, text = result.stdout.rpartition(_ANSWER_MARK)
        if not mark or not text.endswith("\n") or result.returncode:
            raise EdhostError(self._explain(result))
        answer = json.loads(text.partition("\n")[0])
        if "error" in answer:
            raise EdhostError(f"{self._place}: {answer['error']}")
        return answer["value"]

    def _explain(self, result: subprocess.CompletedProcess[str]) -> str:
        for symptom, remedy in _REMEDIES.items():
            if re.search(symptom, result.stderr):
                return remedy.format(place=self._place)
        cause = result.stderr.strip().rpartition("\n")[2] or f"exit status {result.returncode}"
        if result.returncode == 255:
            return f"no answer from {self._place}: {cause}"
        return f"the installer stopped on {self._place} ({cause}): run the command again"
