"""Who is obeyed, and what a node notes and remembers."""

import json
import os

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from edagent.air.requests import FRESH_MS, STALE
from edagent.air.seal import seal, unseal
from edagent.air.tag import tag
from tests.rigs.desk import KEY, REPLY, REQUEST, Desk, config_file, files_in

KW = 10**6
NOON = 1_800_000_000
HOLD = ("hold", 7 * KW, 0, NOON, "held at 7 kW")


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def is_held(desk):
    desk.wait(1000)
    assert ("hold" in desk.node.notices) == (desk.node.agent.setpoint == 7 * KW)
    return "hold" in desk.node.notices


def test_only_the_owners_whole_live_request_is_even_answered(desk):
    good = desk.request(*HOLD)
    long_body = b"\1" + bytes(9000)
    before = files_in(desk.directory)
    for bad in [
        desk.request(*HOLD, key=bytes(32)),
        desk.request(*HOLD, topic=REPLY),
        desk.request(*HOLD, topic=REQUEST.replace("G1", "L1")),
        *(good[:end] for end in range(len(good))),
        good + bytes(1 << 17),
    ]:
        assert desk.deliver(bad) == []
    assert desk.deliver(desk.request(*HOLD), retained=True) == []
    assert "not understand" in desk.error_of(long_body + tag(KEY, REQUEST, long_body))
    assert not is_held(desk)
    assert files_in(desk.directory) == before
    assert desk.error_of(desk.request(*HOLD)) == ""
    assert is_held(desk)


def test_a_request_works_once_and_not_after_a_restart(desk):
    hold = desk.request(*HOLD)
    assert desk.error_of(hold) == ""
    desk.owner.ask("hold", None, 0, NOON, "")
    assert desk.error_of(hold) == STALE
    desk.start()  # its clock is again just before the stamp
    assert desk.error_of(hold) == STALE
    assert not is_held(desk)


def test_a_request_cannot_be_kept_for_later(desk):
    hold = desk.request(*HOLD)
    desk.wait(FRESH_MS)
    assert desk.error_of(hold) == STALE
    assert not is_held(desk)


def test_a_recorded_update_changes_nothing_and_shows_nothing(desk):
    desk.update({"config.json": config_file(fallback=1, digest="a secret to look for")})
    recorded = list(desk.traffic)
    assert not any(
        b"a secret" in message or KEY.hex().encode() in message for _, message in recorded
    )
    desk.update({"config.json": config_file(fallback=2)})
    before = files_in(desk.directory)
    for _ in range(2):
        for topic, message in recorded:
            assert desk.error_of(message) == (STALE if topic == REQUEST else None)
        desk.start()
    assert files_in(desk.directory) == before


def test_an_old_reply_does_not_answer_a_new_request(desk):
    desk.owner.ask("hold", *HOLD[1:])
    old_replies = [desk.traffic[-1][1]]
    desk.meddle = lambda topic, reply: (
        old_replies.pop() if old_replies and topic == REPLY else reply
    )
    assert desk.owner.ask("about")["digest"] == "0123456789abcdef"
    assert not old_replies


@pytest.mark.parametrize("name", ["../x", "/x", "a/../../x", "", "a//b", ".", "a\\..\\x", "a\0"])
def test_no_file_outside_the_slots_is_written_or_read(desk, name):
    for verb in "write", "read", "copy":
        assert "not understand" in desk.error_of(desk.request(verb, name, 0, data=b"x"))
    assert not desk.home.exists()


VERBS = ["about", "log", "hold", "list", "read", "keep", "undo", "clear", "space", "commit"]
ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**70), 2**70)
    | st.floats()
    | st.sampled_from([0, 1, "config.json", "a/b"])
    | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=3,
)


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([*VERBS, "write", "copy"]) | ANYTHING,
    st.lists(ANYTHING, max_size=4),
    st.binary(max_size=8),
)
def test_whatever_its_owner_sends_the_node_answers_and_runs_on(desk, verb, arguments, data):
    installed = files_in(desk.installed)
    [reply] = desk.deliver(desk.request(verb, *arguments, data=data))
    assert len(unseal(KEY, REPLY, reply)[0]) == 5
    desk.wait(500)
    assert 0 <= desk.node.agent.setpoint <= 100 * KW
    assert not desk.door.restart
    assert files_in(desk.installed) == installed


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(ANYTHING, max_size=4))
def test_no_other_heading_is_obeyed(desk, fields):
    assert desk.error_of(seal(KEY, REQUEST, os.urandom(16), fields))


def test_a_node_with_no_key_listens_to_nobody(tmp_path):
    config = json.loads(config_file())
    del config["update_key"]
    desk = Desk(tmp_path, {"config.json": json.dumps(config).encode()})
    assert REQUEST not in desk.node.subscriptions
    assert "air" not in desk.node.facts
    assert desk.deliver(seal(b"", REQUEST, bytes(16), ["", 1, "about"])) == []


