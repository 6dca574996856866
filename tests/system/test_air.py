"""Updates, holds and logs on real nodes, through Mosquitto with TLS and the generated ACL."""

import json
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from edagent import topics
from edhost._air import contact
from edhost._boards import esp32, linux, mpy
from edhost._boards.agent import agent_sources
from edhost._fleet.load import load_fleet
from edhost._fleet.secrets import WATCHER, load_secrets
from tests.rigs.desk import files_in
from tests.rigs.mosquitto import Mosquitto, Observer, free_port
from tests.rigs.processes import Process, wait_until
from tests.rigs.serial_board import PARTS, micropython
from tests.rigs.workbench import Workbench, slot_files

TIMING = {"timing": {"period": 1, "valid": 60}}
WIFI = "wifi: {ssid: farm, password: right}\n"
# The board's own boot.py plays an access point that knows one password. It also spares the test
# a collection for each 4 kB, which is slow in a heap that holds the whole flash chip.
ACCESS_POINT = b"""
import gc as real_gc, network, sys
class gc:
    collect, mem_free, threshold = real_gc.collect, real_gc.mem_free, lambda *_: None
sys.modules["gc"] = gc
def connect(self, ssid, password):
    self._joined = password == "right"
network.WLAN.connect = connect
network.WLAN.status = lambda self, name=None: -60 if name else 1010 if self._joined else 202
"""
SHORT = "--timeout", 4
LONG_ENOUGH = "--timeout", 12  # for a node to answer in the first half, on a busy machine too


class Site:
    """G1 is the node under test. G2 makes half as much until something changes; H takes 90 kW."""

    def __init__(self, bench, kind):
        self.bench, self.run, self.kind = bench, bench.run, kind
        self.url = f"mqtts://127.0.0.1:{(port := free_port())}"
        bench.brokers = [self.url]
        self._place = {}
        if kind == "esp32":
            self.board = bench.serial_board()
            self._place = {"port": self.board.port}
        elif kind == "service":
            self.board = bench.ssh_board()
            self._place = {"ssh": self.board.destination}
        self.write()
        bench.write("secrets.yaml", WIFI)
        self.run("broker-config")
        files = bench.directory / "mosquitto"
        authority = SimpleNamespace(ca_file=files / "ca.crt")
        self.broker = Mosquitto(
            files, config_file=files / "mosquitto.conf", port=port, certificates=authority
        )
        self.broker.host = "127.0.0.1"
        bench.enter_context(self.broker)
        self.observer = bench.enter_context(self.client(WATCHER, ["ed/#"]))

        self.run("provision", "--out", "out")
        self.agents = {}
        for node_id in ["G2", "H", "G1"][: 2 + (kind == "plain")]:
            self.start(node_id)
        if kind == "esp32":
            self.board.write_files({"/boot.py": ACCESS_POINT})
        if kind != "plain":
            self.run("flash")
            self.run("provision", "--timeout", 0)
        self.holds(G1=60, G2=30)

    def write(self, **changes):
        load = {"kind": "load", "power": 90, "via": "G2"}
        self.bench.write_fleet(TIMING, G1=self._place | changes, G2={"alpha": 0.02}, H=load)

    def client(self, account, wanted):
        login = load_secrets(load_fleet(Path("boards.yaml"))).login("farm", account)
        return Observer(self.broker, wanted, *login)

    def start(self, node_id):
        command = [sys.executable, "-m", "edagent.ports.linux", f"out/{node_id}.json"]
        self.agents[node_id] = self.bench.enter_context(Process(command, Path(f"{node_id}.log")))

    def cut_power(self):
        """And brings it back."""
        if self.kind == "esp32":
            self.board.plug_in()
        elif self.kind == "plain":
            self.agents["G1"].kill()
            self.start("G1")
        else:
            self.board.restart()

    def holds(self, **expected):
        def agreed():
            found = {name: self.observer.states.get(name, {}).get("setpoint") for name in expected}
            return None not in found.values() and found == pytest.approx(expected, abs=1e-3)

        self.observer.wait(agreed, f"the setpoints {expected}")

    def restarts_to(self, **expected):
        boot = self.observer.states["G1"]["boot"]
        self.cut_power()
        self.observer.wait_for_state("G1", lambda state: state["boot"] != boot)
        self.observer.wait_for_state("G1", lambda state: state["source"] == "dispatch")
        self.observer.wait_for_dispatch(["G1", "G2", "H"], new=True)
        self.holds(**expected)

    def use_agent(self, monkeypatch, module="__init__", old='VERSION = "', new='VERSION = "new '):
        """From now on `flash` installs an agent with this edit."""
        sources = agent_sources(linux=self.kind != "esp32")
        path = f"edagent/{module}.py"
        assert old.encode() in sources[path]
        sources[path] = sources[path].replace(old.encode(), new.encode(), 1)
        monkeypatch.setattr(linux, "agent_sources", lambda **_: dict(sources))
        # Unlinked, because linking each would take seconds.
        monkeypatch.setattr(esp32, "micropython_agent", lambda _: mpy.compile_sources(sources))

    def is_undone(self, *command, because):
        digest = self.observer.states["G1"]["digest"]
        error = self.run(*command, status=1).stderr
        assert "error: G1: it is back on its old slot: " in error
        assert because in error

        def says_why(state):
            return because in state.get("notices", {}).get("update", "")

        state = self.observer.wait_for_state("G1", says_why)
        assert (state["digest"], state["problems"]) == (digest, {})
        assert not state["firmware"].startswith("new")
        self.holds(G1=60, G2=30)


