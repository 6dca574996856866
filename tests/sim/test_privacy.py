"""A curious neighbour tries to read a generator's cost from the sums that it reports.

It has its own config and hears every frame, as it would on a broker with no ACL. It is written
from docs/protocol.md and docs/plan.md with the standard library, and takes nothing from the agents.
"""

import hmac
import struct
from hashlib import sha256

import numpy as np
import pytest

from edagent.core.dispatch import Dispatch
from edhost._fleet.configs import compile_configs
from edhost._fleet.load import parse_fleet
from edhost._fleet.secrets import throwaway
from edsim.network import Network
from tests.rigs.planning import Site

ALPHA, BETA = 0.0213, 2.24
FLEET = f"""
links: %s
nodes:
  Nosy: {{kind: load, power: 120}}
  Victim: {{kind: generator, alpha: {ALPHA}, beta: {BETA}, max: 250}}
  Other: {{kind: generator, alpha: 0.04, beta: 3.1, max: 90}}
"""
CONFIRM, DATA = 3, 4
OPEN, REPORT, TRIALS = 2, 4, 6


def overhear(links, seed):
    configs = compile_configs(parse_fleet(FLEET % links), throwaway(seed))
    network, heard = Network(seed), []
    network.on_frame = lambda *frame: heard.append(frame)
    for config in configs.values():
        network.boot(config)
    network.run(10)
    network.act("Nosy", lambda agent, now_ms: agent.request_dispatch(now_ms))
    network.run(100)
    assert network.agent("Victim").outcome.status == "balanced"
    return configs["Nosy"], heard


def session_key(config, heard, terms=b"kW wave"):
    (key,) = next(link["keys"] for link in config["links"] if link["id"] == "Victim")
    link_key = hmac.digest(bytes.fromhex(key), terms, "sha256")
    confirm = next(f for *ends, f in heard if ends == ["Nosy", "Victim"] and f[1] == CONFIRM)
    return hmac.digest(link_key, b"session" + confirm[2:26], "sha256")  # Nosy is the low end


def messages(heard, sender, receiver, kinds):
    frames = [f for *ends, f in heard if ends == [sender, receiver] and f[1] & 0x7F == DATA]
    return [(f[9:17], f[17:-16]) for f in frames if f[8] in kinds]


def stream(key, label, size):
    seed = hmac.digest(key, label, "sha256")
    blocks = b"".join(sha256(seed + bytes([block])).digest() for block in range(9))
    return int.from_bytes(blocks[:size], "big")


def victims_powers(config, heard, unmask):
    """(price, power) at every trial, with the one mask that Nosy can compute taken off."""
    key = session_key(config, heard)
    questions = messages(heard, "Nosy", "Victim", (OPEN, TRIALS))
    reports = messages(heard, "Victim", "Nosy", (REPORT,))
    assert len(questions) == len(reports) >= 2
    for wave, ((name, question), (_, report)) in enumerate(zip(questions, reports, strict=True), 1):
        label = b"mask" + sha256(name + struct.pack(">H", wave) + question).digest()
        total = int.from_bytes(report, "big") - unmask * stream(key, label, len(report))
        lanes = (total % 256 ** len(report)).to_bytes(len(report), "big")
        for lane, (price,) in enumerate(struct.iter_unpack(">q", question)):
            yield price / 1e9, struct.unpack_from(">q", lanes, 11 * lane)[0] / 1e6


def fit(samples):
    """Between its limits a generator answers with price = beta + 2 alpha P."""
    prices, powers = np.array(list(samples)).T
    inside = (powers.min() < powers) & (powers < powers.max())
    slope, beta = np.polyfit(powers[inside], prices[inside], 1)
    return slope / 2, beta


