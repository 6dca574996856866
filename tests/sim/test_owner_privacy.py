"""One owner, with all of their files and every frame, tries to read another owner's cost.

Nosy's owner also keeps the broker. Victim has a link to Nosy, and one to a third owner's node.
The same attempt succeeds where the three share one secrets.yaml, which shows that it is a real one.
"""

import hmac
import re
import struct
from base64 import b64decode
from hashlib import sha256
from itertools import product

import numpy as np
import pytest

from edhost._fleet.keys import _agree
from edsim.network import Network
from tests.rigs.owners import Street

ALPHA, BETA = 0.0213, 2.24
FLEET = f"""\
fleet: street
links: ring
nodes:
  Nosy: {{kind: load, power: 120}}
  Victim: {{kind: generator, alpha: {ALPHA}, beta: {BETA}, max: 250}}
  Other: {{kind: generator, alpha: 0.04, beta: 3.1, max: 90}}
"""
CONFIRM, DATA = 3, 4
OPEN, REPORT, TRIALS = 2, 4, 6


def mac(key, message):
    return hmac.digest(key, message, "sha256")


def prepare(directory, history):
    street = Street(directory, FLEET, nosy=["Nosy"], victim=["Victim"], third=["Other"])
    if history != "own keys":
        street.share_one_key()
    kept = street.path("nosy", "secrets.yaml").read_text() if history == "moved" else ""
    if history != "one key":
        street.publish().run("nosy", "broker-config")
    if history == "moved":
        for name in street.holdings:
            street.run(name, "keys", "retire")
        street.path("nosy", "old-secrets.yaml").write_text(kept)
    return street


def roots(street):
    """Every 32 bytes in Nosy's directory, and all that any two of them agree on."""
    files = (path for path in street.path("nosy").parent.rglob("*") if path.is_file())
    text = "\n".join(path.read_text() for path in files)
    found = [bytes.fromhex(word) for word in re.findall(r"\b[0-9a-f]{64}\b", text)]
    found += [b64decode(word) for word in re.findall(r" ([\w+/]{43}=)", text)]
    return found + [_agree(mine, theirs) for mine, theirs in product(found, found)]


def overhear(street):
    network, heard = Network(0), []
    network.on_frame = lambda *frame: heard.append(frame)
    for config in street.all_configs().values():
        network.boot(config)
    network.run(10)
    network.act("Nosy", lambda agent, now_ms: agent.request_dispatch(now_ms))
    network.run(100)
    assert network.agent("Victim").outcome.status == "balanced"
    return heard


def session_key(street, heard, low_end):
    """Of the link from `low_end` to Victim, if anything that Nosy has signed its handshake."""
    confirm = next(f for *ends, f in heard if ends == [low_end, "Victim"] and f[1] == CONFIRM)
    for root in roots(street):
        key = mac(mac(root, f"link/street/{low_end}/Victim".encode()), b"kW wave")
        if mac(key, confirm[:-16])[:16] == confirm[-16:]:
            return mac(key, b"session" + confirm[2:26])
    return None


def messages(heard, sender, receiver, kinds):
    frames = [f for *ends, f in heard if ends == [sender, receiver] and f[1] & 0x7F == DATA]
    return [(f[9:17], f[17:-16]) for f in frames if f[8] in kinds]


def victims_powers(heard, session_keys):
    """(price, power) at every trial, with the masks of these sessions taken off."""
    questions = messages(heard, "Nosy", "Victim", (OPEN, TRIALS))
    reports = messages(heard, "Victim", "Nosy", (REPORT,))
    for wave, ((name, question), (_, report)) in enumerate(zip(questions, reports, strict=True), 1):
        label = b"mask" + sha256(name + struct.pack(">H", wave) + question).digest()
        total = int.from_bytes(report, "big")
        for key in session_keys:
            mask = b"".join(sha256(mac(key, label) + bytes([block])).digest() for block in range(8))
            total -= int.from_bytes(mask[: len(report)], "big")
        lanes = (total % 256 ** len(report)).to_bytes(len(report), "big")
        for lane, (price,) in enumerate(struct.iter_unpack(">q", question)):
            yield price / 1e9, struct.unpack_from(">q", lanes, 11 * lane)[0] / 1e6


def attempt(street):
    heard = overhear(street)
    own, far = (session_key(street, heard, end) for end in ("Nosy", "Other"))
    assert own
    prices, powers = np.array(list(victims_powers(heard, [own, far] if far else [own]))).T
    update_key = street.secrets("victim").update_keys(street.fleet("victim"), "Victim")[0]
    can_update = update_key in [mac(root, b"update/street/Victim") for root in roots(street)]
    return far, prices, powers, can_update


def test_with_one_key_for_all_the_cost_and_the_update_key_are_open(tmp_path):
    _, prices, powers, can_update = attempt(prepare(tmp_path, "one key"))
    inside = (powers.min() < powers) & (powers < powers.max())
    slope, beta = np.polyfit(powers[inside], prices[inside], 1)
    assert (slope / 2, beta) == pytest.approx((ALPHA, BETA), rel=1e-5)
    assert can_update


@pytest.mark.parametrize("history", ["own keys", "moved"])
def test_with_owners_keys_there_is_only_noise(tmp_path, history):
    far, _, powers, can_update = attempt(prepare(tmp_path, history))
    assert far is None
    assert np.median(np.abs(powers)) > 1e9  # spread evenly over 64 bits, where 250 is the most
    assert not can_update
