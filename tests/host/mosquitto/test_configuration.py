"""What `edhost broker-config` writes. tests/system/test_broker_config.py runs it."""

import re
from pathlib import Path

import pytest
from cryptography import x509

from tests.rigs.fleet_files import FARM, edhost, refusal, write_fleet

BROKERS = "brokers: [mqtts://broker.local, 'mqtts://10.0.0.2:8884']\n"
OUT = Path("mosquitto")


@pytest.fixture(autouse=True)
def _a_fleet_is_here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_fleet(tmp_path, BROKERS + FARM)


def lines(name):
    return (OUT / name).read_text().splitlines()


def test_each_broker_gets_a_file_and_the_certificate_names_them_all():
    result = edhost("broker-config")
    assert result.stdout.split() == [
        *("mqtts://broker.local:8883", "mosquitto/mosquitto.conf"),
        *("mqtts://10.0.0.2:8884", "mosquitto/mosquitto-2.conf"),
    ]
    assert "listener 8883" in lines("mosquitto.conf")
    assert "listener 8884" in lines("mosquitto-2.conf")
    server = x509.load_pem_x509_certificate((OUT / "server.crt").read_bytes())
    server.verify_directly_issued_by(x509.load_pem_x509_certificate((OUT / "ca.crt").read_bytes()))
    names = server.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    assert {str(name.value) for name in names} == {"broker.local", "10.0.0.2"}
    assert server.not_valid_before_utc.year == 2000


def test_a_broker_that_is_named_twice_gets_one_file():
    result = edhost("broker-config", *["--broker", "mqtts://broker.local"] * 2)
    assert result.stdout.split() == ["mqtts://broker.local:8883", "mosquitto/mosquitto.conf"]


def test_the_brokers_machine_gets_no_key_or_password_of_the_fleet():
    edhost("broker-config")
    stored = dict(re.findall(r"^(\w+): (\S{32,})$", Path("secrets.yaml").read_text(), re.M))
    password = edhost("keys", "logins").stdout.split()[1]
    written = "".join(path.read_text().replace("\n", "") for path in OUT.iterdir())
    assert password not in written
    assert not any(stored[name] in written for name in ("key", "broker_secret", "ca_key"))
    for name in "passwords", "server.key":
        assert (OUT / name).stat().st_mode & 0o777 == 0o600
        assert name in lines(".gitignore")


def test_running_it_again_needs_no_node_provisioned_again():
    kept = [Path("secrets.yaml"), OUT / "ca.crt", OUT / "passwords", OUT / "acl"]
    edhost("broker-config")
    before = [path.read_bytes() for path in kept]
    assert edhost("broker-config").exit_code == 0
    assert [path.read_bytes() for path in kept] == before


def test_deleting_leaked_secrets_replaces_them_all():
    edhost("broker-config")
    passwords, authority, path = lines("passwords"), lines("ca.crt"), Path("secrets.yaml")
    path.write_text(re.sub(r"(?m)^(key|broker_secret|ca_\w+): .*\n", "", path.read_text()))
    assert edhost("broker-config").exit_code == 0
    assert set(passwords).isdisjoint(lines("passwords"))
    assert authority != lines("ca.crt")


def test_paths_can_be_those_of_another_machine():
    edhost("broker-config", "--install-dir", "/etc/mosquitto/farm")
    assert "acl_file /etc/mosquitto/farm/acl" in lines("mosquitto.conf")
    assert not any(line.startswith("user ") for line in lines("mosquitto.conf"))


def test_with_no_broker_named_it_serves_only_its_own_machine(tmp_path):
    write_fleet(tmp_path)
    assert "only its own machine" in edhost("broker-config").stderr
    assert "listener 8883 127.0.0.1" in lines("mosquitto.conf")


def test_it_says_what_it_could_not_do(tmp_path):
    write_fleet(tmp_path, FARM + "  P: {private: true}")
    notes = edhost("broker-config", "--broker", "mqtt://broker.local").stderr
    assert "has no TLS" in notes
    assert "no device topics for P" in notes


@pytest.mark.parametrize(
    "words",
    [
        ("--install-dir", "relative"),
        ("--install-dir", "/etc\nallow_anonymous true"),
        ("--out", "a\nallow_anonymous true"),
        ("--broker", "mqtt://a\nallow_anonymous true"),
    ],
)
def test_text_that_would_become_a_setting_is_refused_and_nothing_written(words):
    assert edhost("broker-config", *words).exit_code == 2
    assert [path.name for path in Path().iterdir()] == ["boards.yaml"]


