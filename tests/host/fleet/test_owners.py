"""Owners' keys: the fleet file's part, the commands, and real agents as the keys change."""

import base64
import json
import re

import pytest

from edagent.core.curve import POWER_TICKS
from edhost._fleet.configs import compile_configs, config_digests
from edhost._fleet.keys import _agree, _private_key, _public_key
from edhost._fleet.secrets import WATCHER
from edsim.network import Network
from tests.rigs.fleet_files import FARM, FARM_OPTIMUM, error_of, refusal
from tests.rigs.owners import Street

TEXT = "brokers: mqtts://broker.local\n" + FARM


@pytest.fixture
def unmoved(tmp_path):
    return Street(tmp_path, TEXT, ann=["G1", "L1"], bob=["G2"], cat=["H1"])


@pytest.fixture
def street(unmoved):
    return unmoved.publish()


def keys_of(config):
    return {link["id"]: link["keys"] for link in config["links"]}


def test_both_ends_agree_on_a_key_that_no_other_link_has(street):
    links = {node: keys_of(config) for node, config in street.all_configs().items()}
    keys = set()
    for node, table in links.items():
        for other, (key,) in table.items():
            assert links[other][node] == [key]
            keys.add(key)
    assert len(keys) == 4


def test_the_derivation_never_changes():
    """Owners upgrade at different times. Worked out here from docs/security.md."""
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
    from cryptography.hazmat.primitives.hmac import HMAC

    def mac(key, message):
        signer = HMAC(key, hashes.SHA256())
        signer.update(message)
        return signer.finalize()

    secrets = bytes(32), bytes(range(32))
    one, other = (X25519PrivateKey.from_private_bytes(mac(key, b"x25519")) for key in secrets)
    halves = [key.public_key().public_bytes_raw() for key in (one, other)]
    expected = mac(b"".join(sorted(halves)), one.exchange(other.public_key()))
    assert [_public_key(secret) for secret in secrets] == halves
    assert _agree(secrets[0], halves[1]) == _agree(secrets[1], halves[0]) == expected


def test_the_fleet_file_and_the_screen_get_nothing_private(street):
    shown = street.path("ann").read_text() + street.run("ann", "keys", "owner", "ann").output
    secrets = street.secrets("ann")
    for key in secrets.key, secrets.broker_secret:
        for private in key, _private_key(key).private_bytes_raw():
            assert private.hex() not in shown
            assert base64.b64encode(private).decode() not in shown
    assert base64.b64encode(secrets.ca_key).decode() not in shown
    assert secrets.path.stat().st_mode & 0o777 == 0o600
    assert street.path("ann", ".gitignore").read_text() == "secrets.yaml\n"


def test_an_owner_can_make_only_their_own_configs(street):
    fleet, secrets = street.fleet("bob"), street.secrets("bob")
    assert "G1 belongs to ann" in error_of(compile_configs, fleet, secrets, ["G1"])
    assert secrets.update_keys(fleet, "G1") == []
    assert len(secrets.update_keys(fleet, "G2")) == 1


def test_provision_leaves_other_owners_nodes_to_them(street, tmp_path):
    out = tmp_path / "configs"
    assert "other owners: G2, H1" in street.run("ann", "provision", "--out", out).output
    assert sorted(path.stem for path in out.glob("*.json")) == ["G1", "L1"]
    assert (
        "G2 belongs to bob" in street.run("ann", "provision", "G2", "--out", out, status=2).stderr
    )


def test_a_password_is_known_to_its_owner_and_the_keeper_alone(street):
    known = {name: street.secrets(name).login_of("bob", "G2") for name in street.holdings}
    assert known["ann"] == known["bob"] == street.secrets("bob").login("farm", "G2")
    assert known["cat"] is None
    assert street.secrets("cat").login("farm", "G2").password != known["bob"].password
    printed = street.run("bob", "keys", "logins", "--nodes").stdout.splitlines()
    assert [line.split()[0] for line in printed] == [f"{WATCHER}@bob.farm", "G2@bob.farm"]


