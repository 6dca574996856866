import gzip
import json
from dataclasses import replace
from datetime import datetime, timezone
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from edhost._errors import InputError
from edhost._watch.condition import assess
from edhost._watch.recording import Recorder, read_recording
from edhost._watch.tracker import Tracker
from tests.rigs.hearsay import Hearsay

STARTED = datetime(2026, 5, 1, 12, tzinfo=timezone.utc)


@pytest.fixture
def fleet():
    fleet = Hearsay()
    fleet.states()
    fleet.now_s = 2.5
    fleet.connection("cannot reach it", broker="mqtt://two:1883")
    fleet.message("X\x1b\n", "state", bytes(range(256)), retained=True)
    fleet.status("L1", "offline")
    return fleet


@pytest.fixture
def path(tmp_path, fleet):
    path = tmp_path / "run.jsonl"
    with Recorder(path, fleet.roster, STARTED) as recorder:
        for event in fleet.events:
            recorder.write(event)
    return path


def test_a_replay_sees_what_the_watcher_saw(path, fleet):
    recording = read_recording(path)
    assert (recording.roster, recording.started) == (fleet.roster, STARTED)
    assert list(recording.events()) == fleet.events
    tracker = Tracker(recording.roster)
    for event in recording.events():
        tracker.hear(event)
    assert assess(tracker, fleet.now_s) == fleet.condition


def test_a_recording_of_version_1_stays_readable():
    """A real run: a meter reports 70 kW and falls silent, and then G2 is killed. Never edit it."""
    recording = read_recording(Path(__file__).with_name("version-1.jsonl"))
    roster = recording.roster
    assert (roster.name, roster.unit, roster.silence_s) == ("farm", "kW", 5)
    assert (roster.nodes["L1"].neighbours, roster.nodes["G2"].health_only) == (("G1",), True)
    tracker, story = Tracker(roster), []
    for event in recording.events():
        tracker.hear(event)
        condition = assess(tracker, event.time_s)
        story.append((condition.status, condition.price and round(condition.price, 6)))
    assert [step for step, _ in groupby(story)] == [
        ("unknown", None),
        ("balanced", 10),
        ("shortage", None),
        ("balanced", 10),
        ("balanced", 11),
    ]
    assert [(p.key, p.nodes) for p in condition.problems if p.is_fault] == [
        ("offline", ("G2",)),
        ("input", ("L1",)),
    ]


def test_an_event_can_be_read_as_soon_as_it_is_written(tmp_path, fleet):
    with Recorder(tmp_path / "run", fleet.roster, STARTED) as recorder:
        recorder.write(fleet.events[0])
        assert list(read_recording(tmp_path / "run").events()) == fleet.events[:1]


def test_an_existing_file_is_left_alone(path, fleet):
    before = path.read_bytes()
    with pytest.raises(InputError, match="exists already"):
        Recorder(path, fleet.roster, STARTED)
    assert path.read_bytes() == before


def test_a_last_line_torn_anywhere_is_left_out(path, fleet):
    whole = path.read_bytes()
    for lost in range(2, len(whole.splitlines(keepends=True)[-1])):
        path.write_bytes(whole[:-lost])
        assert list(read_recording(path).events()) == fleet.events[:-1]


def test_windows_line_ends_a_bom_and_blank_lines_change_nothing(path, fleet):
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n") + b"\r\n")
    assert list(read_recording(path).events()) == fleet.events


@pytest.mark.parametrize("number", [3, 8])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b'{"time_s":1,"bro', "not JSON"),
        (b'{"time_s":"noon"}', "`time_s` must be a number"),
        (b'{"time_s":1,"broker":"b","node":"G1","kind":"link"}', "`kind` must be one of"),
    ],
)
def test_any_other_fault_names_its_line(path, number, line, cause):
    lines = path.read_bytes().splitlines()
    lines[number - 1] = line
    path.write_bytes(b"\n".join([*lines, b""]))
    with pytest.raises(InputError, match=f"run.jsonl:{number}: .*{cause}"):
        list(read_recording(path).events())


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda header: header.update(version=2), "version 2 .* upgrade edhost"),
        (lambda header: header.pop("format"), "not the start of an edhost recording"),
        (lambda header: header.update(started="noon"), "noon"),
        (lambda header: header["fleet"]["nodes"].pop("G2"), "G1 has a link to G2"),
    ],
)
def test_a_bad_header_is_refused(path, edit, cause):
    header = json.loads(path.read_text().splitlines()[0])
    edit(header)
    path.write_text(json.dumps(header) + "\n")
    with pytest.raises(InputError, match=f"run.jsonl:1: .*{cause}"):
        read_recording(path)