@pytest.mark.parametrize("seed", range(5))
def test_unmasked_sums_give_the_cost_away(seed, monkeypatch):
    monkeypatch.setattr(Dispatch, "_masks", lambda self, size: 0)
    found = fit(victims_powers(*overhear("ring", seed), unmask=False))
    assert found == pytest.approx((ALPHA, BETA), rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_real_frames_give_only_noise(seed):
    samples = list(victims_powers(*overhear("ring", seed), unmask=True))
    assert min(abs(power) for _, power in samples) > 1e6  # spread evenly over 64 bits
    alpha, beta = fit(samples)
    assert not ALPHA / 10 < alpha < ALPHA * 10
    assert beta != pytest.approx(BETA, rel=0.1)


def test_a_node_with_one_link_is_open_to_that_neighbour():
    """This is a documented limit, and it shows that Nosy does take its own mask off rightly."""
    found = fit(victims_powers(*overhear("[[Nosy, Victim], [Nosy, Other]]", 0), unmask=True))
    assert found == pytest.approx((ALPHA, BETA), rel=1e-5)


# In a plan, Nosy is a battery, and so opens it. It is after Victim's tariff for the day ahead.
TARIFF = [0.21] * 7 + [0.33] * 10 + [0.47] * 7
PLANNING = """
links: %s
plan: {}
nodes:
  Nosy: {kind: battery, capacity: 10, charge: 5, discharge: 5, soc: 50}
  Victim: {kind: grid, buy: {schedule: {"00:00": 0.21, "07:00": 0.33, "17:00": 0.47}}, import: 9}
  Other: {kind: load, power: 4}
"""
PLAN = 32


def overhear_a_plan(links):
    configs = compile_configs(parse_fleet(PLANNING % links), throwaway(0))
    site = Site(configs)
    site.run(3000)
    assert site.nodes["Nosy"].outlook
    return configs["Nosy"], site.frames


def plan_exchanges(config, heard):
    """Each question of the last plan after its census, unveiled, with its report and mask."""
    key = session_key(config, heard, b"kW site")
    name = messages(heard, "Nosy", "Victim", (PLAN + OPEN,))[-1][0]
    questions, reports = (
        [body for named, body in messages(heard, *ends, (PLAN + kind,)) if named == name]
        for *ends, kind in [("Nosy", "Victim", TRIALS), ("Victim", "Nosy", REPORT)]
    )
    for number, (veiled, report) in enumerate(zip(questions, reports[1:], strict=True), 0x8001):
        asked = name + struct.pack(">H", number)
        plain = int.from_bytes(veiled, "big") ^ stream(key, b"veil" + asked, len(veiled))
        question = plain.to_bytes(len(veiled), "big")
        mask = stream(key, b"mask" + sha256(asked + question).digest(), len(report))
        yield veiled, question, report, mask


def victims_tariff(config, heard, unmask):
    """For each slot, the price of the largest rise in what Victim reported."""
    prices, ranges = [], None
    for _, question, report, mask in plan_exchanges(config, heard):
        ranges = ranges or len(question) - 6
        total = (int.from_bytes(report, "big") - unmask * mask) % 256 ** len(report)
        lanes = list(struct.iter_unpack(">q3s", total.to_bytes(len(report), "big")))[:-1]
        for first in range(0, len(lanes), ranges + 2):
            moment, rise = max(lanes[first : first + ranges], key=lambda lane: abs(lane[0]))
            prices.append((moment + 1) / max(1, int.from_bytes(rise, "big")) / 1e6)
    return prices[::-1]


def test_unmasked_plans_give_the_tariff_away(monkeypatch):
    monkeypatch.setattr(Dispatch, "_masks", lambda self, size: 0)
    assert victims_tariff(*overhear_a_plan("ring"), unmask=False) == pytest.approx(TARIFF)


def test_a_real_plan_gives_only_noise():
    found = victims_tariff(*overhear_a_plan("ring"), unmask=True)
    assert len(found) == len(TARIFF)
    assert min(map(abs, found)) > 1000


def test_in_a_plan_too_a_node_with_one_link_is_open_to_that_neighbour():
    heard = overhear_a_plan("[[Nosy, Victim], [Nosy, Other]]")
    assert victims_tariff(*heard, unmask=True) == pytest.approx(TARIFF)


def test_the_broker_cannot_read_the_totals_of_a_plan():
    """Their bytes are mostly 00 and FF, so their veil shows."""
    _, *totals = plan_exchanges(*overhear_a_plan("ring"))
    for veiled, plain, _, _ in totals:
        hidden, shown = ((data.count(0) + data.count(255)) / len(data) for data in (veiled, plain))
        assert hidden < 0.1 < 0.5 < shown
