"""Installing on a Linux board, through a real ssh and sshd."""

import fcntl
import json
import os
import shutil
import stat
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from edagent.ports.linux import launcher
from edhost._boards.linux import LinuxBoard
from edhost._errors import EdhostError
from tests.rigs.sshd import find_tool


@pytest.fixture
def pi(bench):
    board = bench.ssh_board()
    bench.write_fleet(G1={"ssh": board.destination})
    return board


def complaints(unit):
    command = [find_tool("systemd-analyze", "systemd"), "verify", "--recursive-errors=no"]
    # To check as the system's manager it must be able to make /run/systemd.
    if unit.parent.name == "user" or os.geteuid():
        command.append("--user")
    environment = os.environ | {"XDG_RUNTIME_DIR": str(unit.parents[1])}
    result = subprocess.run([*command, unit], capture_output=True, text=True, env=environment)
    return result.returncode, result.stderr


def test_the_service_is_unprivileged_restarts_and_pleases_systemd(bench, pi):
    bench.set_up()
    lines = pi.unit.read_text().splitlines()
    assert {"User=edagent", "Restart=always", "NoNewPrivileges=yes"} <= set(lines)
    assert "StartLimitIntervalSec=0" in lines  # or systemd gives up after five restarts
    assert "systemctl enable edagent.service" in pi.calls
    (account,) = (call for call in pi.calls if call.startswith("useradd"))
    assert "--system" in account
    config = (pi.home / "current/config.json").stat()
    assert (config.st_uid, stat.S_IMODE(config.st_mode)) == (pi.service_uid, 0o600)

    assert complaints(pi.unit) == (0, "")
    pi.unit.write_text("\n".join(lines).replace("Restart=", "Restrat="))
    assert "Restrat" in complaints(pi.unit)[1]


def test_without_sudo_the_service_is_the_logins_own_and_stays_so(bench, pi):
    sudo = pi.directory / "bin/sudo"
    working = sudo.read_text()
    pi.set_program("sudo", "echo 'sudo: a password is required' >&2; exit 1")
    assert "so the agent runs as pi" in bench.run("flash").stderr
    sudo.write_text(working)
    bench.run("provision")

    assert pi.service_pid
    assert not pi.home.exists()
    assert "loginctl --no-ask-password enable-linger pi" in pi.calls
    assert "systemctl --user enable edagent.service" in pi.calls
    unit = pi.root / ".config/systemd/user/edagent.service"
    assert {"Restart=always", "WantedBy=default.target"} <= set(unit.read_text().splitlines())
    assert "User=" not in unit.read_text()  # a user's systemd cannot switch to another
    assert complaints(unit) == (0, "")


def test_a_service_that_would_end_with_the_login_is_not_started(bench, pi):
    (pi.directory / "bin/sudo").unlink()
    pi.set_program("loginctl", "exit 1")
    assert "run `sudo loginctl enable-linger pi`" in bench.run("flash", status=1).stderr
    (pi.root / "var/lib/systemd/linger/pi").mkdir(parents=True)
    bench.run("flash")


def test_an_agent_that_root_installed_gets_no_twin_without_sudo(bench, pi):
    bench.run("flash")
    (pi.directory / "bin/sudo").unlink()
    assert "no permission to change the agent" in bench.run("flash", status=1).stderr


def test_a_python_in_a_home_directory_gives_way_to_the_systems(bench, pi):
    shutil.copytree(pi.directory / "python", pi.root / "root/pyenv", symlinks=True)
    launcher = pi.directory / "bin/python3"
    launcher.write_text(launcher.read_text().replace("/python/bin/", "/root/root/pyenv/bin/"))
    system = pi.root / "usr/bin/python3"
    system.parent.mkdir(parents=True)
    system.symlink_to(pi.directory / "bin/system")
    pi.set_program("system", "echo Python 3.7.3")
    assert f"3.9 or later, and {system} is 3.7.3" in bench.run("flash", status=1).stderr
    pi.set_program("system", "echo Python 3.11.2")
    bench.run("flash")
    assert f"ExecStart={system} -m" in pi.unit.read_text()


def test_with_no_systemd_the_agent_is_installed_and_the_user_told_how_to_start_it(bench, pi):
    (pi.root / "run/systemd/system").rmdir()
    advice = f"start the agent yourself after each change: cd {pi.home}/current && "
    pi.set_program("systemctl", "exit 1")
    assert advice in bench.run("flash").stderr
    (pi.directory / "bin/systemctl").unlink()
    assert advice in bench.run("provision").stderr
    assert "config.json" in pi.files()


def test_only_a_change_restarts_the_service_and_no_secret_is_an_argument(bench, pi):
    bench.write_fleet(G1={"ssh": pi.destination}, G2={})
    bench.run("flash")
    assert pi.service_pid is None  # it has no config to run
    bench.run("provision")
    first = pi.service_pid
    assert "is up to date" in bench.run("flash").stdout
    assert "unchanged" in bench.run("provision").stdout
    assert pi.service_pid == first

    bench.use_stub_agent("two")
    assert "2 of 4 files sent" in bench.run("flash").stdout
    assert pi.service_pid not in (None, first)
    config = json.loads(pi.files()["config.json"])
    for secret in config["links"][0]["keys"][0], config["brokers"][0]["password"]:
        assert not any(secret in call for call in pi.calls)


