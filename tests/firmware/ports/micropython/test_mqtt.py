"""The client on real MicroPython, against a broker that the test plays, and against Mosquitto."""

import json
import socket

import pytest

from edagent.ports.micropython import packets
from edhost._fleet.configs import compile_configs
from edhost._fleet.load import parse_fleet
from edhost._fleet.secrets import throwaway
from tests.rigs.board import GENERATOR, Board, broker_at, lone_config
from tests.rigs.certificates import make_certificates
from tests.rigs.mosquitto import Mosquitto, Observer, free_port
from tests.rigs.processes import TIMEOUT_S

CONNECT, SUBSCRIBE, PING = 0x10, 0x82, 0xC0
INBOX = "ed/farm/link/G1/G2"


class PlayedBroker:
    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(TIMEOUT_S)
        self._connections = []
        self.config = broker_at(self._listener.getsockname()[1])

    def close(self):
        for each in [self._listener, *self._connections]:
            each.close()

    def accept(self):
        """Earlier connections stay open and mute, as when a cable is cut."""
        self._connections.append(self._listener.accept()[0])
        self._connections[-1].settimeout(TIMEOUT_S)
        self._reader = packets.Reader(10_000)
        self.expect(CONNECT)

    def welcome(self, granted=b"\0\0\0"):
        self.accept()
        self.send(b"\x20\2\0\0")
        self.expect(SUBSCRIBE)
        self.send(b"\x90\5\0\1" + granted)
        return self.state()

    def send(self, data):
        self._connections[-1].sendall(data)

    def expect(self, wanted):
        while True:
            data = self._connections[-1].recv(1)
            assert data, "the board hung up"
            for kind, body in self._reader.feed(data):
                if kind == wanted:
                    return body

    def state(self, condition=lambda state: True):
        while True:
            topic, payload, _ = packets.parse_publish(0x31, self.expect(0x31), 100)
            if topic.endswith("/state") and condition(state := json.loads(payload)):
                return state


@pytest.fixture
def played():
    broker = PlayedBroker()
    yield broker
    broker.close()


def test_nagle_is_off(board, played):
    board.boot(lone_config(played.config))
    played.accept()
    assert board.seen("option") == [[socket.IPPROTO_TCP, socket.TCP_NODELAY, 1]]


def test_answered_pings_keep_a_connection_and_silence_ends_it(board, played):
    board.boot(lone_config(played.config))
    played.welcome()
    for _ in range(3):
        board.run("time.skip(6_000)")
        played.expect(PING)
        played.send(b"\xd0\0")
    assert len(board.seen("connect")) == 1
    board.run()
    board.run("time.skip(15_000)")
    board.wait_for_output("no answer")
    assert played.welcome()["problems"] == {}


def test_a_broker_that_accepts_and_never_answers_is_tried_again(board, played):
    board.boot(lone_config(played.config))
    played.accept()
    board.run("time.skip(15_000)")
    board.wait_for_output("no answer")
    assert played.welcome()["id"] == "G1"


def test_an_esp32s_ways_of_saying_try_again_do_not_end_a_connection(board, played):
    board.boot(lone_config(played.config), "socket.errors += [118, 119]")
    played.welcome()
    board.run("socket.errors += [118, 119]")
    played.send(packets.publish(INBOX, b"?", False))
    played.state(lambda state: state["rejected"] == {"stranger": 1})
    assert len(board.seen("connect")) == 1


def test_an_errno_without_a_name_is_still_put_in_words(board, played):
    board.boot(lone_config(played.config), "socket.errors.append(32)")
    board.wait_for_output("network error 32")


def test_a_broker_that_stops_reading_costs_bounded_memory(board, played):
    timing = {"period_ms": 1, "valid_ms": 30_000, "timeout_ms": 6000, "retry_ms": 300}
    board.boot(lone_config(played.config, timing=timing))
    played.welcome()
    board.run("socket.blocked = True")
    board.wait_for_output("too slow")
    board.run("socket.blocked = False")
    assert played.welcome()["id"] == "G1"


