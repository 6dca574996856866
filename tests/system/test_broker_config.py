"""A real Mosquitto under the files that `edhost broker-config` writes."""

import json
import signal
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from edhost._fleet.configs import broker_settings, compile_configs
from edhost._fleet.secrets import WATCHER, load_secrets
from edhost._watch.home_assistant import discovery_configs
from edhost._watch.roster import make_roster
from edhost._watch.session import BrokerError, Session
from edhost._watch.watcher import Watcher
from tests.rigs.certificates import make_certificates
from tests.rigs.fleet_files import FARM, FARM_OPTIMUM, edhost, write_fleet
from tests.rigs.mosquitto import Mosquitto, Observer, free_port
from tests.rigs.processes import Agents, wait_until

# Each would mean something else if the ACL's syntax could see into it.
METER, OUTPUT = "read %u/compteur à", "/write  user G2@farm/%c"
TEXT = "timing: {period: 1, valid: 30}\n" + FARM.replace(
    "power: 20", f"power: {{topic: '{METER}', fallback: 20}}"
).replace("alpha: 0.01,", f"output: {{topic: '{OUTPUT}'}}, alpha: 0.01,")


class Site:
    """A fleet file, and a Mosquitto that is configured for it."""

    def __init__(self, directory):
        self.directory = directory
        self._port = free_port()
        self.configure(TEXT)
        self.broker = Mosquitto(
            directory,
            config_file=directory / "mosquitto/mosquitto.conf",
            port=self._port,
            certificates=SimpleNamespace(ca_file=directory / "mosquitto/ca.crt"),
        )

    def configure(self, text):
        self.fleet = write_fleet(self.directory, f"brokers: mqtts://localhost:{self._port}\n{text}")
        assert self.edhost("broker-config").exit_code == 0

    def edhost(self, command, *words):
        return edhost(command, "-f", self.fleet.path, *words)

    def agents(self):
        return Agents(self.directory, compile_configs(self.fleet, load_secrets(self.fleet)))

    def settings(self, account):
        return broker_settings(self.fleet, load_secrets(self.fleet), self.fleet.brokers, account)[0]

    def client(self, account, topics=("#",)):
        login = self.settings(account)
        return Observer(self.broker, topics, login["username"], login["password"])


@pytest.fixture
def site(tmp_path):
    directory = tmp_path / "my farm #2 é"
    directory.mkdir()
    site = Site(directory)
    with site.broker:
        yield site


def connect(settings):
    with Session(settings, ["nothing"], print):
        pass


def test_a_fleet_balances_and_its_devices_and_watchers_work(site):
    with site.client(WATCHER) as watcher, site.agents():
        states = watcher.wait_for_dispatch(list(FARM_OPTIMUM))
        setpoints = {node: state["setpoint"] for node, state in states.items()}
        assert setpoints == pytest.approx(FARM_OPTIMUM, abs=0.001)

        with site.client("H1.devices") as meter, site.client("G2.devices") as inverter:
            meter.publish(METER, "68")  # the price rises to 3.3, where G2 makes 65
            inverter.wait(
                lambda: any(abs(float(heard.payload) - 65) < 0.002 for heard in inverter.messages),
                "the new setpoint",
            )
            assert {heard.topic for heard in inverter.messages} == {OUTPUT}

        status = site.edhost("status", "--json")
        assert status.exit_code == 0, status.output


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_both_runtimes_use_the_logins_and_trust_the_authority(site, runtime):
    result = site.edhost("run", "--once", "--json", "--runtime", runtime)
    assert result.exit_code == 0, result.output
    assert json.loads(result.stdout)["dispatch"] == pytest.approx(FARM_OPTIMUM, abs=0.001)


def test_home_assistant_discovery_is_granted(site):
    count = len(discovery_configs(make_roster(site.fleet, load_secrets(site.fleet))))
    assert count >= 4 * len(site.fleet.nodes)
    Watcher(site.fleet, (), print).add_to_home_assistant()
    with site.client(WATCHER, ["homeassistant/#"]) as home_assistant:
        home_assistant.wait(lambda: len(home_assistant.messages) == count, "every entity")
    assert site.edhost("watch", "--remove-home-assistant").stdout.startswith(f"Removed {count} ")


