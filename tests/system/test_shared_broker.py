"""A real Mosquitto that a fleet shares with Home Assistant, zigbee2mqtt and meters."""

import getpass
import json
import signal
import subprocess

import pytest

from edhost._fleet.configs import broker_settings, compile_configs
from edhost._fleet.secrets import WATCHER, load_secrets
from edhost._watch.session import BrokerError, Session
from tests.rigs.fleet_files import FARM, FARM_OPTIMUM, edhost, write_fleet
from tests.rigs.mosquitto import Mosquitto, Observer, find_tool, free_port
from tests.rigs.processes import Agents, wait_until

DEVICE_LIST = bytes(300_000)  # what zigbee2mqtt says of a large house
METERED = FARM.replace("power: 20", "power: {topic: shelly/0, fallback: 20}") + (
    "  H2: {kind: load, power: {topic: shelly/1, fallback: 0}, via: G2}\n"
)
ACCOUNTS = """
  accounts:
    hass: {read: '#', write: '#'}
    zigbee: {read: 'zigbee2mqtt/#', write: 'zigbee2mqtt/#'}
    shelly: {devices_of: [H1, H2]}
"""


def login(fleet, account):
    return broker_settings(fleet, load_secrets(fleet), fleet.brokers, account)[0]


def plain(settings, port):
    return settings | {"host": "127.0.0.1", "port": port, "tls": False, "ca": []}


def is_let_in(settings):
    try:
        with Session(settings, ["nothing"], print):
            return True
    except BrokerError:
        return False


def passes(sender, topic, listener):
    heard = []
    with (
        Session(listener, [topic], lambda _, data, retained: retained or heard.append(data)) as ear,
        Session(sender, ["nothing"], print) as mouth,
    ):
        mouth.retain(topic, b"1")
        mouth.catch_up()
        ear.catch_up()
    return heard == [b"1"]


def assert_device_list_passes(broker, zigbee, hass):
    def client(settings):
        return Observer(broker, ["zigbee2mqtt/#"], settings["username"], settings["password"])

    with client(hass) as listener, client(zigbee) as sender:
        sender.publish("zigbee2mqtt/bridge/devices", DEVICE_LIST)
        assert listener.wait(lambda: listener.messages, "the device list")[0].payload == DEVICE_LIST


class Home:
    """The broker that a home already has, with its own accounts and a directory to include."""

    def __init__(self, directory):
        self.directory = directory
        self.passwords, self.acl = directory / "passwd", directory / "home.acl"
        self.passwords.touch(0o600)
        for name in "hass", "zigbee":
            self.add_user(name)
        self.acl.write_text(
            "user hass\ntopic readwrite #\n\nuser zigbee\ntopic readwrite zigbee2mqtt/#"
        )
        (directory / "conf.d").mkdir()
        port, config = free_port(), directory / "home.conf"
        config.write_text(
            f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\nallow_anonymous false\n"
            f"password_file {self.passwords}\nacl_file {self.acl}\n"
            f"include_dir {directory / 'conf.d'}\n"
        )
        self.broker = Mosquitto(directory, config_file=config, port=port)

    def add_user(self, name):
        subprocess.run(
            [find_tool("mosquitto_passwd"), "-b", self.passwords, name, "pw"], check=True
        )

    def user(self, name):
        return self.broker.config(name, "pw")

    def join(self, text):
        fleet = write_fleet(self.directory, text)
        flags = "--add-passwords", self.passwords, "--add-acl", self.acl
        assert edhost("broker-config", "-f", fleet.path, *flags).exit_code == 0
        if not (link := self.directory / "conf.d/farm.conf").exists():
            link.symlink_to(self.directory / "mosquitto/mosquitto.conf")
        return fleet