@pytest.fixture
def site(request, tmp_path, monkeypatch):
    with Workbench(tmp_path, monkeypatch) as bench:
        yield Site(bench, request.param)


def on(*kinds):
    return pytest.mark.parametrize("site", kinds, indirect=True)


@on("esp32", "service", "plain")
def test_a_hold_a_config_and_an_agent_arrive_and_outlast_a_power_cut(site, monkeypatch):
    assert site.run("hold", "G1", 12.5, "--for", "2h").stdout.startswith(
        "G1: held at 12.5 kW until"
    )
    site.holds(G1=12.5, G2=77.5)
    site.write(alpha=0.02)
    assert "~ curve" in site.run("provision", "--air", "--dry-run").stdout
    assert site.run("provision", "--air").stdout.splitlines() == [
        "G1: provisioned, online",
        "G2: unchanged, online",
        "H: unchanged, online",
    ]
    site.use_agent(monkeypatch)
    assert "installed" in site.run("flash", "G1", "--air").stdout
    assert "is up to date" in site.run("flash", "G1", "--air").stdout
    assert "the update passed its trial" in site.run("logs", "G1", "--once").stdout

    site.restarts_to(G1=12.5, G2=77.5)
    assert site.observer.states["G1"]["firmware"].startswith("new ")
    assert "held at 12.5 kW" in site.run("status").stdout
    assert site.run("release", "G1").stdout == "G1: released\n"
    site.holds(G1=45, G2=45)
    assert not any("/air/" in message.topic for message in site.observer.messages)

    # The cable builds on what came over the air, and takes its place.
    site.write(alpha=0.04)
    if site.kind == "plain":
        site.run("provision", "G1", "--out", "out")
        site.cut_power()
    else:
        site.run("provision", "G1", "--timeout", 0)
    site.holds(G1=30, G2=60)
    assert site.observer.states["G1"]["firmware"].startswith("new ") == (site.kind != "plain")


@on("plain")
def test_only_a_change_of_the_links_terms_warns_of_a_split(site):
    site.write(alpha=0.02)
    assert "is split" not in site.run("provision", "--air", "--dry-run").stderr
    site.write(switch={})
    assert site.run("provision", "--air", "--dry-run").stderr.count("is split") == 1


@on("esp32")
def test_a_wrong_wifi_password_is_undone(site):
    secrets = Path("secrets.yaml")
    secrets.write_text(secrets.read_text().replace("right", "wrong"))
    site.is_undone("provision", "--air", *SHORT, because="wifi")


