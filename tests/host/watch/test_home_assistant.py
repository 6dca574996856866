import json
import re
from dataclasses import replace

import pytest
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from edhost._watch.home_assistant import discovery_configs, store_configs
from edhost._watch.session import BrokerError
from tests.rigs.hearsay import Hearsay, counters, dispatch, line_roster
from tests.rigs.mosquitto import Mosquitto, Observer

PER_GENERATOR = 11


def entities(roster):
    return [json.loads(payload) for payload in discovery_configs(roster).values()]


def shown(roster, state):
    jinja = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
    return {
        entity["name"]: jinja.from_string(entity["value_template"]).render(value_json=state)
        for entity in entities(roster)
    }


def retained_on(broker):
    with Observer(broker, ["#"]) as observer:
        observer.publish("end", "")
        observer.wait(lambda: any(m.topic == "end" for m in observer.messages), "the end")
    return {message.topic: message.payload for message in observer.messages if message.retained}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ["balanced", "OFF", "10", "8.5"]),
        ({"problems": {"twin": "words"}}, ["balanced", "ON", "10", "8.5"]),
        ({"dispatch": dispatch(status="shortage")}, ["shortage", "ON", "10", "None"]),
        ({"dispatch": dispatch(status="failed")}, ["failed", "ON", "10", "None"]),
        ({"source": "fallback"}, ["fallback", "ON", "10", "None"]),
        ({"source": "fallback", "dispatch": None, "setpoint": 0}, ["fallback", "ON", "0", "None"]),
    ],
)
def test_the_templates_read_a_state(changes, expected):
    state = {**Hearsay().usual_state("G1"), **changes}
    values = shown(line_roster(("G1",)), state)
    assert [values.pop(name) for name in ("Dispatch", "Problem", "Setpoint", "Price")] == expected
    assert set(values.values()) == {"None"}  # which is unknown: this agent has no counters


def test_the_counters_suit_the_energy_dashboard():
    roster = line_roster(("G1",))
    roster.nodes["G1"] = replace(roster.nodes["G1"], metered=True)
    counted = counters(energy_out=12.5, energy_in=1, earned=-2, cost=3, running_s=60, starts=4)
    state = {**Hearsay().usual_state("G1"), "counters": counted, "delivered": 9, "reason": "held"}
    assert list(shown(roster, state).items())[4:] == [
        *[("Energy out", "12.5"), ("Energy in", "1"), ("Earned", "-2"), ("Cost", "3")],
        *[("Running time", "60"), ("Starts", "4"), ("Delivered", "9"), ("Reason", "held")],
    ]
    energy = entities(roster)[4]
    assert (energy["device_class"], energy["state_class"]) == ("energy", "total_increasing")
    assert energy["unit_of_measurement"] == "kWh"


def test_entities_point_at_the_nodes_own_topics():
    setpoint = entities(replace(line_roster(("G1",)), unit="MW"))[2]
    assert setpoint["state_topic"] == "ed/farm/node/G1/state"
    assert setpoint["availability_topic"] == "ed/farm/node/G1/status"
    assert (setpoint["device_class"], setpoint["unit_of_measurement"]) == ("power", "MW")


def test_a_health_only_node_has_no_entity_with_a_number():
    roster = line_roster(("G1",))
    roster.nodes["G1"] = replace(roster.nodes["G1"], health_only=True)
    assert [entity["name"] for entity in entities(roster)] == ["Dispatch", "Problem"]


def test_ids_that_look_alike_stay_apart_within_home_assistants_alphabet():
    rosters = [
        replace(line_roster(("a_b", "a-b", "b", "b-price")), name=name)
        for name in ("x", "x-a", "x_a")
    ]
    topics = {topic for roster in rosters for topic in discovery_configs(roster)}
    ids = {entity["unique_id"] for roster in rosters for entity in entities(roster)}
    assert len(topics) == len(ids) == 3 * 4 * PER_GENERATOR
    assert all(re.fullmatch(r"homeassistant(/[\w-]+){3}/config", topic) for topic in topics)


def test_configs_are_stored_kept_in_step_and_removed(tmp_path):
    large = line_roster(tuple(f"N{number}" for number in range(300)))
    small = line_roster(("N1",))
    other = replace(small, name="mill")
    with Mosquitto(tmp_path) as broker:
        assert store_configs(large, broker.config(), discovery_configs(large)) == 0
        assert (
            store_configs(small, broker.config(), discovery_configs(small)) == 299 * PER_GENERATOR
        )
        assert retained_on(broker) == discovery_configs(small)
        store_configs(other, broker.config(), discovery_configs(other))
        assert store_configs(small, broker.config(), {}) == PER_GENERATOR
        assert retained_on(broker) == discovery_configs(other)


def test_an_acl_that_discards_the_configs_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr("edhost._watch.session.ANSWER_TIMEOUT_S", 1)
    (tmp_path / "acl").write_text("topic read #\n")
    roster = line_roster()
    with (
        Mosquitto(tmp_path, settings=f"acl_file {tmp_path / 'acl'}") as broker,
        pytest.raises(BrokerError, match=r"ACL .* homeassistant/\+/edhost-farm/\+/config"),
    ):
        store_configs(roster, broker.config(), discovery_configs(roster))
