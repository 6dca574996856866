"""Installs the agent on a Linux board. Runs there, with only the standard library.

    /opt/edhost/current     a link to the slot that the service runs; replacing it is the switch
    /opt/edhost/slot-N/     an agent and its config
    /opt/edhost/state/      all that the service may write: its memory, and updates over the air

For a login that cannot become root, the same lie in ~/.local/share/edhost, and the service is that
user's own. EDHOST_ROOT in the environment moves the system's paths, as DESTDIR does for make.
"""

import base64
import contextlib
import errno
import fcntl
import getpass
import grp
import hashlib
import json
import os
import re
import shlex
import shutil
import signal
import stat
import subprocess
import sys
from pathlib import Path

ROOT = Path(os.environ.get("EDHOST_ROOT", "/"))
AS_ROOT = "EDHOST_NO_ROOT" not in os.environ
SYSTEM_HOME = ROOT / "opt/edhost"
HOME = SYSTEM_HOME if AS_ROOT else Path.home() / ".local/share/edhost"
CURRENT = HOME / "current"
STATE = HOME / "state"
CONFIG = "config.json"
USER = "edagent"
SERVICE = "edagent.service"
UNITS = ROOT / "etc/systemd/system" if AS_ROOT else Path.home() / ".config/systemd/user"
UNIT_FILE = UNITS / SERVICE
SYSTEMCTL = ("systemctl",) if AS_ROOT else ("systemctl", "--user")
# The system's service sees no home directory, which is where pyenv or conda keeps its Python.
HIDDEN = AS_ROOT and sys.executable.startswith((f"{ROOT / 'root'}/", f"{ROOT / 'home'}/"))
PYTHON = str(ROOT / "usr/bin/python3") if HIDDEN else sys.executable
AGENT = f"{PYTHON} -m edagent.ports.linux {CONFIG}"
OLDEST_PYTHON = (3, 9)
DEVICE_GROUPS = ("dialout", "gpio", "i2c", "pwm", "spi")
# A serial number survives a new SD card, and a cloned card does not share it.
ID_FILES = (
    "sys/firmware/devicetree/base/serial-number",
    "sys/class/dmi/id/product_uuid",
    "etc/machine-id",
)

UNIT = """\
# Written by `edhost flash`, which replaces any edit. Use `{systemctl} edit edagent` instead.
[Unit]
Description=edhost agent
After=network.target
ConditionPathExists={current}/config.json
StartLimitIntervalSec=0

[Service]
# The link is followed once, so the agent and its config come from one slot.
WorkingDirectory={current}
Environment=PYTHONDONTWRITEBYTECODE=1 PYTHONUNBUFFERED=1
# lgpio makes a pipe when it is imported, and cannot in the working directory.
Environment="LG_WD={state}"
ExecStart={agent}
Restart=always
RestartSec=2
TimeoutStopSec=10
{confinement}
[Install]
WantedBy={target}
"""
CONFINEMENT = """\
User={user}
SupplementaryGroups={groups}
# /dev and /sys stay writable, for drivers that use GPIO or PWM.
ProtectSystem=strict
ReadWritePaths="{state}"
ProtectHome=yes
PrivateTmp=yes
NoNewPrivileges=yes
CapabilityBoundingSet=
ProtectControlGroups=yes
ProtectKernelModules=yes
RestrictNamespaces=yes
RestrictSUIDSGID=yes
LockPersonality=yes
"""


class InstallError(Exception):
    pass


def serve(request: "dict[str, object]") -> None:
    # The whole request is here, so the job can finish even if the connection does not last.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    os.umask(0o022)
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    try:
        answer = {"value": globals()[str(request["call"])](**request["arguments"])}  # type: ignore[arg-type]
    except InstallError as error:
        answer = {"error": str(error)}
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        answer = {
            "error": "the disk is full: free some space and try again" if full else str(error)
        }
    print("\nedhost>" + json.dumps(answer))