def test_a_missing_file_and_a_missing_folder(tmp_path, fleet):
    with pytest.raises(InputError, match=r"cannot read .*No such file"):
        read_recording(tmp_path / "none")
    with pytest.raises(InputError, match=r"cannot record to .*No such file"):
        Recorder(tmp_path / "none" / "run", fleet.roster, STARTED)


def restless(seconds):
    """Every node publishes a new setpoint five times a second."""
    fleet = Hearsay()
    for tick in range(5 * seconds):
        fleet.now_s = tick / 5
        fleet.states(setpoint=tick, problems={"output": "failed"} if tick == 111 else {})
    return fleet


def recorded(path, fleet):
    with Recorder(path, fleet.roster, STARTED) as recorder:
        for event in fleet.events:
            recorder.write(event)
    return path


def setpoints(events, node="G1"):
    return [json.loads(e.payload)["setpoint"] for e in events if getattr(e, "node", "") == node]


def test_a_compressed_recording_has_the_documented_lines(tmp_path, path, fleet):
    packed = recorded(tmp_path / "run.jsonl.gz", fleet)
    assert gzip.decompress(packed.read_bytes()) == path.read_bytes()
    assert list(read_recording(packed).events()) == fleet.events


def test_a_compressed_recording_drops_only_numbers_that_were_soon_replaced(tmp_path):
    fleet = restless(60)
    events = list(read_recording(recorded(tmp_path / "run.gz", fleet)).events())
    kept = setpoints(events)
    assert len(kept) < 20
    assert {0, 110, 111, 112, 299} <= set(kept)  # the first, the last, and around the problem
    assert max(np.diff(kept)) <= 5 * 5 + 1
    assert events == [event for event in fleet.events if event in events]


def test_thinning_never_makes_a_node_look_silent(tmp_path):
    fleet = restless(20)
    fleet.roster = replace(fleet.roster, silence_s=1)
    kept = setpoints(read_recording(recorded(tmp_path / "run.gz", fleet)).events())
    assert max(np.diff(kept)) == 4


def test_a_compressed_recording_is_whole_while_it_is_written(tmp_path, fleet):
    path = tmp_path / "run.gz"
    with Recorder(path, fleet.roster, STARTED) as recorder:
        for event in fleet.events:
            recorder.write(event)
        recorder.keep_up(fleet.now_s + 5)
        assert gzip.decompress(path.read_bytes()).count(b"\n") == 1 + len(fleet.events)


def test_a_compressed_recording_cut_anywhere_keeps_its_start(tmp_path, fleet):
    path = recorded(tmp_path / "run.gz", fleet)
    whole, lengths = path.read_bytes(), set()
    for end in range(len(whole) // 2, len(whole), 3):
        path.write_bytes(whole[:end])
        events = list(read_recording(path).events())
        assert events == fleet.events[: len(events)]
        lengths.add(len(events))
    assert len(lengths) > 2


def test_a_recording_that_was_gzipped_in_parts_under_any_name(path, fleet):
    plain = path.read_bytes()
    path.write_bytes(gzip.compress(plain[:700]) + gzip.compress(plain[700:]))
    assert list(read_recording(path).events()) == fleet.events


def test_damaged_compression_is_named(tmp_path, fleet):
    path = recorded(tmp_path / "run.gz", fleet)
    path.write_bytes(path.read_bytes()[:-8] + bytes(8))
    with pytest.raises(InputError, match=r"run\.gz: its compression is damaged"):
        list(read_recording(path).events())


def test_reading_in_steps_gives_each_nodes_first_state_and_its_last_of_each_step(tmp_path):
    recording = read_recording(recorded(tmp_path / "run", restless(10)))
    assert setpoints(recording.events(step_s=4)) == [0, 20, 40, 49]
    assert recording.end_s() == 9.8
