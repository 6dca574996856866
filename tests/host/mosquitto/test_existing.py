"""Adding to a broker's own files. tests/system/test_shared_broker.py runs the result."""

from pathlib import Path

import pytest

from tests.rigs.certificates import make_certificates
from tests.rigs.fleet_files import FARM, edhost, write_fleet

TEXT = "brokers: mqtts://broker.local\n" + FARM
PASSWORDS, ACL = Path("passwd"), Path("home.acl")
# With a name like the fleet's own, line ends from Windows, Latin-1 and no last line end.
THEIR_PASSWORDS = b"me@farm:$7$101$abc$def\r\nj\xf6rg:$6$abc$def"
THEIR_ACL = b"topic read $SYS/#\r\n\r\n# K\xfcche\r\nuser me@farm\r\ntopic #"


@pytest.fixture(autouse=True)
def _a_fleet_and_a_broker_are_here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_fleet(tmp_path, TEXT)
    PASSWORDS.write_bytes(THEIR_PASSWORDS)
    ACL.write_bytes(THEIR_ACL)


def add(passwords=PASSWORDS, acl=ACL):
    return edhost("broker-config", "--add-passwords", passwords, "--add-acl", acl)


def contents():
    return PASSWORDS.read_bytes(), ACL.read_bytes()


def test_the_files_keep_their_own_lines_and_stay_the_same_files():
    PASSWORDS.chmod(0o640)
    before = PASSWORDS.stat()
    assert add().exit_code == 0
    first = contents()
    assert first[0].startswith(THEIR_PASSWORDS + b"\n")
    assert first[1].startswith(THEIR_ACL + b"\n")
    assert (PASSWORDS.stat().st_ino, PASSWORDS.stat().st_mode) == (before.st_ino, before.st_mode)

    assert add().exit_code == 0
    assert contents() == first
    assert Path("mosquitto/passwords.backup").read_bytes() == THEIR_PASSWORDS
    assert Path("mosquitto/acl.backup").read_bytes() == THEIR_ACL


def test_two_fleets_share_the_files(tmp_path):
    add()
    farm = contents()
    write_fleet(tmp_path, TEXT.replace("fleet: farm", "fleet: old-farm"))
    add()
    add()
    for both, alone in zip(contents(), farm, strict=True):
        assert both.startswith(alone)
        assert both.count(b"G1@old-farm") == 1


def test_nothing_is_set_for_the_whole_broker_but_prompt_sending():
    add()
    lines = Path("mosquitto/mosquitto.conf").read_text().splitlines()
    options = [line.split()[0] for line in lines if line and not line.startswith("#")]
    assert options == ["set_tcp_nodelay", "listener", "certfile", "keyfile"]


def test_a_broker_with_its_own_certificate_gets_no_second_listener(tmp_path):
    Path("secrets.yaml").write_text(f"broker: {{ca: {make_certificates(tmp_path).ca_file}}}\n")
    assert add().exit_code == 0
    assert "listener" not in Path("mosquitto/mosquitto.conf").read_text()


def test_forgetting_the_flags_later_cannot_stop_the_broker():
    add()
    assert "give --add-passwords again" in edhost("broker-config").stderr


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ((ACL, PASSWORDS), "home.acl:1: is not a line of a Mosquitto password file"),
        ((PASSWORDS, PASSWORDS), "passwd:1: is not a line of a Mosquitto ACL file"),
        ((PASSWORDS, "absent"), "absent: must be the broker's own file"),
        ((PASSWORDS, "."), ".: must be the broker's own file"),
    ],
)
def test_a_wrong_file_changes_neither(files, cause):
    assert cause in add(*files).stderr
    assert contents() == (THEIR_PASSWORDS, THEIR_ACL)


def test_an_account_of_the_users_own_is_never_replaced():
    PASSWORDS.write_text("G1@farm:$7$101$abc$def\n")
    assert "passwd:1: the fleet needs the name G1@farm" in add().stderr


def test_half_a_pair_of_comments_does_not_swallow_the_users_entries():
    add()
    ACL.write_bytes(ACL.read_bytes().rpartition(b"# End")[0] + b"user new\ntopic x\n")
    before = contents()
    assert "do not pair up" in add().stderr
    assert contents() == before