def test_packets_larger_than_the_heap_are_skipped_and_counted(board, played):
    board.boot(lone_config(played.config), heap="256k")
    played.welcome()
    played.send(packets.publish(INBOX, bytes(300_000), False))
    played.send(packets.publish(INBOX + "x" * 60_000, b"", False))
    played.send(packets.publish(INBOX, b"", True))
    state = played.state(lambda state: "retained" in state["rejected"])
    assert state["rejected"] == {"stranger": 1, "oversized": 1, "retained": 1}


@pytest.mark.parametrize(
    "garbage", [b"HTTP/1.1 400 " * 9, b"\x30\3\0\1\xff", b"\x30" + b"\xff" * 5]
)
def test_garbage_ends_the_connection_and_not_the_node(board, played, garbage):
    board.boot(lone_config(played.config))
    boot = played.welcome()["boot"]
    played.send(garbage)
    board.wait_for_output("malformed MQTT")
    assert played.welcome()["boot"] == boot


def test_the_fallback_goes_out_even_with_no_memory_for_a_last_state(board, played):
    entry = "{kind: generator, alpha: 0.01, beta: 5, max: 9, fallback: 2, output: {topic: set}}"
    board.boot(lone_config(played.config, entry=entry))
    assert played.welcome()["setpoint"] == 0
    board.run("import edagent.state; edagent.state.encode = lambda *_: bytes(1 << 29)")
    board.fail("MemoryError")
    while packets.parse_publish(0x30, played.expect(0x30), 100)[:2] != ("set", b"2"):
        pass
    played.expect(packets.DISCONNECT[0])


def test_a_price_list_longer_than_the_free_heap_is_read_in_pieces(board, played):
    entry = "{kind: grid, import: 9, buy: {forecast: prices, fallback: 0.3}}"
    board.boot(lone_config(played.config, entry=entry), "ntptime.answer_s = 1_800_000_000")
    played.welcome()
    prices = [
        {"start": 1_800_000_000 + 900 * n, "value": 0.125, "note": "x" * 9000} for n in range(150)
    ]
    played.send(packets.publish("prices", json.dumps(prices).encode(), True))  # 1.3 MB
    assert played.state(lambda state: state["inputs"])["inputs"] == {"buy": 0.125}


def test_a_refused_subscription_is_reported(board, played):
    board.boot(lone_config(played.config))
    played.welcome(granted=b"\0\x80\0")
    board.wait_for_output("a subscription was refused")


@pytest.mark.parametrize("secure", [False, True], ids=["plain", "tls"])
def test_short_writes_and_split_reads_lose_nothing(board, tmp_path, secure):
    certificates = make_certificates(tmp_path) if secure else None
    with Mosquitto(tmp_path, certificates=certificates) as broker, Observer(broker) as observer:
        board.boot(lone_config(broker.config()), "socket.trickle = True")
        observer.wait_for_status("G1", "online")
        for _ in range(20):
            observer.publish(INBOX, bytes(150))
        observer.wait_for_state("G1", lambda state: state["rejected"] == {"stranger": 20})
        assert len(board.seen("connect")) == 1


def test_passwords_and_the_will(board, tmp_path):
    name, password = "grüne", "pässwörd☀"
    with (
        Mosquitto(tmp_path, passwords={name: password}) as broker,
        Observer(broker, username=name, password=password) as observer,
    ):
        board.boot(lone_config(broker.config(name, "hunter2")))
        board.wait_for_output("user name or password refused")
        assert "hunter2" not in board.output

        board.boot(lone_config(broker.config(name, password)))
        observer.wait_for_status("G1", "online")
        board.cut_power()
        observer.wait_for_status("G1", "offline")


def test_two_boards_with_one_id_say_so_and_both_stay_connected(board, tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        Observer(broker) as observer,
        Board(tmp_path / "twin") as twin,
    ):
        board.boot(lone_config(broker.config()))
        twin.boot(lone_config(broker.config()))

        def complainers():
            states = [json.loads(m.payload) for m in observer.messages if m.topic.endswith("state")]
            return {state["boot"] for state in states if "twin" in state["problems"]}

        observer.wait(lambda: len(complainers()) == 2, "both twins to complain")
        assert len(board.seen("connect")) == len(twin.seen("connect")) == 1


