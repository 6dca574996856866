"""What proves that a message is from a node or its owner: see `seal`."""

from edagent.core.crypto import hmac

TAG_BYTES = 16


def tag(key: bytes, topic: str, body: bytes) -> bytes:
    return hmac(hmac(key, b"tag " + topic.encode()), body)[:TAG_BYTES]
