"""Building a slot and trying it, over a line that loses things, to a disk that loses power."""

import itertools
import os
import random
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edagent.air import records, slots
from edagent.air.seal import seal, unseal
from edagent.ports.linux.launcher import choose_slot
from edhost._errors import EdhostError
from tests.rigs.desk import KEY, REQUEST, Desk, config_file, files_in

OLD = {
    "config.json": config_file(),
    "agent/kept.py": random.Random(1).randbytes(70_000),
    "agent/empty.py": b"",
    "agent.py": b"sorts before its namesake",
    "agent/changed.py": b"old",
}
NEW = OLD | {
    "config.json": config_file(fallback=1),
    "agent/changed.py": random.Random(2).randbytes(40_000),
    "agent/more/empty.py": b"",
}


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path / "node", OLD)


def words_of(topic, message):
    return unseal(KEY, topic, message)[0][2:] if topic == REQUEST else [None]


def bytes_sent(desk):
    return sum(len(unseal(KEY, topic, each)[1]) for topic, each in desk.traffic if topic == REQUEST)


def runs(desk):
    desk.start()
    return files_in(desk.slot)


def test_only_what_differs_is_sent_and_one_slot_is_left(desk):
    desk.update(NEW)
    assert bytes_sent(desk) == 40_000 + len(NEW["config.json"])
    desk.update(NEW | {"agent/changed.py": b""})
    assert runs(desk) == NEW | {"agent/changed.py": b""}
    assert [path.name for path in desk.home.iterdir()] == ["slot-2"]
    assert files_in(desk.installed) == OLD


@pytest.mark.parametrize("seed", range(8))
def test_it_arrives_though_a_third_of_the_messages_are_lost_or_doubled(desk, seed):
    chance = random.Random(seed)

    def meddle(topic, message):
        if topic == REQUEST and chance.random() < 0.2:
            desk.deliver(message)
        return None if chance.random() < 0.2 else message

    desk.meddle = meddle
    desk.update(NEW)
    assert runs(desk) == NEW


@pytest.mark.parametrize("who", ["node", "owner"])
def test_a_transfer_resumes_within_a_file_after_either_end_restarts(desk, who):
    def meddle(topic, message):
        words = words_of(topic, message)
        if words[:2] == ["write", "agent/changed.py"] and words[2] > 30_000:
            desk.meddle = lambda _, each: each
            if who == "owner":
                raise KeyboardInterrupt
            desk.start()
        return message

    desk.meddle = meddle
    if who == "owner":
        with pytest.raises(KeyboardInterrupt):
            desk.update(NEW)
        assert runs(desk) == OLD
    desk.update(NEW)
    assert runs(desk) == NEW
    assert 40_000 < bytes_sent(desk) < 50_000


def test_what_another_update_left_is_not_built_upon(desk):
    desk.owner.ask("write", "agent/changed.py", 0, data=b"the start of something else")
    desk.update(NEW)
    desk.owner.ask("write", "stray.py", 0, data=b"")
    desk.update(OLD)
    assert runs(desk) == NEW | OLD


@pytest.mark.parametrize("spoilt", ["agent/changed.py", "agent/kept.py", "stray.py"])
def test_a_slot_that_is_not_whole_is_never_started(desk, spoilt):
    def meddle(topic, message):
        if words_of(topic, message)[0] == "commit":
            with open(desk.home / "next" / spoilt, "ab") as file:
                file.truncate(max(0, file.tell() - 1))
        return message

    desk.meddle = meddle
    boot = desk.node.boot
    with pytest.raises(EdhostError, match="differs from what was sent"):
        desk.update(NEW)
    assert desk.node.boot == boot
    assert files_in(desk.home) == {}