def test_a_meter_is_not_believed_through_an_outage_nor_from_a_retained_message(board, played):
    load = "{kind: load, via: G1, power: {topic: meter, max: 9, max_age: 20, fallback: 2}}"
    fleet = parse_fleet(f"fleet: farm\nnodes: {{G1: {GENERATOR}, H1: {load}}}")
    board.boot(compile_configs(fleet, throwaway(1))["H1"] | {"brokers": [played.config]})
    played.welcome()
    played.send(packets.publish("meter", b"7", False))
    assert played.state(lambda state: state["inputs"])["min"] == -7

    board.run("time.skip(20_000)")
    assert played.welcome()["min"] == -2
    played.send(
        packets.publish("meter", b"7", True) + packets.publish("ed/farm/link/H1/X", b"", False)
    )
    assert played.state(lambda state: state["rejected"])["min"] == -2


def test_dead_brokers_hold_up_neither_a_live_one_nor_the_watchdog(board, played):
    mute = PlayedBroker()
    refusing = broker_at(free_port())
    dead = [broker_at(1, "hanging.test"), broker_at(1, "absent.test"), refusing, mute.config]
    board.boot(lone_config(*dead, played.config))
    played.welcome()
    board.wait_for_output("name not found")
    board.wait_for_output("ECONNREFUSED")
    board.run("time.skip(10_000)")  # to its next state
    problems = played.state(lambda state: len(state["problems"]) >= 2)["problems"]
    mute.close()
    assert problems["broker:absent.test:1"] == "name not found"
    assert "ECONNREFUSED" in problems[f"broker:127.0.0.1:{refusing['port']}"]
    assert board.seen("lookup").count(["hanging.test"]) == 1


def test_every_broker_carries_every_message(board, played, tmp_path):
    with Mosquitto(tmp_path) as broker, Observer(broker) as observer:
        board.boot(lone_config(played.config, broker.config()))
        played.welcome()
        observer.wait_for_status("G1", "online")
        played.send(packets.publish(INBOX, b"?", False))
        observer.publish(INBOX, b"?")
        state = played.state(lambda state: state["rejected"] == {"stranger": 2})
        observer.wait_for_state("G1", lambda other: other == state)


def test_a_broker_that_outlives_the_name_server_is_found_again(board, played):
    board.boot(lone_config(played.config | {"host": "broker.test"}))
    played.welcome()
    board.run("socket.names.clear(); time.skip(15_000)")
    assert played.welcome()["id"] == "G1"
    assert len(board.seen("lookup")) == 2


def test_the_wrap_of_the_ticks_passes_unnoticed(board, played):
    board.boot(lone_config(played.config), "time.skip(2**30 - 8_000)")
    played.welcome()
    board.run(
        "record('ticks', time.ticks_ms()); time.skip(10_000); record('ticks', time.ticks_ms())"
    )
    played.expect(PING)
    [before], [after] = board.seen("ticks")
    assert after < before
    state = played.state(lambda state: state["uptime_s"] >= 10)
    assert state["uptime_s"] < 10 + TIMEOUT_S
    assert len(board.seen("connect")) == 1


def test_reconnecting_and_traffic_leave_the_heap_as_it_was(board, played):
    """In a heap so tight that a leak, or free space in crumbs, would soon end the boot."""
    hurry = "from edagent.ports.micropython import mqtt; mqtt.FIRST_PAUSE_MS = 0"
    board.boot(lone_config(played.config), hurry, heap="256k")

    def live_bytes(connections):
        for number in range(connections):
            played.welcome()
            for size in range(number, 3000, 199):
                played.send(packets.publish(INBOX, bytes(size), False))
            played.send(b"\xd0\0\x20\2\0\3")  # a ping's answer ends the back-off; then a refusal
        played.welcome()
        board.run("gc.collect(); record('heap', gc.mem_alloc())")
        played.send(b"\x20\2\0\3")
        return board.seen("heap")[-1][0]

    before = live_bytes(1)
    assert live_bytes(10) - before < 1500  # a stale reference on the stack may hold a packet