def test_only_the_keeper_writes_the_brokers_files(street):
    assert "ann keeps the broker" in street.run("bob", "broker-config", status=2).stderr
    assert not street.path("bob", "mosquitto").exists()


def test_every_owner_can_tell_whether_a_node_has_the_fleet_files_config(street):
    def current(viewer):
        expected = config_digests(street.fleet(viewer), street.secrets(viewer))
        return {node for node, one in running.items() if one["digest"].startswith(expected[node])}

    running = street.all_configs()
    assert current("ann") == current("bob") == set(FARM_OPTIMUM)
    street.edit("bob", "alpha: 0.005", "alpha: 0.006")
    assert current("bob") == {"G2", "L1", "H1"}

    street.run("cat", "keys", "rotate")
    street.publish()
    assert current("ann") == {"L1"}  # the only node with no link to H1


def test_only_its_owner_sees_that_a_node_lacks_a_new_secret(street):
    for name in street.holdings:
        street.edit(name, "owner: bob,", "owner: bob, board: esp32, port: COM3,")
    before = street.configs("bob")["G2"]["digest"]
    with street.path("bob", "secrets.yaml").open("a") as file:
        file.write("wifi: {ssid: barn}\n")
    after = street.configs("bob")["G2"]["digest"]
    public = config_digests(street.fleet("ann"), street.secrets("ann"))["G2"]
    assert before != after
    assert before[:8] == after[:8] == public


def test_any_owner_can_try_the_whole_fleet_on_their_own_machine(tmp_path):
    street = Street(tmp_path, FARM, ann=["G1", "L1"], bob=["G2"], cat=["H1"]).publish()
    for command in ["sim"], ["run", "--once"]:
        dispatch = json.loads(street.run("bob", *command, "--json").stdout)["dispatch"]
        assert dispatch == pytest.approx(FARM_OPTIMUM, abs=0.001)


def test_stand_in_keys_never_reach_the_real_broker(street):
    assert "G1 belongs to ann" in street.run("bob", "run", "--once", status=2).stderr


class Running:
    """The street's nodes on the simulator's network."""

    def __init__(self, street):
        self.street = street
        self.network = Network()
        for config in street.all_configs().values():
            self.network.boot(config)
        self.network.run(2000)

    def provision(self, *names):
        """One node at a time. No other may fall back, and every link must come up again."""
        fell_back = set()
        self.network.on_step = lambda one: one.agent.dispatched or fell_back.add(one.id)
        for name in names:
            for node, config in self.street.configs(name).items():
                fell_back.clear()
                self.network.boot(config)
                self.network.run(25_000)
                assert fell_back <= {node, "L1"} if node == "G1" else fell_back == {node}
                for other, power in FARM_OPTIMUM.items():
                    agent = self.network.agent(other)
                    assert agent.links_up() == list(self.street.fleet(name).neighbours(other))
                    assert agent.setpoint / POWER_TICKS == pytest.approx(power, abs=0.001)


def test_a_fleet_moves_to_owners_keys_with_each_at_their_own_pace(unmoved):
    street = unmoved
    street.share_one_key()
    running, before, shared = Running(street), street.all_configs(), street.secrets("bob")
    street.make_keys("bob")
    assert street.all_configs() == before  # until the fleet file has its owners

    street.publish()
    running.provision("bob", "ann", "cat")
    fleet = street.fleet("bob")
    assert street.secrets("bob").update_keys(fleet, "G2")[1:] == shared.update_keys(fleet, "G2")
    for name in "cat", "ann", "bob":
        street.run(name, "keys", "retire")
        running.provision(name)

    street.publish()
    after = json.dumps(street.all_configs())
    for config in before.values():
        old = [config["brokers"][0]["password"], *config["brokers"][0]["ca"]]
        old += [key for (key,) in keys_of(config).values()]
        assert not any(text in after for text in old)
    for name in street.holdings:
        assert "shared" not in street.path(name, "secrets.yaml").read_text()


