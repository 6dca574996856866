"""Wi-Fi and the date, on real MicroPython with a fake radio and a fake NTP client."""

import os

import pytest

from tests.rigs.board import broker_at, lone_config
from tests.rigs.certificates import make_certificates
from tests.rigs.mosquitto import Mosquitto, Observer, free_port

WIFI = {"ssid": "Bauernhof ☀", "password": "hunter2"}
PROVISIONED_S, PROVISIONED = 1_700_000_000, [2023, 11, 14, 22, 13, 20]


def test_a_board_that_boots_before_its_access_point_joins_when_that_appears(board, tmp_path):
    with Mosquitto(tmp_path) as broker, Observer(broker) as observer:
        board.boot(lone_config(broker.config(), wifi=WIFI), "network.access_point_up = False")
        board.run("time.skip(10_000)")
        assert board.seen("wifi") == [["Bauernhof ☀", "hunter2"]]  # the attempt is left alone
        for _ in range(3):
            board.run("time.skip(30_000)")
        assert len(board.seen("wifi")) == 4
        assert board.seen("wifi error") == board.seen("lookup") == []

        board.run("network.access_point_up = True")
        observer.wait_for_status("G1", "online")


def test_a_board_returns_to_its_broker_when_the_access_point_does(board, tmp_path):
    with Mosquitto(tmp_path) as broker, Observer(broker) as observer:
        board.boot(lone_config(broker.config(), wifi=WIFI))
        boot = observer.wait_for_state("G1")["boot"]
        board.run("network.access_point_up = False; socket.errors.append(113)")
        board.run("time.skip(10_000)")
        observer.wait_for_status("G1", "offline")
        board.run("time.skip(30_000)")
        assert len(board.seen("connect")) == 1

        board.run("network.access_point_up = True")
        observer.wait_for_status("G1", "online")
        assert observer.states["G1"]["boot"] == boot


def test_a_wedged_driver_is_restarted_until_it_works(board):
    board.boot(lone_config(wifi=WIFI))
    board.run("time.skip(60_000)")
    assert len(board.seen("wifi")) == 1

    board.run("network.wedged = True; network.refusals = 1; time.skip(30_000)")
    board.wait_for("wifi error")
    board.run("time.skip(30_000)")
    board.wait_for("wifi", 2)
    assert "hunter2" not in "".join(line for line in board.output.split("\n") if "@" not in line)


def test_a_radio_that_is_connected_and_carries_nothing_is_reset(board, tmp_path):
    with Mosquitto(tmp_path) as broker, Observer(broker) as observer:
        board.boot(lone_config(broker.config(), wifi=WIFI), "socket.blocked = True")
        board.wait_for("connect")
        board.run("time.skip(100_000)")
        assert len(board.seen("wifi")) == 1
        board.run("time.skip(20_000)")
        board.wait_for("wifi", 2)
        board.run("socket.blocked = False")
        observer.wait_for_status("G1", "online")


def test_a_radio_is_left_alone_while_the_brokers_host_turns_it_away(board):
    board.boot(lone_config(broker_at(free_port()), wifi=WIFI))
    for _ in range(3):
        board.run("time.skip(100_000)")
        board.wait_for("close", len(board.seen("close")) + 2)
    assert len(board.seen("wifi")) == 1


@pytest.mark.parametrize(("status", "words"), [(201, "no such network"), (202, "wrong password")])
def test_the_console_says_why_there_is_no_wifi(board, status, words):
    board.boot(
        lone_config(wifi=WIFI), f"network.access_point_up = False; network.failure = {status}"
    )
    board.run("time.skip(30_000)")
    board.wait_for_output(f"no Wi-Fi: {words}")


def with_system_heap(free_bytes):
    return f"""
import sys
class esp32:
    HEAP_DATA = 4
    def idf_heap_info(kind):
        record("heaps", "edagent.node" in sys.modules)
        return [(200_000, esp32.free_bytes, 1000, 0)]
esp32.free_bytes = {free_bytes}
sys.modules["esp32"] = esp32
"""


def test_a_node_reports_its_free_memory_and_its_signal(board, tmp_path):
    with Mosquitto(tmp_path) as broker, Observer(broker) as observer:
        board.boot(lone_config(broker.config(), wifi=WIFI), with_system_heap(45_000))
        state = observer.wait_for_state("G1")
        assert (state["facts"]["system_free_bytes"], state["facts"]["signal_dbm"]) == (45_000, -67)
        assert 500_000 < state["facts"]["free_bytes"] < 1_000_000
        assert state["problems"] == {}
        assert board.seen("heaps")[0] == [False]  # it is sized before the agent can fill it

        board.run("esp32.free_bytes = 9000; time.skip(10_000)")
        observer.wait_for_state("G1", lambda state: "short of memory" in str(state["problems"]))


def test_a_failure_for_lack_of_memory_is_called_that(board, tmp_path):
    with Mosquitto(tmp_path, certificates=make_certificates(tmp_path)) as broker:
        boot_with_tls(board, with_system_heap(35_000), broker.config() | {"host": "broker.test"})
        board.wait_for_output("short of memory: ")
    board.boot(lone_config(broker_at(free_port())), "socket.errors.append(12)")
    board.wait_for_output("out of memory")


TARIFF = "{kind: grid, import: 9, buy: {schedule: {'00:00': 0.1, '08:00': 0.2, '09:00': 0.3}}}"
# An ESP32 counts its seconds from 2000.
FROM_2000 = """
import utime
time.gmtime = lambda seconds: utime.gmtime(seconds + 946_684_800)
time.epoch_s = 946_684_800
"""


