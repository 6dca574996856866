"""Stands in for `systemctl start` and `restart`: runs what the installed unit says to run."""

import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(os.environ["EDHOST_ROOT"])
PID_FILE = ROOT / "service.pid"


def running():
    try:
        return bool(Path(f"/proc/{PID_FILE.read_text()}/cmdline").read_bytes())
    except OSError:
        return False


if "restart" in sys.argv and running():
    os.kill(int(PID_FILE.read_text()), signal.SIGTERM)
    while running():
        time.sleep(0.01)

units = ".config/systemd/user" if "--user" in sys.argv else "etc/systemd/system"
lines = (ROOT / units / "edagent.service").read_text().splitlines()
unit = dict(line.split("=", 1) for line in lines if "=" in line)
environment = [line.partition("=")[2] for line in lines if line.startswith("Environment=")]
if not running():
    PID_FILE.unlink(missing_ok=True)
    if os.path.exists(unit["ConditionPathExists"]):
        with (ROOT / "journal").open("ab") as journal:
            service = subprocess.Popen(
                unit["ExecStart"].split(),
                cwd=unit["WorkingDirectory"],
                env=dict(pair.split("=") for pair in shlex.split(" ".join(environment))),
                stdin=subprocess.DEVNULL,
                stdout=journal,
                stderr=journal,
                start_new_session=True,
            )
        PID_FILE.write_text(str(service.pid))