def test_two_owners_can_rotate_at_once_and_no_password_changes(street):
    running, before = Running(street), street.all_configs()
    printed = [street.run(name, "keys", "rotate").stdout for name in ("ann", "bob")]
    running.provision("bob")  # before the others have heard of it
    street.publish()
    assert street.entries["ann"] in printed[0]
    running.provision("cat", "ann", "bob")
    for name in "bob", "ann":
        street.run(name, "keys", "retire")
        running.provision(name)
    street.publish()
    running.provision("cat")
    for node, config in street.all_configs().items():
        assert config["brokers"] == before[node]["brokers"]
        for other, (key,) in keys_of(config).items():
            assert [key] != keys_of(before[node])[other]


def test_a_key_that_the_others_have_not_heard_of_cannot_become_the_only_one(street):
    street.run("bob", "keys", "rotate")
    assert "still has only the old key" in street.run("bob", "keys", "retire", status=2).stderr
    assert street.secrets("bob").old_key


def test_the_shared_key_is_never_used_alone_once_there_are_owners(unmoved):
    unmoved.share_one_key()
    shared = unmoved.path("bob", "secrets.yaml").read_text()
    unmoved.publish().path("bob", "secrets.yaml").write_text(shared)
    assert "has no owner's key" in error_of(unmoved.secrets, "bob")


def test_a_move_that_would_cost_the_nodes_their_logins_is_refused(unmoved):
    unmoved.share_one_key()
    unmoved.keeper = None
    assert "would lose their logins" in error_of(unmoved.publish().secrets, "bob")


def test_steps_of_a_move_out_of_order_change_nothing(unmoved):
    unmoved.share_one_key()
    unmoved.run("cat", "keys", "rotate")
    unmoved.make_keys("bob")
    before = [unmoved.path(name, "secrets.yaml").read_text() for name in ("bob", "cat")]
    for name, words, cause in (
        ("cat", ["owner", "cat"], "a rotation is under way"),
        ("bob", ["owner", "cat"], "is bob's"),
        ("bob", ["owner", "a/b"], "cannot be a name"),
        ("bob", ["rotate"], "finish the move"),
        ("bob", ["retire"], "finish the move"),
    ):
        assert cause in unmoved.run(name, "keys", *words, status=2).stderr
    assert [unmoved.path(name, "secrets.yaml").read_text() for name in ("bob", "cat")] == before


def test_a_lost_key_is_not_quietly_replaced(street, tmp_path):
    street.path("bob", "secrets.yaml").unlink()
    refused = street.run("bob", "provision", "--out", tmp_path, status=2)
    assert "has no owner's key" in refused.stderr
    street.make_keys("bob")
    assert "does not give bob the keys" in error_of(street.secrets, "bob")


def test_check_names_the_nodes_that_one_other_owner_surrounds(tmp_path):
    street = Street(tmp_path, FARM, ann=["G1"], bob=["G2", "L1"], cat=["H1"]).publish()
    warnings = re.findall(
        "Warning: (.*) owns every neighbour of (.*),", street.run("cat", "check").stdout
    )
    assert warnings == [("ann", "L1")]


def test_a_wrong_entry_is_refused_at_its_line(street):
    text = street.path("ann").read_text()
    key = {name: re.search("key: (.*)", entry)[1] for name, entry in street.entries.items()}
    authority = re.search("    broker_ca: .*\n", text)[0]
    for old, new, cause in (
        ("owner: bob, ", "", "f:5: nodes.G2: needs an `owner`"),
        ("owner: bob", "owner: Bob", "has no 'Bob'; did you mean 'bob'?"),
        (text[text.index("owners:") :], "", "`owners` has no 'ann'; add what `edhost keys owner"),
        (key["bob"], key["bob"][:-5], "owners.bob.key: is not a public key"),
        (key["bob"], "A" * 43 + "=", "is not a public key"),  # a point that agrees on zero
        (key["bob"], "é", "is not a public key"),
        (key["bob"], key["ann"], "has a key of 'ann'"),
        (authority, "    broker_ca: AAAA\n", "is not a certificate"),
        ("  cat:\n", f"  cat:\n{authority}", "only one owner can have a broker_ca"),
        ("  cat:\n", "  c@t:\n", "cannot be a name"),
    ):
        assert cause in refusal(text.replace(old, new))