def survey(read: "list[str]") -> "dict[str, object]":
    version = _run(PYTHON, "-V").split()[1] if HIDDEN else sys.version.split()[0]
    if tuple(map(int, version.split(".")[:2])) < OLDEST_PYTHON:
        raise InstallError(f"the agent needs Python 3.9 or later, and {PYTHON} is {version}")
    if not AS_ROOT and (SYSTEM_HOME / "current").exists():  # a second agent would be its twin
        raise InstallError(
            f"no permission to change the agent in {SYSTEM_HOME}: it needs root, or sudo without "
            "a password"
        )
    files = _running_files()
    contents = {path: base64.b64encode(files[path]).decode() for path in read if path in files}
    return {"hardware_id": _hardware_id(), "hashes": _hashes(files), "contents": contents}


def install(
    surveyed: "dict[str, str]", hashes: "dict[str, str]", uploads: "dict[str, str]"
) -> "list[str]":
    """Returns warnings."""
    HOME.mkdir(parents=True, exist_ok=True)
    try:
        fcntl.flock(os.open(HOME, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InstallError("the board is busy: another edhost is installing on it") from None
    running = _running_files()
    if _hashes(running) != surveyed:
        raise InstallError("the board has just changed: do two nodes, or two hosts, share it?")
    uid = _ensure_user() if AS_ROOT else os.getuid()
    STATE.mkdir(mode=0o700, exist_ok=True)
    os.chown(STATE, uid, -1)
    if hashes != surveyed:
        sent = {path: base64.b64decode(data) for path, data in uploads.items()}
        _switch_to(_build_slot(hashes, {**running, **sent}, uid))
    new_unit = _write_unit()
    # Old slots go last, so while one is left the service may still be running it.
    old_slots = [slot for slot in HOME.iterdir() if _number(slot) and not slot.samefile(CURRENT)]
    warnings = []
    if not AS_ROOT:
        warnings.append(f"no sudo without a password, so the agent runs as {getpass.getuser()}")
    if not _start_service("restart" if old_slots or new_unit else "start"):
        warnings.append(
            "systemd is not running on the board, so start the agent yourself after each change: "
            f"cd {shlex.quote(str(CURRENT))} && {AGENT}"
        )
    for slot in old_slots:
        shutil.rmtree(slot)
    return warnings


def _start_service(verb: str) -> bool:
    """Returns False if there is no systemd to ask."""
    try:
        _run(*SYSTEMCTL, "daemon-reload")
    except (InstallError, FileNotFoundError):
        if (ROOT / "run/systemd/system").exists():
            raise
        return False
    if not AS_ROOT:
        _outlast_logins(getpass.getuser())
    _run(*SYSTEMCTL, "enable", SERVICE)
    _run(*SYSTEMCTL, verb, SERVICE)
    return True


def _outlast_logins(user: str) -> None:
    if not (ROOT / "var/lib/systemd/linger" / user).exists():
        try:
            _run("loginctl", "--no-ask-password", "enable-linger", user)
        except InstallError:
            raise InstallError(
                f"no permission to keep the agent running once {user} logs out: run "
                f"`sudo loginctl enable-linger {user}` there, and this command again"
            ) from None


def _build_slot(hashes: "dict[str, str]", files: "dict[str, bytes]", uid: int) -> Path:
    slot = HOME / f"slot-{_number(CURRENT.resolve()) + 1}"
    shutil.rmtree(slot, ignore_errors=True)  # what a power cut left half built
    try:
        for path in hashes:
            _write(slot / path, files[path], 0o600 if path == CONFIG else 0o644)
        if CONFIG in hashes:
            os.chown(slot / CONFIG, uid, -1)
        if _hashes(_read_slot(slot)) != hashes:
            raise InstallError("what the board read back differs from what was sent: try again")
        for entry in (HOME, slot, *slot.rglob("*")):
            _flush(entry)
    except BaseException:
        shutil.rmtree(slot, ignore_errors=True)
        raise
    return slot


def _number(slot: Path) -> int:
    """0 for what is not a slot."""
    match = re.fullmatch("slot-([0-9]+)", slot.name)
    return int(match[1]) if match else 0


def _switch_to(slot: Path) -> None:
    link = HOME / "next"
    link.unlink(missing_ok=True)
    link.symlink_to(slot.name)
    link.replace(CURRENT)
    _flush(HOME)


def _write_unit() -> bool:
    """Returns whether it changed."""
    # systemd refuses to start a unit that names a group which does not exist.
    groups = " ".join(group.gr_name for group in grp.getgrall() if group.gr_name in DEVICE_GROUPS)
    state = str(STATE).replace("%", "%%")
    unit = UNIT.format(
        state=state,
        systemctl=" ".join(SYSTEMCTL),
        current=str(CURRENT).replace("%", "%%"),
        agent=AGENT,
        confinement=CONFINEMENT.format(user=USER, groups=groups, state=state) if AS_ROOT else "",
        target="multi-user.target" if AS_ROOT else "default.target",
    ).encode()
    if UNIT_FILE.exists() and UNIT_FILE.read_bytes() == unit:
        return False
    draft = UNIT_FILE.with_suffix(".new")
    _write(draft, unit, 0o644)
    _flush(draft)
    draft.replace(UNIT_FILE)
    _flush(UNIT_FILE.parent)
    return True


def _ensure_user() -> int:
    if subprocess.run(["id", "-u", USER], capture_output=True).returncode:
        account = ("--system", "--user-group", "--no-create-home", "--shell=/usr/sbin/nologin")
        _run("useradd", *account, USER)
    return int(_run("id", "-u", USER))


def _hardware_id() -> str:
    for file in (ROOT / name for name in ID_FILES):
        if os.access(file, os.R_OK):  # only root can read a product UUID
            text = file.read_text(errors="replace").strip("\0\n ")
            if text.strip("0-"):
                return text
    raise InstallError("the board has neither a serial number nor /etc/machine-id")


def _running_files() -> "dict[str, bytes]":
    """The last update over the air that passed its trial, or else what was installed from here.

    `edagent/ports/linux/launcher.py` makes the same choice.
    """
    slot = CURRENT.resolve()
    installed = _read_slot(slot)
    identity = hashlib.sha256(slot.name.encode() + installed.get(CONFIG, b"")).hexdigest()
    updates = _read_slot(STATE, f"over-{identity[:16]}/")
    numbers = {_number(Path(path.partition("/")[0])) for path in updates} - {0}
    with contextlib.suppress(LookupError, TypeError, ValueError):
        numbers.discard(json.loads(updates["trial.json"])["slot"])
    return _below(updates, f"slot-{max(numbers)}/") if numbers else installed


def _read_slot(top: Path, below: str = "") -> "dict[str, bytes]":
    """Follows no link, or the service could have root copy any file into a slot for it to read."""
    files = {}
    for directory, _, names, handle in os.fwalk(top) if top.exists() else ():
        for name in names if "__pycache__" not in Path(directory).parts else ():
            path = Path(directory, name).relative_to(top).as_posix()
            if path.startswith(below) and stat.S_ISREG(os.lstat(name, dir_fd=handle).st_mode):
                flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
                with open(os.open(name, flags, dir_fd=handle), "rb") as file:
                    files[path] = file.read()
    return _below(files, below)


def _below(files: "dict[str, bytes]", start: str) -> "dict[str, bytes]":
    return {path[len(start) :]: data for path, data in files.items() if path.startswith(start)}


def _hashes(files: "dict[str, bytes]") -> "dict[str, str]":
    return {path: hashlib.sha256(data).hexdigest() for path, data in files.items()}


def _write(file: Path, data: bytes, mode: int) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    with open(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "wb") as stream:
        stream.write(data)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _run(*command: str) -> str:
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        raise InstallError(f"`{' '.join(command)}` failed: {' '.join(result.stderr.split())}")
    return result.stdout
