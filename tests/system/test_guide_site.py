"""The guide to running a site, with its own files and commands."""

import re
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from tests.rigs.mosquitto import free_port
from tests.rigs.processes import Process, wait_until

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs/guide-site.md").read_text(encoding="utf-8")


def test_every_command_of_the_guide_works(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for name, text in re.findall(r"```\w+\n# (\S+)\n(.*?)```", GUIDE, re.DOTALL):
        (tmp_path / name).write_text(text)
    script = "".join(re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL))
    printed, running = {}, []

    def attempt(command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        printed[command[3]] = done.stdout + done.stderr
        return done.returncode == 0

    with ExitStack() as stack:
        for line in script.replace("8080", str(free_port())).splitlines():
            command = [sys.executable, "-m", *shlex.split(line.removesuffix("&"))]
            if line.endswith("&"):
                process = Process(command, tmp_path / f"{command[3]}.log", cwd=tmp_path)
                running.append(stack.enter_context(process))
                process.wait_for_output("load " if command[3] == "run" else "http://")
            elif command[3] == "status":
                wait_until(lambda command=command: attempt(command), "a healthy fleet")
            else:
                while command[3] == "report" and running:
                    running[-1].signal(signal.SIGINT)
                    assert running.pop().wait() == 0
                assert attempt(command), printed[command[3]]

    assert re.search(r"steps +96 balanced", printed["sim"])
    assert "held" in printed["logs"]
    assert "saved against self-consumption" in (tmp_path / "farm.html").read_text(encoding="utf-8")
    assert "node,battery,battery" in (tmp_path / "accounts.csv").read_text()