def test_each_account_is_confined_to_its_own_topics(site):
    """Every account publishes its name on every topic, and listens to everything."""
    nodes, links = list(FARM_OPTIMUM), [("G1", "G2"), ("G1", "L1"), ("G1", "H1"), ("G2", "H1")]
    discovery = "homeassistant/sensor/edhost-farm/x/config"
    allowed = {
        ("H1.devices", METER, "H1"),
        ("H1.devices", METER, WATCHER),
        ("G2", OUTPUT, "G2.devices"),
        ("G2", OUTPUT, WATCHER),
        (WATCHER, discovery, WATCHER),
    }
    for sender, to in links + [link[::-1] for link in links]:
        allowed.add((sender, f"ed/farm/link/{to}/{sender}", to))
        allowed.add((sender, f"ed/farm/node/{sender}/status", to))
    for node in nodes:
        for topic in f"ed/farm/node/{node}/state", f"ed/farm/node/{node}/status":
            allowed |= {(node, topic, node), (node, topic, WATCHER)}
        for topic in f"ed/farm/air/{node}/request", f"ed/farm/air/{node}/reply":
            allowed.add((node, topic, node))
    topics = {topic for _, topic, _ in allowed}
    topics |= {f"ed/farm/link/{to}/{sender}" for to in nodes for sender in nodes}
    topics |= {"ed/barn/node/G1/state", "homeassistant/sensor/boiler/x/config", "other"}

    heard = set()
    with ExitStack() as stack:
        sessions = {}
        for account in [*nodes, WATCHER, "H1.devices", "G2.devices"]:

            def hear(topic, payload, _, account=account):
                heard.add((payload.decode(), topic, account))

            sessions[account] = stack.enter_context(Session(site.settings(account), ["#"], hear))
        for account, session in sessions.items():
            for topic in topics:
                session.retain(topic, account.encode())
        # The broker answers in order: the first round ends its reading, the second our hearing.
        for session in [*sessions.values()] * 2:
            session.catch_up()
    assert heard == allowed


def test_only_the_right_password_gets_in(site):
    settings = site.settings("G1")
    connect(settings)
    for wrong in (
        {"username": None},
        {"password": ""},
        {"password": site.settings("G2")["password"]},
        site.settings("G9"),
    ):
        with pytest.raises(BrokerError, match="refused"):
            connect(settings | wrong)


def test_tls_is_required_and_checked(site, tmp_path):
    settings = site.settings("G1")
    for wrong, cause in (
        ({"tls": False}, "and TLS?"),
        ({"ca": [make_certificates(tmp_path).ca]}, "cannot be trusted"),
        ({"host": "127.0.0.1"}, "cannot be trusted"),
    ):
        with pytest.raises(BrokerError, match=cause):
            connect(settings | wrong)


def test_a_huge_message_never_reaches_a_neighbour(site):
    with site.client("G1") as neighbour:
        with Session(site.settings("G2"), ["nothing"], print) as sender:
            sender.retain("ed/farm/link/G1/G2", bytes(100_000))
            with pytest.raises(BrokerError):
                sender.catch_up()
        with site.client("G2") as sender:
            sender.publish("ed/farm/link/G1/G2", b"small")
            neighbour.wait(lambda: neighbour.messages, "the small message")
        assert [message.payload for message in neighbour.messages] == [b"small"]


def test_a_reload_locks_a_removed_node_out_and_keeps_the_rest(site):
    removed = site.settings("L1")
    with (
        Session(removed, ["nothing"], print) as leaver,
        Session(site.settings("G1"), ["nothing"], print) as stayer,
    ):
        site.configure("".join(line for line in TEXT.splitlines(True) if "L1:" not in line))
        site.broker.process.signal(signal.SIGHUP)
        with pytest.raises(BrokerError):
            wait_until(leaver.catch_up, "the broker to hang up")
        stayer.catch_up()
    with pytest.raises(BrokerError, match="refused"):
        connect(removed)
