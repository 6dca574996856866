"""The MQTT codec: against the standard's examples, and against any bytes at all."""

import json
import subprocess
import tracemalloc
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edagent.ports.micropython import packets
from edagent.ports.micropython.packets import Reader
from tests.rigs.board import interpreter

LIMIT = 200

messages = st.tuples(st.text(max_size=12), st.binary(max_size=3 * LIMIT), st.booleans())
cuts = st.lists(st.integers(0, 2000), max_size=12).map(sorted)


def read(data, cuts=(), limit=LIMIT):
    reader = Reader(limit)
    pieces = [data[start:end] for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True)]
    found = []
    for kind, body in (packet for piece in pieces for packet in reader.feed(piece)):
        if kind == packets.MORE and found[-1][0] == kind:
            body = found.pop()[1] + body
        found.append((kind, body))
    return found


@pytest.mark.parametrize(
    ("length", "encoded"),
    [(127, "7f"), (128, "8001"), (16_383, "ff7f"), (16_384, "808001"), (2_097_152, "80808001")],
)
def test_lengths_are_those_of_the_standard(length, encoded):
    body = b"\0\1t" + bytes(length - 3)
    packet = packets.publish("t", bytes(length - 3), False)
    assert packet == b"\x30" + bytes.fromhex(encoded) + body
    assert read(packet, limit=length) == [(0x30, body)]


def test_lengths_count_bytes_and_not_characters():
    assert packets.publish("é☀", b"!", True) == b"\x31\x08\0\5\xc3\xa9\xe2\x98\x80!"
    assert packets.subscribe(["é", "a"]) == b"\x82\x0b\0\1\0\2\xc3\xa9\0\0\1a\0"


@pytest.mark.parametrize(
    ("username", "password", "flags", "login"),
    [
        (None, None, b"\x26", b""),
        (None, "p", b"\x26", b""),  # MQTT allows no password without a name
        ("ü", None, b"\xa6", b"\0\2\xc3\xbc"),
        ("u", "", b"\xe6", b"\0\1u\0\0"),
    ],
)
def test_connect(username, password, flags, login):
    body = b"\0\4MQTT\4" + flags + b"\1\x2c" + b"\0\2id" + b"\0\1t\0\3off" + login
    packet = packets.connect("id", ("t", b"off"), username, password, 300)
    assert packet == bytes([0x10, len(body)]) + body


@given(st.lists(messages, max_size=6), cuts)
def test_a_stream_cut_anywhere_gives_its_messages_with_the_rest_of_long_ones_after(sent, cuts):
    stream = b"".join(packets.publish(*message) for message in sent)
    received = [
        body if kind == packets.MORE else packets.parse_publish(kind, body, 48)
        for kind, body in read(stream, cuts)
    ]
    expected = []
    for topic, payload, retain in sent:
        room = LIMIT - 2 - len(topic.encode())
        expected += [(topic, payload[:room], retain), payload[room:]]
    assert received == list(filter(None, expected))


@given(st.binary(max_size=600), cuts)
def test_any_bytes_read_the_same_however_they_are_cut(data, cuts):
    def outcome(cuts):
        try:
            return read(data, cuts, limit=20)
        except ValueError:
            return "refused"

    assert outcome(cuts) == outcome([])


@given(st.sampled_from([0x30, 0x31]) | st.integers(0, 255), st.integers(0, 40), st.binary())
def test_a_publish_is_refused_or_is_exactly_what_was_sent(kind, topic_length, rest):
    body = bytes([0, topic_length]) + rest
    with suppress(ValueError):
        message = packets.parse_publish(kind, body, 30)
        if message is None:
            assert topic_length > 30
        else:
            assert read(packets.publish(*message), limit=len(body)) == [(kind, body)]


# For either interpreter: what becomes of a stream. Any error but ValueError escapes.
DIGEST = """
def digest(pieces):
    reader, results = packets.Reader(40), []
    try:
        for piece in pieces:
            for kind, body in reader.feed(bytes(piece)):
                results.append([kind, list(body)])
                if kind == packets.MORE:
                    continue
                if message := packets.parse_publish(kind, body, 12):
                    results.append([list(message[0].encode()), list(message[1]), message[2]])
    except ValueError:
        results.append("refused")
    return results
"""
SERVE = """
import json, sys, packets
while line := sys.stdin.readline():
    print(json.dumps(digest(json.loads(line))))
"""


@pytest.fixture(scope="module")
def digest_on_micropython():
    with subprocess.Popen(
        [interpreter(), "-c", DIGEST + SERVE],
        cwd=Path(packets.__file__).parent,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def digest(pieces):
            print(json.dumps([list(piece) for piece in pieces]), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield digest


@st.composite
def damaged_streams(draw):
    """Good packets with a few bytes changed: random bytes seldom get past the first length."""
    sent = draw(st.lists(st.tuples(st.text(max_size=8), st.binary(max_size=150)), min_size=1))
    data = bytearray(b"".join(packets.publish(topic, payload, False) for topic, payload in sent))
    for at in draw(st.lists(st.integers(0, len(data) - 1), max_size=3)):
        data[at] = draw(st.integers(0, 255))
    size = draw(st.integers(1, 200))
    return [data[at : at + size] for at in range(0, len(data), size)]


@settings(max_examples=300)
@given(pieces=damaged_streams())
def test_micropython_reads_a_damaged_stream_as_cpython_does(digest_on_micropython, pieces):
    here = {"packets": packets}
    exec(DIGEST, here)
    assert digest_on_micropython(pieces) == here["digest"](pieces)


@pytest.mark.parametrize(
    ("kind", "body"),
    [(0x30, b""), (0x30, b"\0"), (0x30, b"\0\2a"), (0x30, b"\0\1\xff"), (0x32, b"\0\1t\0\1")],
)
def test_a_malformed_publish_is_refused(kind, body):
    with pytest.raises(ValueError, match=r"malformed|utf-8"):
        packets.parse_publish(kind, body, 30)


def test_a_length_of_five_bytes_is_refused():
    with pytest.raises(ValueError, match="length"):
        read(b"\x30\x80\x80\x80\x80\x01")


def test_an_oversized_packet_is_not_held():
    reader, piece = Reader(LIMIT), bytes(512)
    reader.feed(b"\x30\x80\x80\x80\x01")  # 4,096 such pieces
    tracemalloc.start()
    size = sum(len(body) for _ in range(4096) for _, body in reader.feed(piece))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size == 4096 * 512
    assert peak_bytes < 20_000
    assert reader.feed(b"\xd0\0") == [(packets.PINGRESP, b"")]