@pytest.mark.parametrize("foreseen", [True, False])
def test_an_update_that_does_not_fit_is_refused_and_leaves_nothing(desk, monkeypatch, foreseen):
    def meddle(topic, message):
        if words_of(topic, message)[:2] == ["write", "config.json"]:
            (desk.home / "next/config.json").symlink_to("/dev/full")
        return message

    if foreseen:
        monkeypatch.setattr(slots, "_free_bytes", lambda _: 100_000)
    else:
        desk.meddle = meddle
    with pytest.raises(EdhostError, match="disk is full"):
        desk.update(NEW)
    assert files_in(desk.home) == {}
    assert runs(desk) == OLD


def leave_on_trial(desk):
    def meddle(topic, message):
        if words_of(topic, message)[0] == "keep":
            desk.meddle = lambda _, each: each
            raise KeyboardInterrupt
        return message

    desk.meddle = meddle
    with pytest.raises(KeyboardInterrupt):
        desk.update(NEW)
    assert files_in(desk.slot) == NEW


def test_a_trial_that_nobody_ends_is_undone_with_the_nodes_problems_as_its_cause(desk):
    leave_on_trial(desk)
    desk.node.notes["wifi"] = "wrong password"
    desk.wait(3000)
    assert not desk.door.restart
    desk.wait(1100)
    assert desk.door.restart
    assert runs(desk) == OLD
    assert desk.node.notices["update"] == "an update was undone: wifi: wrong password"

    desk.traffic.clear()
    desk.update(NEW)
    assert bytes_sent(desk) == 0
    assert "update" not in desk.node.notices


def test_the_same_command_again_ends_a_trial_and_another_must_wait(desk):
    leave_on_trial(desk)
    with pytest.raises(EdhostError, match="trying another update"):
        desk.update(OLD)
    assert desk.error_of(desk.request("write", "x", 0))
    desk.update(NEW)
    assert runs(desk) == NEW


def test_power_lost_after_any_change_to_a_linux_disk_leaves_the_old_or_the_new(
    desk, tmp_path, monkeypatch
):
    desk.update({"agent/changed.py": b"older"})
    desk.update(OLD)
    disks = []

    def then_copy(change):
        def changed(*arguments, **options):
            result = change(*arguments, **options)
            disks.append(files_in(desk.home))
            return result

        return changed

    with monkeypatch.context() as patch:
        for name in "rename", "replace", "remove", "rmdir", "mkdir":
            patch.setattr(os, name, then_copy(getattr(os, name)))
        for module in records, slots:
            patch.setattr(module, "open", then_copy(open), raising=False)
        desk.update(NEW)

    outcomes = []
    for disk in disks:
        home = tmp_path / "after"
        shutil.rmtree(home, ignore_errors=True)
        for name, data in disk.items():
            Path(home, name).parent.mkdir(parents=True, exist_ok=True)
            Path(home, name).write_bytes(data)
        starts = tuple([OLD, NEW].index(files_in(choose_slot(home))) for _ in range(2))
        if starts not in outcomes[-1:]:
            outcomes.append(starts)
    # The old slot; the new one, once; the old one again, after a cut on trial; the new for good.
    assert outcomes == [(0, 0), (1, 0), (0, 0), (1, 1)]
    assert len(disks) > 30


ANSWERS = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**70), 2**70) | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)


@settings(max_examples=60)
@given(st.integers(0, 14), st.integers(2, 4), ANSWERS)
def test_whatever_a_node_answers_its_owner_sees_no_traceback(number, field, answer):
    replies = itertools.count()

    def meddle(topic, message):
        if topic == REQUEST or next(replies) != number:
            return message
        fields, data = unseal(KEY, topic, message)
        fields[field] = answer
        return seal(KEY, topic, bytes(16), fields, data)

    with tempfile.TemporaryDirectory() as directory:
        desk, config = Desk(Path(directory)), config_file(fallback=1)
        desk.meddle = meddle
        with suppress(EdhostError):
            desk.update({"config.json": config})
        assert runs(desk)["config.json"] in (config, config_file())