@on("esp32", "service")
def test_a_wrong_broker_is_undone(site):
    site.bench.brokers = [f"mqtts://127.0.0.1:{(port := free_port())}"]
    site.write()
    assert "name that with --broker" in site.run("provision", "--air", status=1).stderr
    boots = [site.observer.states[name]["boot"] for name in ("G2", "H")]
    site.is_undone("provision", "--air", "--broker", site.url, *SHORT, because=str(port))
    assert [site.observer.states[name]["boot"] for name in ("G2", "H")] == boots


@on("esp32", "plain")
def test_a_broken_agent_is_undone(site, monkeypatch):
    first = "ports/micropython/boot" if site.kind == "esp32" else "ports/linux/loop"
    poll = "    def poll(self, now_ms: int) -> None:\n        if self.device"
    crash, hang = (poll.replace("if", f"{code}\n        if") for code in ("{}[0]", "while 1: pass"))
    for module, old, new, because in [
        (first, "\n\n\ndef ", "\nprint(1 // len(''))\ndef ", "ZeroDivisionError"),
        ("node", poll, crash, "KeyError"),
        ("node", poll, hang, "hung"),
        ("node", "if retained:", "if topic:", "did not join a dispatch"),
    ]:
        if site.kind == "esp32":
            site.board.watchdog_speed = 5 if because == "hung" else 1
        site.use_agent(monkeypatch, module, old, new)
        trial = SHORT if because == "hung" else LONG_ENOUGH
        site.is_undone("flash", "G1", "--air", *trial, because=because)


@on("esp32")
def test_a_broken_driver_is_undone(site):
    Path("driver.py").write_text("def set_power(watts):\n    pass\n")
    site.write(output={"python": "driver.py"})
    assert "run `edhost flash G1 --air` first" in site.run("provision", "--air", status=1).stderr
    site.run("flash", "G1", "--air")
    site.run("provision", "--air")
    Path("driver.py").write_text("def set_power(watts):\n    raise OSError('no relay')\n")
    site.is_undone("flash", "G1", "--air", *LONG_ENOUGH, because="output failed (OSError: no relay")


@on("esp32")
def test_power_lost_after_any_write_to_flash_leaves_the_old_slot_or_the_new(site):
    board = site.board
    old, since = slot_files(board), board.journal.stat().st_size
    site.write(alpha=0.02)
    site.run("provision", "--air")
    new = slot_files(board)
    assert old.keys() == new.keys()
    assert old != new

    slots = [{name: data.hex() for name, data in files.items()} for files in (old, new)]
    request = json.dumps([str(board.journal), 256, since, slots])
    command = [*micropython(), PARTS.with_name("power_cuts.py")]
    writes, outcomes = json.loads(subprocess.check_output(command, input=request, text=True))
    # The old slot; the new one, once; the old one again, after a cut on trial; the new for good.
    assert outcomes == [[0, 0], [1, 0], [0, 0], [1, 1]]
    assert writes > 500


@on("esp32", "plain")
def test_a_transfer_outlasts_power_cuts_and_broker_restarts_and_a_trial_does_not(site, monkeypatch):
    ask, faults = contact.Contact.ask, {}

    def ask_after_a_fault(self, verb, *arguments, **options):
        if faults.get(verb):
            faults[verb].pop(0)()
        return ask(self, verb, *arguments, **options)

    def dispatches():
        site.observer.wait_for_dispatch(["G1", "G2", "H"], new=True)

    monkeypatch.setattr(contact.Contact, "ask", ask_after_a_fault)
    site.use_agent(monkeypatch)
    faults.update(keep=[site.cut_power])
    site.is_undone("flash", "G1", "--air", because="lost power on trial")
    site.use_agent(monkeypatch, "node", "NEWS_GAP_MS = 200", "NEWS_GAP_MS = 199")
    restart_broker = lambda: (site.broker.kill(), site.broker.start())  # noqa: E731
    faults.update(write=[dispatches, site.cut_power, restart_broker])
    result = site.run("flash", "G1", "--air")
    assert "it restarted; resuming" in result.stderr
    assert not faults["write"]


