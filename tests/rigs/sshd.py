"""A Linux board behind a real sshd on loopback, with keys that are thrown away.

    with SshBoard(tmp_path / "pi") as board:
        monkeypatch.setenv("PATH", board.client_path)  # its `ssh` knows only this board
        ...  # log in to board.destination

The board's files lie under `root`. Its PATH holds a Python with no packages, and the stand-ins in
sshd_parts for the programs that would change this machine's users and services.
"""

import getpass
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.rigs.mosquitto import free_port
from tests.rigs.processes import Process

PARTS = Path(__file__).with_name("sshd_parts")
NO_PACKAGES = "include-system-site-packages = false"
# As root, sshd insists on /run/sshd. It gets one that no other process sees.
PRIVATE_RUN = 'mount -n -t tmpfs tmpfs /run && mkdir -m 755 /run/sshd && exec "$@"'


def find_tool(name, package):
    path = shutil.which(name, path="/usr/bin:/usr/sbin:/bin:/sbin")
    return path or pytest.skip(f"{name} is not installed (Debian: apt install {package})")


class SshBoard:
    def __init__(self, directory, serial_number="10000000c0ffee01"):
        self.directory = directory
        self.root = directory / "root"
        self.home = self.root / "opt/edhost"
        self.unit = self.root / "etc/systemd/system/edagent.service"
        self.hardware_id = serial_number
        self.service_uid = os.geteuid() or 65534  # only root can give a file away
        self.port = free_port()
        self.destination = f"ssh://{getpass.getuser()}@127.0.0.1:{self.port}"
        self.client_path = f"{directory / 'client'}{os.pathsep}{os.environ['PATH']}"
        self.known_hosts = directory / "known_hosts"
        self.authorized_keys = directory / "authorized_keys"
        self._sshd = None

        _write(self.root / "sys/firmware/devicetree/base/serial-number", serial_number + "\0")
        (self.root / "run/systemd/system").mkdir(parents=True)
        self._make_programs()
        self._make_keys()
        self._configure()

    def __enter__(self):
        command = [find_tool("sshd", "openssh-server"), "-Def", self.directory / "sshd_config"]
        if os.geteuid() == 0 and not os.path.isdir("/run/sshd"):
            command = ["unshare", "--mount", "sh", "-c", PRIVATE_RUN, "sh", *command]
        self._sshd = Process(command, self.directory / "sshd.log")
        self._sshd.wait_for_output("Server listening")
        return self

    def __exit__(self, *_):
        self.unplug()
        if self.service_pid:
            with suppress(ProcessLookupError):
                os.kill(self.service_pid, signal.SIGKILL)

    def unplug(self):
        self._sshd.kill()

    def restart(self):
        """Cuts the power of the service and its children, and starts it again."""
        os.killpg(self.service_pid, signal.SIGKILL)
        command = [self.directory / "bin/systemctl", "restart"]
        subprocess.run(command, env={"EDHOST_ROOT": str(self.root)}, check=True)

    @property
    def service_pid(self):
        file = self.root / "service.pid"
        return int(file.read_text()) if file.exists() else None

    @property
    def calls(self):
        """The command lines that the stand-ins and the client's ssh were given."""
        file = self.root / "calls"
        return file.read_text().splitlines() if file.exists() else []

    def files(self):
        """What the service would run, by path."""
        slot = self.home / "current"
        files = (file for file in slot.rglob("*") if file.is_file())
        return {file.relative_to(slot).as_posix(): file.read_bytes() for file in files}

    def set_program(self, name, script):
        """Puts a shell script on the board's PATH."""
        _write(self.directory / "bin" / name, f"#!/bin/sh\n{script}\n", 0o755)

    def set_fault(self, fault=None):
        """See sshd_parts/faults.py. It applies to each installer that runs from now on."""
        _write(self.root / "fault.json", json.dumps(fault))

    def _make_programs(self):
        interpreter = self.directory / "python"
        self.set_program("python3", f'exec {interpreter}/bin/python3 -S {PARTS}/faults.py "$@"')
        # A virtual environment of its own keeps this machine's packages from the board.
        base = Path(sys.executable).resolve()
        _write(interpreter / "pyvenv.cfg", f"home = {base.parent}\n{NO_PACKAGES}\n")
        (interpreter / "bin").mkdir()
        (interpreter / "bin/python3").symlink_to(base)
        (self.directory / "bin/sh").symlink_to("/bin/sh")

        log = f'echo "${{0##*/}} $*" >>{self.root}/calls'
        account = self.root / "has-account"
        self.set_program("sudo", f'{log}; shift; exec "$@"')
        self.set_program("loginctl", log)
        self.set_program("useradd", f"{log}; : >{account}")
        named_user = f"[ -e {account} ] && echo {self.service_uid}"
        self.set_program("id", f'if [ "$2" ]; then {named_user}; else echo 1000; fi')
        service = f'{interpreter}/bin/python3 -S {PARTS}/service.py "$@"'
        self.set_program("systemctl", f"{log}; case $* in *start*) exec {service};; esac")
        ssh = f'{find_tool("ssh", "openssh-client")} -F {self.directory}/ssh_config "$@"'
        _write(self.directory / "client/ssh", f"#!/bin/sh\n{log}; exec {ssh}\n", 0o755)

    def _make_keys(self):
        keygen = [find_tool("ssh-keygen", "openssh-client"), "-q", "-t", "ed25519", "-N", "", "-f"]
        for name in ("host_key", "user_key"):
            subprocess.run([*keygen, self.directory / name], check=True)
        shutil.copy(self.directory / "user_key.pub", self.authorized_keys)
        host_key = (self.directory / "host_key.pub").read_text()
        _write(self.known_hosts, f"[127.0.0.1]:{self.port} {host_key}")

    def _configure(self):
        environment = shlex.join(
            [
                f"PATH={self.directory}/bin",
                f"EDHOST_ROOT={self.root}",
                f"HOME={self.root}",
                "USER=pi",
            ]
        )
        server = f"""
            ListenAddress 127.0.0.1:{self.port}
            HostKey {self.directory}/host_key
            AuthorizedKeysFile {self.authorized_keys}
            AuthenticationMethods publickey
            PidFile none
            UsePAM no
            StrictModes no
            PermitUserRC no
            DisableForwarding yes
            SetEnv HOME={self.root}
            ForceCommand /usr/bin/env -i {environment} /bin/sh -c "$SSH_ORIGINAL_COMMAND"
        """
        client = f"""
            HostName 127.0.0.1
            Port {self.port}
            IdentityFile {self.directory}/user_key
            IdentitiesOnly yes
            IdentityAgent none
            UserKnownHostsFile {self.known_hosts}
            GlobalKnownHostsFile none
            KexAlgorithms curve25519-sha256
        """
        _write(self.directory / "sshd_config", server)
        _write(self.directory / "ssh_config", client)


def _write(path, text, mode=0o644):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(mode)