def test_a_topic_cannot_become_a_line_of_the_acl():
    output = 'output: {topic: "a\\ntopic readwrite b"}'
    Path("boards.yaml").write_text(FARM.replace("power: 20", f"power: 20, {output}"))
    assert "expected one line" in edhost("broker-config").stderr
    assert not OUT.exists()


@pytest.mark.parametrize("name", ["mosquitto.conf", "passwords", "server.key"])
def test_a_users_own_files_are_never_overwritten(name):
    OUT.mkdir()
    (OUT / name).write_text("mine")
    assert "was not written by edhost" in edhost("broker-config").stderr
    assert {path.name: path.read_text() for path in OUT.iterdir()} == {name: "mine"}


def test_one_shared_login_is_refused():
    Path("secrets.yaml").write_text("broker:\n  username: me\n")
    assert "gives every node one login" in edhost("broker-config").stderr
    assert not OUT.exists()


def test_half_an_authority_is_not_silently_replaced():
    edhost("broker-config")
    path = Path("secrets.yaml")
    path.write_text(re.sub("ca_key: .*\n", "", path.read_text()))
    assert "are not a pair" in edhost("broker-config").stderr


def entries_of(username):
    return (OUT / "acl").read_text().split(f"user {username}\n")[1].split("\n\n")[0].splitlines()


def test_a_private_nodes_topics_can_be_granted_without_its_coefficients(tmp_path):
    grant = "mosquitto: {accounts: {P: {read: p/meter, write: p/set}}}\n"
    write_fleet(tmp_path, grant + FARM + "  P: {private: true}")
    assert "no device topics" not in edhost("broker-config").stderr
    assert {"topic read p/meter", "topic write p/set"} < set(entries_of("P@farm"))
    assert entries_of("P.devices@farm") == ["topic read p/set", "topic write p/meter"]
    assert any(line.startswith("max_packet_size") for line in lines("mosquitto.conf"))


def test_a_forecast_is_granted_and_fits_in_a_packet(tmp_path):
    grid = "kind: grid, buy: {forecast: nordpool, fallback: 1}, sell: 0, import: 1, export: 1"
    write_fleet(tmp_path, FARM + f"  grid: {{{grid}}}")
    edhost("broker-config")
    assert "topic read nordpool" in entries_of("grid@farm")
    (limit,) = (line.split()[1] for line in lines("mosquitto.conf") if "max_packet_size" in line)
    assert int(limit) > 200_000


def test_the_watcher_cannot_read_the_meter_of_a_node_that_shows_only_its_health(tmp_path):
    loads = (
        "  A: {kind: load, power: {topic: a, fallback: 1}}\n"
        "  B: {kind: load, power: {topic: b, fallback: 1}, state: health}\n"
    )
    write_fleet(tmp_path, FARM + loads)
    edhost("broker-config")
    assert "topic read a" in entries_of("edhost.watch@farm")
    assert "topic read b" not in entries_of("edhost.watch@farm")


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ('accounts: {a: {read: "x\\nuser b"}}', "a topic is one line"),
        ("accounts: {a: {read: ' x'}}", "no space at either end"),
        ("accounts: {a: {write: 'x/#/y'}}", "a whole level"),
        ("accounts: {a: {write: x+}}", "a whole level"),
        ("accounts: {'a:b': {read: x}}", "cannot be a name"),
        ("accounts: {a: {}}", "may do nothing"),
        ("accounts: {a: {devices_of: [g1]}}", "did you mean 'G1'"),
        ("accounts: {G1: {devices_of: G2}}", "is a node"),
        ("accounts: {G1: {read: '+/farm/#'}}", "other nodes' topics"),
        ("plain_port: 8884", "nodes must not use this one"),
        ("plain_port: 0", "at least 1"),
    ],
)
def test_a_wrong_mosquitto_section_is_refused(section, cause):
    message = refusal(f"{BROKERS}mosquitto: {{{section}}}\n{FARM}")
    assert message.startswith("f:2: mosquitto.")
    assert cause in message


def test_plugins_take_the_place_of_every_deprecated_option(tmp_path):
    write_fleet(tmp_path, BROKERS + "mosquitto: {plain_port: 1883}\n" + FARM)
    edhost("broker-config", "--plugin-dir", "/usr/lib", "--install-dir", "/m")
    written = lines("mosquitto.conf")
    options = {line.partition(" ")[0] for line in written}
    assert not options & {"password_file", "acl_file", "per_listener_settings"}
    at = written.index("plugin_load plain-passwords /usr/lib/mosquitto_password_file.so")
    assert written[at + 1] == "plugin_opt_password_file /m/plain-passwords"
    assert written[written.index("listener 1883") + 1 :] == [
        *("listener_allow_anonymous false", "plugin_use plain-passwords", "plugin_use acl")
    ]