def test_power_lost_at_any_change_leaves_the_old_or_the_new(pi):
    old, new = ({"agent.py": name, "config.json": name} for name in (b"old", b"new"))
    board = LinuxBoard(pi.destination, print)
    board.install(board.slot.change(old, ()))
    board = LinuxBoard(pi.destination, print)
    cuts = 0
    while pi.files() == old:
        cuts += 1
        shutil.rmtree(pi.home / "slot-2", ignore_errors=True)  # so that no change is counted twice
        pi.set_fault({"at": cuts, "kind": "power"})
        with pytest.raises(EdhostError, match="run the command again"):
            board.install(board.slot.change(new, ()))
    assert cuts > 5
    assert pi.files() == new
    pi.set_fault()

    # The service still runs the old slot, and running again mends that.
    stale, board = pi.service_pid, LinuxBoard(pi.destination, print)
    board.install(board.slot.change(new, ()))
    assert pi.service_pid != stale
    assert len(list(pi.home.glob("slot-*"))) == 1


def test_a_full_disk_keeps_the_old_slot_and_gets_its_room_back(bench, pi):
    bench.set_up()
    before = sorted(pi.home.rglob("*"))
    bench.use_stub_agent("two")
    pi.set_fault({"at": 9, "kind": "full"})
    assert "the disk is full" in bench.run("flash", status=1).stderr
    assert sorted(pi.home.rglob("*")) == before


def test_a_half_built_slot_is_not_built_upon(bench, pi):
    bench.run("flash")
    pi.set_fault({"at": 9, "kind": "power"})
    bench.run("provision", status=1)
    assert (pi.home / "slot-2").exists()
    assert "config.json" not in pi.files()
    pi.set_fault()
    bench.run("provision")
    assert sorted(path.name for path in pi.home.iterdir()) == ["current", "slot-2", "state"]


def test_a_request_that_is_cut_short_changes_nothing(bench, pi):
    board = LinuxBoard(pi.destination, print)
    python = (pi.directory / "bin/python3").read_text().splitlines()[1].removeprefix("exec")
    pi.set_program("python3", f"/usr/bin/head -c -9 | {python}")
    with pytest.raises(EdhostError, match="run the command again"):
        board.install(board.slot.change({"agent.py": b""}, ()))
    assert not pi.home.exists()


def test_two_installers_never_meet(bench, pi):
    with closing(LinuxBoard(pi.destination, print)) as late:
        bench.run("flash")
        with pytest.raises(EdhostError, match="has just changed"):
            late.install(late.slot.change({"other": b""}, ()))
    lock = os.open(pi.home, os.O_RDONLY)
    bench.callback(os.close, lock)
    fcntl.flock(lock, fcntl.LOCK_EX)
    assert "the board is busy" in bench.run("provision", status=1).stderr


def test_a_cloned_card_is_not_taken_for_its_original(bench, pi):
    bench.run("flash")
    (pi.root / "sys/firmware/devicetree/base/serial-number").write_text("2222")
    error = bench.run("provision", status=1).stderr
    assert f"G1 is board {pi.hardware_id}, but this is board 2222" in error


def test_a_login_that_chatters_does_no_harm(bench, pi):
    pi.set_program("sudo", 'printf hello; echo "sudo: unable to resolve host" >&2; shift; "$@"')
    assert "installed" in bench.run("flash").stdout


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda pi: pi.unplug(), "no answer from"),
        (lambda pi: pi.known_hosts.write_text(""), "host key of"),
        (lambda pi: pi.authorized_keys.write_text(""), "refused the login"),
        (lambda pi: (pi.directory / "bin/python3").unlink(), "has no python3"),
        (lambda pi: pi.set_program("systemctl", "echo no bus >&2; exit 1"), "failed: no bus"),
    ],
    ids=["off", "host key", "login", "no python", "systemd"],
)
def test_each_failure_has_its_own_message(bench, pi, spoil, message):
    spoil(pi)
    assert message in bench.run("flash", status=1).stderr


@pytest.mark.parametrize("place", ["-V", "pi@-V", "pi@a b", "pi@a;b"])
def test_a_destination_is_never_an_option_or_a_command(monkeypatch, place):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(EdhostError, match="is not an ssh destination"):
        LinuxBoard(place, print)


def test_gpio_gets_a_directory_that_the_service_may_write(bench, pi):
    bench.set_up()
    state = pi.home / "state"
    assert f'ReadWritePaths="{state}"' in pi.unit.read_text().splitlines()
    assert (state.stat().st_uid, stat.S_IMODE(state.stat().st_mode)) == (pi.service_uid, 0o700)
    assert f"LG_WD={state}\0" in Path(f"/proc/{pi.service_pid}/environ").read_text()


def test_only_a_kept_update_is_built_upon_and_no_link_in_it_is_followed(bench, pi):
    bench.set_up()
    _, _, updates = launcher._locate(pi.home / "current/config.json", None)
    for number in 1, 2:
        (updates / f"slot-{number}").mkdir(parents=True)
        (updates / f"slot-{number}/config.json").write_text(str(number))
    (updates / "trial.json").write_text('{"version": 1, "slot": 2}')
    (updates / "slot-1/eddriver.py").symlink_to(pi.authorized_keys)
    (updates / "slot-1/edagent").symlink_to(pi.directory / "bin")
    slot = LinuxBoard(pi.destination, print).slot
    assert (list(slot.hashes), slot.config) == (["config.json"], b"1")
