"""The construction is the documented one, and nothing but the whole message opens."""

import json
import subprocess
from pathlib import Path

import pytest
from cryptography.hazmat.primitives import hashes, hmac
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand
from hypothesis import given
from hypothesis import strategies as st

import edagent
from edagent.air.seal import LONGEST_BYTES, seal, unseal
from edagent.air.tag import tag
from tests.rigs.board import interpreter
from tests.rigs.desk import KEY, REPLY, REQUEST

NONCE = bytes(range(100, 116))
FIELDS = ["epoch", 7, "write", "config.json", 0]


def mac(key, message):
    signer = hmac.HMAC(key, hashes.SHA256())
    signer.update(message)
    return signer.finalize()


@pytest.mark.parametrize("size", [0, 1, 31, 32, 33, 500, LONGEST_BYTES - 97])
def test_another_library_makes_the_same_message_from_the_manuals_words(size):
    data = bytes(index % 251 for index in range(size))
    plain = json.dumps(FIELDS).ljust(63).encode() + b"\n" + data
    stream_key, tag_key = (mac(KEY, use + REQUEST.encode()) for use in (b"stream ", b"tag "))
    stream = HKDFExpand(hashes.SHA256(), len(plain), NONCE).derive(stream_key)
    body = b"\1" + NONCE + bytes(a ^ b for a, b in zip(plain, stream, strict=True))
    message = body + mac(tag_key, body)[:16]
    assert seal(KEY, REQUEST, NONCE, FIELDS, data) == message
    assert unseal(KEY, REQUEST, message) == (FIELDS, data)


def test_micropython_seals_and_opens_the_same_bytes():
    message = seal(KEY, REQUEST, NONCE, FIELDS, bytes(range(256)))
    program = (
        f"import sys; sys.path.insert(0, {str(Path(edagent.__file__).parents[1])!r})\n"
        "from edagent.air.seal import seal, unseal\n"
        f"fields, data = unseal({KEY!r}, {REQUEST!r}, {message!r})\n"
        f"print(seal({KEY!r}, {REQUEST!r}, {NONCE!r}, fields, data).hex())"
    )
    printed = subprocess.check_output([interpreter(), "-c", program], text=True)
    assert printed.strip() == message.hex()


def test_no_changed_bit_cut_addition_other_key_or_other_topic_opens():
    message = seal(KEY, REQUEST, NONCE, FIELDS, b"data")
    number = int.from_bytes(message, "big")
    spoilt = [(number ^ 1 << bit).to_bytes(len(message), "big") for bit in range(8 * len(message))]
    spoilt += [message[:end] for end in range(len(message))] + [message + b"\0", b"\0" + message]
    spoilt += [seal(bytes(32), REQUEST, NONCE, FIELDS), seal(KEY, REPLY, NONCE, FIELDS)]
    spoilt += [seal(KEY, REQUEST.replace("G1", "G2"), NONCE, FIELDS)]
    for each in spoilt:
        with pytest.raises(ValueError):  # noqa: PT011
            unseal(KEY, REQUEST, each)


def test_the_length_does_not_tell_one_hold_from_another():
    powers = (0, 5, -123_456_789)
    assert len({len(seal(KEY, REQUEST, NONCE, ["e", 1, "hold", each])) for each in powers}) == 1


@given(st.binary(max_size=300), st.sampled_from([b"", b"\1", b"\2"]))
def test_noise_with_a_true_tag_raises_only_value_error(noise, version):
    body = version + noise
    with pytest.raises(ValueError):  # noqa: PT011
        unseal(KEY, REQUEST, body + tag(KEY, REQUEST, body))