def test_a_hold_outlasts_restarts_and_updates_until_it_is_released(desk):
    desk.owner.ask(*HOLD)
    desk.start()
    assert is_held(desk)
    desk.update({"config.json": config_file(fallback=1)})
    assert is_held(desk)
    assert desk.owner.ask("hold", None, 0, NOON, "") == [True, ""]
    desk.start()
    assert not is_held(desk)


def test_after_a_restart_the_log_shows_no_power_but_the_held_one(desk, monkeypatch):
    desk.owner.ask(*HOLD)
    noted = []
    monkeypatch.setattr(type(desk.door), "note", lambda _door, words, _ms: noted.append(words))
    desk.start()
    assert {words.split()[1] for words in noted if words.startswith("setpoint")} == {"7"}


def test_with_no_date_a_restart_lengthens_a_hold_a_little_and_never_shortens_it(desk):
    desk.owner.ask("hold", 7 * KW, 1500, NOON, "held")
    desk.wait(1000_000)
    desk.start()
    desk.wait(495_000)
    assert is_held(desk)
    desk.wait(605_000)
    assert not is_held(desk)
    desk.start()
    assert not is_held(desk)


@pytest.mark.parametrize(("off_s", "held"), [(80, True), (110, False)])
def test_with_a_date_a_hold_runs_on_while_the_node_is_off(desk, off_s, held):
    desk.owner.ask("hold", 7 * KW, 100, NOON, "held")
    desk.start(NOON + off_s)
    assert is_held(desk) == held
    desk.wait(21_000)
    assert not is_held(desk)


@pytest.mark.parametrize("error_s", [-86_400, 86_400])
def test_a_wrong_date_does_not_change_the_length_of_a_hold(desk, error_s):
    desk.start(NOON + error_s)
    desk.owner.ask("hold", 7 * KW, 100, NOON, "held")
    desk.wait(97_000)
    assert is_held(desk)
    desk.wait(3000)
    assert not is_held(desk)


def test_memory_is_written_only_when_it_is_unsaved(desk):
    path = desk.directory / "memory.json"
    desk.wait(60_000)
    assert not path.exists()
    desk.node.memory.save("count", 3)
    desk.wait(10_000)
    assert json.loads(path.read_text()) == {
        "version": 1,
        "node": ["pair", "G1"],
        "memory": {"count": 3},
    }
    desk.start()
    path.unlink()
    desk.wait(60_000)
    assert desk.node.memory.values == {"count": 3}
    assert not path.exists()


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        "[" * 100_000,
        '{"version": 1, "node": ["pair", "G1"], "memory": {"ho',
        '{"version": 1, "node": ["pair", "G1"], "memory": 7}',
        '{"version": 1, "node": ["pair", "G1"], "memory": {"hold": [7000000]}}',
        '{"version": 2, "node": ["pair", "G1"], "memory": {"hold": [7000000, 0, 0, ""]}}',
        '{"version": 1, "node": ["pair", "G2"], "memory": {"hold": [7000000, 0, 0, ""]}}',
    ],
    ids=range(8),
)
def test_a_memory_that_is_damaged_or_not_its_own_holds_nothing(desk, text):
    (desk.directory / "memory.json").write_text(text)
    desk.start()
    assert not is_held(desk)


def test_a_disk_that_fails_is_a_notice_until_it_works(desk):
    (desk.directory / "memory.json.new").mkdir()
    assert "cannot save" in desk.owner.ask(*HOLD)[1]
    assert "storage" in desk.node.notices
    (desk.directory / "memory.json.new").rmdir()
    desk.wait(61_000)
    assert "storage" not in desk.node.notices
    desk.start()
    assert is_held(desk)


def test_the_log_has_what_changed_and_neither_setpoints_nor_forgeries_crowd_it(desk):
    def new_events():
        events = desk.owner.ask("log", after[-1])
        after.extend(at_ms for at_ms, _ in events)
        return [words for _, words in events]

    after = [-1]
    assert "links up: none" in new_events()
    desk.wait(60_000)
    assert new_events() == []
    desk.node.notes["input:soc"] = "no reading"
    desk.wait(1000)
    del desk.node.notes["input:soc"]
    desk.wait(1000)
    for power in range(50):
        desk.door.note(f"setpoint {power} kW (dispatch)", desk.now_ms)
    for _ in range(50):
        desk.deliver(os.urandom(99))
    assert new_events() == [
        "input:soc: no reading",
        "over: input:soc: no reading",
        "setpoint 49 kW (dispatch)",
        "ignored a request that is not its owner's",
    ]
    for number in range(50):
        desk.door.note(f"{number} " * 999, desk.now_ms)
    assert [len(words) for words in new_events()] == [160] * 10
