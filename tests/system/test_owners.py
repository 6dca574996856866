"""Owners with keys of their own, through a real Mosquitto with TLS and the generated ACL."""

import json
import signal
from types import SimpleNamespace

import pytest

from edhost._air.contact import Contact, SilenceError
from edhost._fleet.configs import broker_settings
from edhost._watch.session import BrokerError, Session
from tests.rigs.fleet_files import FARM_OPTIMUM
from tests.rigs.mosquitto import Mosquitto, Observer, free_port
from tests.rigs.owners import Street
from tests.rigs.processes import Agents, wait_until

# No node's restart cuts another off.
TEXT = """\
fleet: farm
brokers: mqtts://localhost:%d
timing: {period: 0.5, valid: 60}
links: ring
nodes:
  G1: {kind: generator, alpha: 0.005, beta: 2, max: 200}
  G2: {kind: generator, alpha: 0.01, beta: 2, max: 200}
  L1: {kind: consumer, omega: 16, b: 0.05}
  H1: {kind: load, power: 20}
"""


class Site:
    def __init__(self, directory):
        port = free_port()
        self.street = Street(directory, TEXT % port, ann=["G1", "L1"], bob=["G2"], cat=["H1"])
        self.street.share_one_key()
        self.broker = Mosquitto(
            directory,
            config_file=self.street.path("ann", "mosquitto/mosquitto.conf"),
            port=port,
            certificates=SimpleNamespace(ca_file=self.street.path("ann", "mosquitto/ca.crt")),
        )
        self.agents = Agents(directory / "agents")

    def watcher(self, name):
        fleet = self.street.fleet(name)
        return broker_settings(fleet, self.street.secrets(name), fleet.brokers)[0]

    def observer(self, name):
        login = self.watcher(name)
        return Observer(self.broker, ["ed/#"], login["username"], login["password"])

    def configure_broker(self):
        self.street.run("ann", "broker-config")
        self.broker.process.signal(signal.SIGHUP)

    def provision(self, observer, *names):
        for name in names:
            for node, config in self.street.configs(name).items():
                self.agents[node].terminate()
                self.agents.start(config)
                observer.wait_for_state(
                    node, lambda state, c=config: state["digest"] == c["digest"]
                )
                states = observer.wait_for_dispatch(list(FARM_OPTIMUM), new=True)
                setpoints = {node: state["setpoint"] for node, state in states.items()}
                assert setpoints == pytest.approx(FARM_OPTIMUM, abs=0.001)


def refusal(settings):
    try:
        with Session(settings, ["nothing"], print):
            return ""
    except BrokerError as error:
        return str(error)


def fell_back(messages):
    """The nodes that left a dispatch for their fallback without being restarted."""
    dispatched, fallen = set(), set()
    for message in messages:
        if message.topic.endswith("/state"):
            state = json.loads(message.payload)
            if state["source"] == "dispatch":
                dispatched.add(state["boot"])
            elif state["boot"] in dispatched and any(state["links"].values()):
                fallen.add(state["id"])
    return fallen


def test_a_running_fleet_moves_to_owners_keys(tmp_path):
    site = Site(tmp_path)
    street, shared = site.street, site.street.all_configs()
    with site.broker, site.agents:
        for config in shared.values():
            site.agents.start(config)
        street.publish()
        site.configure_broker()
        wait_until(lambda: not refusal(site.watcher("cat")), "the new accounts")

        with site.observer("cat") as observer:
            observer.wait_for_dispatch(list(FARM_OPTIMUM))
            site.provision(observer, "bob", "ann")
            assert "H1: config differs" in street.run("bob", "status", status=1).output
            site.provision(observer, "cat")
            street.run("bob", "status")

            street.run("bob", "keys", "retire")
            site.provision(observer, "bob")
            for name in "ann", "cat":
                street.run(name, "keys", "retire")
            site.configure_broker()
            street.publish()
            wait_until(lambda: not refusal(site.watcher("cat")), "the new certificate")
            site.provision(observer, "ann", "cat")
        assert fell_back(observer.messages) == set()

        old, new = shared["G2"]["brokers"][0], street.configs("bob")["G2"]["brokers"][0]
        assert "cannot be trusted" in refusal(new | {"ca": old["ca"]})
        assert "refused" in refusal(old | {"ca": new["ca"]})
        assert "refused" in refusal(
            new | {"password": street.secrets("cat").login("farm", "G2")[1]}
        )


@pytest.mark.parametrize("retired", [False, True])
def test_micropython_trusts_either_authority_during_a_move(tmp_path, retired):
    site = Site(tmp_path)
    street = site.street.publish()
    if retired:
        street.run("ann", "keys", "retire")
    street.run("ann", "broker-config")
    with site.broker, site.agents:
        for config in (street.configs("ann") | street.configs("cat")).values():
            site.agents.start(config)
        words = "run", "--only", "G2", "--once", "--json", "--runtime", "micropython"
        dispatch = json.loads(street.run("bob", *words).stdout)["dispatch"]
    assert dispatch["G2"] == pytest.approx(FARM_OPTIMUM["G2"], abs=0.001)


def test_only_its_owner_can_change_a_node(tmp_path):
    site = Site(tmp_path)
    street = site.street
    fleet, shared = street.fleet("ann"), street.secrets("ann")
    street.publish().run("ann", "broker-config")
    keeper = street.secrets("ann")
    configs = street.all_configs()
    with site.broker, site.agents, site.observer("ann") as observer:
        for config in configs.values():
            site.agents.start(config)
        observer.wait_for_dispatch(list(configs))
        for words in ["hold", "G2", "10"], ["logs", "G2"], ["provision", "--air", "G2"]:
            assert "G2 belongs to bob" in street.run("ann", *words, status=2).stderr

        # The keeper has G2's password, the key of a link to it, and what they all once shared.
        (link,) = (link for link in configs["G1"]["links"] if link["id"] == "G2")
        keys = [bytes.fromhex(key) for key in link["keys"]]
        keys += shared.update_keys(fleet, "G2") + keeper.for_rehearsal().update_keys(fleet, "G2")
        login = keeper.login_of("bob", "G2")
        settings = site.watcher("ann") | {"username": login.name, "password": login.password}
        with Contact("farm", "G2", keys, [settings]) as contact, pytest.raises(SilenceError):
            contact.ask("hold", 20_000_000, 0, 0, "held", patience_s=1.5)
        assert observer.wait_for_dispatch(list(configs), new=True)["G2"]["setpoint"] > 49

        with Contact(
            "farm", "G2", street.secrets("bob").update_keys(fleet, "G2"), [settings]
        ) as own:
            assert own.ask("about")["unit"] == "kW"  # so it was the keys that failed
        street.run("bob", "hold", "G2", "10")
        observer.wait_for_state("G2", lambda state: state["setpoint"] == 10)