@pytest.mark.parametrize(
    ("setup", "epoch_s"), [("", 0), (FROM_2000, 946_684_800)], ids=["1970", "2000"]
)
def test_a_schedule_gets_the_date_from_a_server_and_never_the_guess(
    board, tmp_path, setup, epoch_s
):
    with Mosquitto(tmp_path) as broker, Observer(broker) as observer:
        board.provision(lone_config(broker.config(), entry=TARIFF))
        os.utime(board.flash / "config.json", (PROVISIONED_S - epoch_s,) * 2)
        board.boot(setup=setup)
        assert board.wait_for("date") == [[PROVISIONED]]
        board.run("time.skip(10_000)")
        state = observer.wait_for_state("G1", lambda state: state["uptime_s"] >= 10)
        assert "the date is not known" in state["problems"]["input:buy"]

        board.run(f"ntptime.answer_s = {1_800_000_000 - epoch_s}; time.skip(64_000)")  # 08:00
        state = observer.wait_for_state("G1", lambda state: state["inputs"])
        assert state["inputs"] == {"buy": 0.2}
        assert state["today"]["day"] == 1_800_000_000 // 86_400


def test_without_wifi_or_tls_the_radio_and_the_date_are_left_alone(board):
    board.boot(lone_config(broker_at(free_port())))
    board.wait_for("connect")
    assert board.seen("wifi") == board.seen("ntp") == board.seen("date") == []


def boot_with_tls(board, setup, *brokers, **changes):
    board.provision(lone_config(*brokers, **changes))
    os.utime(board.flash / "config.json", (PROVISIONED_S, PROVISIONED_S))
    board.boot(setup=setup)


def test_tls_waits_for_the_date_and_a_plain_broker_does_not(board, tmp_path):
    with (
        Mosquitto(tmp_path, certificates=make_certificates(tmp_path)) as secure,
        Mosquitto(tmp_path) as plain,
        Observer(secure) as secure_observer,
        Observer(plain) as plain_observer,
    ):
        setup = "ntptime.hanging = True; ntptime.answer_s = 1_800_000_000"
        boot_with_tls(board, setup, secure.config(), plain.config(), ntp="router.test")
        plain_observer.wait_for_status("G1", "online")
        assert board.seen("lookup") == [[plain.host]]

        board.run("ntptime.hanging = False")
        secure_observer.wait_for_status("G1", "online")
        assert board.seen("ntp") == [["router.test"]]
        assert board.seen("date") == [[[2027, 1, 15, 8, 0, 0]]]


def test_with_no_ntp_the_date_is_that_of_the_config_until_a_server_answers(board, tmp_path):
    with Mosquitto(tmp_path, certificates=make_certificates(tmp_path)) as broker:
        with Observer(broker) as observer:
            boot_with_tls(board, "", broker.config())
            observer.wait_for_status("G1", "online")
        assert board.seen("ntp") == [["default.test"]]
        assert board.seen("date") == [[PROVISIONED]]

        board.run("ntptime.answer_s = 1_800_000_000; time.skip(64_000)")
        assert board.wait_for("date", 2)[1] == [[2027, 1, 15, 8, 0, 0]]


def test_a_date_that_works_is_asked_once_a_day(board, tmp_path):
    patient = "import edagent.ports.micropython.mqtt as mqtt; mqtt.KEEPALIVE_MS = 60_000_000"
    with (
        Mosquitto(tmp_path, certificates=make_certificates(tmp_path)) as broker,
        Observer(broker) as observer,
    ):
        boot_with_tls(board, f"ntptime.answer_s = 1_800_000_000; {patient}", broker.config())
        observer.wait_for_status("G1", "online")
        board.run("time.skip(3600_000)")
        board.run()
        assert len(board.seen("ntp")) == 1
        board.run("time.skip(23 * 3600_000)")
        board.wait_for("ntp", 2)


@pytest.mark.parametrize("answer_s", [1_000_000_000, 2**32], ids=["2001", "2106"])
def test_an_impossible_date_from_ntp_is_not_taken(board, answer_s):
    boot_with_tls(board, f"ntptime.answer_s = {answer_s}", broker_at(free_port()) | {"tls": True})
    assert board.wait_for("date") == [[PROVISIONED]]


def test_a_clock_that_runs_on_without_ntp_is_left_alone(board):
    boot_with_tls(board, "time.date_s = 1_800_000_000", broker_at(free_port()) | {"tls": True})
    board.wait_for("connect")
    assert board.seen("date") == []


def test_the_date_is_asked_again_while_a_tls_broker_is_out_of_reach(board):
    boot_with_tls(board, "ntptime.answer_s = 2_000_000_000", broker_at(free_port()) | {"tls": True})
    board.wait_for("date")
    board.run("ntptime.answer_s = 1_800_000_000; time.skip(64_000)")
    assert board.wait_for("date", 2)[1] == [[2027, 1, 15, 8, 0, 0]]


@pytest.mark.parametrize(("ca", "problem"), [([], "no CA certificate"), (["AAAA"], "invalid cert")])
def test_tls_without_a_usable_authority_is_refused(board, tmp_path, ca, problem):
    with Mosquitto(tmp_path, certificates=make_certificates(tmp_path)) as broker:
        boot_with_tls(board, "", broker.config() | {"ca": ca})
        board.wait_for_output(problem)


def test_a_failed_handshake_leaves_no_socket_open(board, tmp_path):
    with Mosquitto(tmp_path, certificates=make_certificates(tmp_path)) as broker:
        boot_with_tls(board, "", broker.config() | {"host": "broker.test"})
        board.wait_for("connect", 2)
    assert "does not match" in board.output
    assert [kind for kind, *_ in board.events if kind in ("connect", "close")][1] == "close"
