"""Requests and replies on the wire, encrypted and then authenticated. Both ends use this.

    version (1) | nonce (16) | ciphertext | tag (16)

The key stream is HKDF-Expand (RFC 5869) of the nonce, and the tag is HMAC-SHA256 of all before
it. Each has a key of its own for each topic, so a message is good for one node and one direction.
Inside is a line of JSON, padded so that its length tells little, and then raw data.
"""

import json

from edagent.air.tag import TAG_BYTES, tag
from edagent.core.crypto import hmac, same

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

NONCE_BYTES = 16
HEAD_BYTES = 1 + NONCE_BYTES
LONGEST_BYTES = 8000  # of a whole message: HKDF-Expand gives no more than 255 blocks
_VERSION = b"\1"
_PAD_BYTES = 64


def seal(key: bytes, topic: str, nonce: bytes, fields: "list[Any]", data: bytes = b"") -> bytes:
    # One name for every stage, so that a board holds few copies at a time.
    body = json.dumps(fields).encode()
    body += b" " * (-(len(body) + 1) % _PAD_BYTES) + b"\n" + data
    body = _VERSION + nonce + _cipher(key, topic, nonce, body)
    return body + tag(key, topic, body)


def unseal(key: bytes, topic: str, message: bytes) -> "tuple[list[Any], bytes]":
    """Whatever is wrong with the message, the only error raised is ValueError."""
    whole = HEAD_BYTES + TAG_BYTES < len(message) <= LONGEST_BYTES and message[:1] == _VERSION
    if not (whole and same(tag(key, topic, message[:-TAG_BYTES]), message[-TAG_BYTES:])):
        raise ValueError
    text = memoryview(message)[HEAD_BYTES:-TAG_BYTES]
    line, data = bytes(_cipher(key, topic, message[1:HEAD_BYTES], text)).split(b"\n", 1)
    try:
        fields = json.loads(line)
    except RuntimeError:  # nested too deeply
        fields = None
    if not isinstance(fields, list):
        raise ValueError
    return fields, data


def _cipher(key: bytes, topic: str, nonce: bytes, text: "bytes | memoryview") -> bytearray:
    key = hmac(key, b"stream " + topic.encode())
    result, block = bytearray(text), b""
    for start in range(0, len(text), 32):
        block = hmac(key, block + nonce + bytes((start // 32 + 1,)))
        for index in range(min(32, len(text) - start)):
            result[start + index] ^= block[index]
    return result