@on("plain")
def test_keys_can_be_rotated_and_the_old_one_then_opens_nothing(site, monkeypatch):
    before = Path("secrets.yaml").read_text()
    for step in "rotate", "retire":
        site.run("keys", step)
        assert site.run("provision", "--air").stdout.count("provisioned, online") == 3
    site.restarts_to(G1=60, G2=30)
    Path("secrets.yaml").write_text(before)
    monkeypatch.setattr(contact, "PATIENCE_S", 1)
    assert "a key that your files do not give" in site.run("hold", "G1", 0, status=1).stderr


@on("plain")
def test_the_broker_lets_no_other_account_near_a_nodes_requests(site):
    wanted = [topics.request("farm", "G1"), topics.reply("farm", "G1")]
    with site.client("G2", wanted) as neighbour, site.client("G1", wanted) as own:
        for other in neighbour, site.observer:
            other.publish(wanted[0], b"from another")
        site.run("release", "G1")
        own.wait(lambda: len(own.messages) >= 4, "the request and its reply")
    assert neighbour.messages == []
    assert b"from another" not in [message.payload for message in own.messages]


@on("plain")
def test_a_node_that_is_away_stops_everything_unless_it_is_skipped(site, monkeypatch):
    monkeypatch.setattr(contact, "PATIENCE_S", 1)
    site.agents["H"].terminate()
    site.write(alpha=0.02)
    result = site.run("provision", "--air", status=1)
    assert "G1: not tried, because another node failed" in result.stdout
    assert "error: H: no answer: it is offline" in result.stderr
    assert files_in("out/G1.state").keys() <= {"memory.json"}
    assert "G1: provisioned" in site.run("provision", "--air", "--skip", "H").stdout


@on("plain")
def test_a_node_from_before_updates_is_told_to_use_the_cable(site, monkeypatch):
    monkeypatch.setattr(contact, "PATIENCE_S", 1)
    config = json.loads(Path("out/G1.json").read_text())
    del config["update_key"]
    Path("out/G1.json").write_text(json.dumps(config))
    site.restarts_to(G1=60, G2=30)
    assert "needs the cable one last time" in site.run("flash", "--air", status=1).stderr


@on("plain")
def test_a_config_that_the_agent_cannot_read_is_refused(site, monkeypatch):
    with monkeypatch.context() as patch:
        site.use_agent(patch, "config", "FORMAT = 2", "FORMAT = 1")
        site.run("flash", "G1", "--air")
    site.write(min=5, switch={})
    error = site.run("provision", "--air", status=1).stderr
    assert "cannot read: run `edhost flash G1 --air` first" in error
    site.run("flash", "G1", "--air")
    site.run("provision", "--air", "--at-once", 2, *LONG_ENOUGH)
    site.holds(G1=60, G2=30)


@on("plain")
def test_logs_follows_across_a_restart_and_an_updated_agent_stops_with_its_launcher(site):
    with Process([sys.executable, "-m", "edhost", "logs", "G1"], Path("logs.log")) as logs:
        logs.wait_for_output("setpoint 60 kW (dispatch)")
        site.write(alpha=0.02)
        site.run("provision", "--air")
        logs.wait_for_output("G1 has restarted")
        logs.wait_for_output("setpoint 45 kW (dispatch)")
        logs.signal(signal.SIGINT)
        assert logs.wait() == 0
    for number, status in (signal.SIGTERM, 0), (signal.SIGKILL, -signal.SIGKILL):
        edagent = site.agents["G1"]
        edagent.signal(number)
        assert edagent.wait() == status
        wait_until(lambda ended=edagent: ended.output.endswith("stopped\n"), "the node to stop")
        site.observer.wait_for_status("G1", "offline")
        site.start("G1")
        site.observer.wait_for_status("G1", "online")