@pytest.mark.parametrize("tls", [False, True])
def test_a_fleet_joins_a_homes_broker_and_its_other_users_notice_nothing(tmp_path, tls):
    home = Home(tmp_path)
    url = f"mqtts://localhost:{free_port()}" if tls else home.broker.url
    fleet = home.join(f"brokers: {url}\n{FARM}")
    with home.broker:
        result = edhost("run", "-f", fleet.path, "--once", "--json")
        assert json.loads(result.stdout)["dispatch"] == pytest.approx(FARM_OPTIMUM, abs=0.001)
        hass, zigbee, node = home.user("hass"), home.user("zigbee"), login(fleet, "G1")
        assert_device_list_passes(home.broker, zigbee, hass)
        assert passes(node, "ed/farm/node/G1/state", hass)
        assert not passes(node, "zigbee2mqtt/door/set", zigbee)
        assert not passes(zigbee, "ed/farm/link/G1/G2", node)


def test_the_homes_own_changes_and_the_fleets_both_last(tmp_path):
    home = Home(tmp_path)
    text = f"brokers: {home.broker.url}\n{FARM}"
    leaver = login(home.join(text), "L1")
    with home.broker:
        assert is_let_in(leaver)
        home.add_user("doorbell")
        with home.acl.open("a") as file:
            file.write("user doorbell\ntopic write door\n")
        fleet = home.join(text.replace("L1:", "L2:"))
        home.broker.process.signal(signal.SIGHUP)
        wait_until(lambda: is_let_in(login(fleet, "L2")), "the new account")
        assert not is_let_in(leaver)
        assert passes(home.user("doorbell"), "door", home.user("hass"))


@pytest.fixture
def own(tmp_path):
    """The fleet of a broker that edhost set up, with extra accounts and a plain listener."""
    port = free_port()
    head = f"brokers: mqtts://localhost:{free_port()}\ntiming: {{period: 1, valid: 30}}\n"
    fleet = write_fleet(tmp_path, f"{head}mosquitto:\n  plain_port: {port}{ACCOUNTS}{METERED}")
    assert edhost("broker-config", "-f", fleet.path).exit_code == 0
    with Mosquitto(
        tmp_path, config_file=tmp_path / "mosquitto/mosquitto.conf", port=port
    ) as broker:
        yield fleet, broker


def test_one_meter_with_no_tls_feeds_two_nodes(own, tmp_path):
    fleet, broker = own
    printed = edhost("keys", "logins", "-f", fleet.path).stdout.splitlines()
    passwords = dict(line.split()[:2] for line in printed)
    configs = compile_configs(fleet, load_secrets(fleet))
    assert str(broker.port) not in {
        str(one["port"]) for c in configs.values() for one in c["brokers"]
    }
    with (
        Observer(broker, ["ed/#"], "hass@farm", passwords["hass@farm"]) as hass,
        Observer(broker, ["#"], "shelly@farm", passwords["shelly@farm"]) as meter,
        Agents(tmp_path, configs),
    ):
        hass.wait_for_dispatch(list(configs))
        for node, topic, power in ("H1", "shelly/0", 7), ("H2", "shelly/1", 11):
            meter.publish(topic, str(power))
            hass.wait_for_state(node, lambda state, power=power: state["setpoint"] == -power)
    assert not any("/link/" in message.topic for message in hass.messages)


def test_the_plain_listener_lets_in_no_node_and_no_stranger(own):
    fleet, broker = own
    let_in = {
        account
        for account in ("G1", WATCHER, "H1.devices", "shelly")
        if is_let_in(plain(login(fleet, account), broker.port))
    }
    assert let_in == {"H1.devices", "shelly"}
    assert not is_let_in(broker.config())
    assert not is_let_in(login(fleet, "G1") | {"username": None})


def test_extra_accounts_have_their_topics_and_no_limit_on_size(own):
    fleet, broker = own
    hass, zigbee, node = (login(fleet, name) for name in ("hass", "zigbee", "G1"))
    meter = plain(login(fleet, "shelly"), broker.port)
    assert_device_list_passes(broker, zigbee, hass)
    assert passes(meter, "shelly/0", login(fleet, WATCHER))
    assert not passes(meter, "zigbee2mqtt/door/set", zigbee)
    for topic in "ed/farm/link/G1/G2", "ed/farm/air/G1/request":
        assert not passes(hass, topic, node)
